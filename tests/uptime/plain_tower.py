"""A tower with a metered load, simulated from the manual's words. It shares no code with the product."""

import numpy as np


def outlasting(table, ages):
    """`table` maps hours to the share of cuts that last longer."""
    lengths, logs = np.array([0, *table]), np.log([1, *table.values()])
    slope = (logs[-1] - logs[-2]) / (lengths[-1] - lengths[-2])
    return np.exp(np.interp(ages, lengths, logs) + slope * np.maximum(ages - lengths[-1], 0))


def simulate(policy, scenario, paths, seed=5):
    """Checks each answer against the site's limits. Gives the share dark by time, and each path's cost."""
    station, battery, mains, engine = scenario.station, scenario.battery, scenario.mains, scenario.generator
    step, random = scenario.solver.step, np.random.default_rng(seed)
    table = {float(length.split()[0]): share for length, share in mains.cuts_longer_than.items()}
    times = np.arange(round(scenario.horizon.length / step)) * step
    loads = (station.load(times) + station.load(times + step)) / 2
    kept = float(battery.reserve.split()[0]) * loads.max() if battery.reserve else 0.0
    reserve = kept / battery.discharge_efficiency / battery.capacity
    charge, up = np.full(paths, battery.initial_charge), np.ones(paths, bool)
    age, run_time, cost = np.zeros((3, paths))
    broken, dark_shares = np.zeros(paths, bool), []
    for time, load in zip(times, loads, strict=True):
        seen = {"mains": up, "cut_age": age, "generator": run_time > 0, "generator_run_time": run_time}
        first = policy(time, charge, **seen, generator_broken=broken)
        starts = first.generator_on & (run_time == 0)
        assert not (first.generator_on & broken).any()
        assert first.generator_on[(run_time > 0) & (run_time < engine.min_run_time)].all()
        broken = broken | (starts & (random.random(paths) < engine.start_failure))
        chosen = policy(time, charge, **seen, generator_broken=broken)

        energy, out, runs = charge * battery.capacity, chosen.battery_outflow, chosen.generator_on
        most_out = battery.max_discharge_power * np.minimum(charge / battery.taper, 1)
        most_out = np.minimum(most_out, energy * battery.discharge_efficiency / step)
        most_in = battery.max_charge_power * np.minimum((1 - charge) / battery.taper, 1)
        most_in = np.minimum(most_in, (battery.capacity - energy) / battery.charge_efficiency / step)
        dark = ~up & (most_out + engine.capacity * ~broken < load * (1 - station.sheddable) - 1e-6)
        assert (dark == chosen.dark).all()
        assert (out <= most_out + 1e-6).all() and (-out <= most_in + 1e-6).all()
        assert (chosen.shed_power <= station.sheddable * load * (~up & ~dark) + 1e-6).all()
        assert (chosen.generator_power <= engine.capacity * runs + 1e-6).all()
        assert not chosen.grid_power[~up].any()
        given = chosen.grid_power + chosen.generator_power + out - chosen.curtailed_power
        assert np.allclose(given, load * ~dark - chosen.shed_power, atol=1e-6)
        assert np.allclose(given, chosen.consumed_power, atol=1e-6)
        drawn = np.where(out > 0, out / battery.discharge_efficiency, out * battery.charge_efficiency)
        charge = np.clip(charge - drawn * step / battery.capacity, 0, 1)
        assert (~up | (charge >= reserve - 1e-9) | (-out >= most_in - 1e-6)).all()

        litres = engine.idle_fuel * runs + (engine.fuel_per_energy or 0) * chosen.generator_power
        cost += engine.start_cost * starts + step * (
            scenario.market.buy(time) * chosen.grid_power
            + litres * ((engine.fuel_price or 0) + engine.refill_cost / (engine.tank or 1))
            + engine.hourly_cost * runs
            + battery.wear_cost * np.maximum(out, 0)
            + (station.shedding_cost or 0) * chosen.shed_power
            + station.downtime_cost * dark
        )
        dark_shares.append(dark.mean())

        luck = random.random((2, paths))
        stays_broken = broken & (luck[0] < np.exp(-step / (engine.repair_time or 1)))
        broken = stays_broken | (runs & (luck[0] > np.exp(-engine.failure_rate * step)))
        run_time = np.where(runs & ~broken, run_time + step, 0)
        lasts = luck[1] < outlasting(table, age + step) / outlasting(table, age)
        fails = luck[1] > np.exp(-mains.failure_rate(time) * step)
        age, up = np.where(~up & lasts, age + step, 0), np.where(up, ~fails, ~lasts)
    return np.array(dark_shares), cost - battery.terminal_value * battery.capacity * charge
