"""Sites drawn at random, of sizes that real ones have. Each is a dict of dotted keys, for `scenario_of`."""

import numpy as np

from hpcgreen import load_scenario

_CLEAR_SKY = np.array([0, 0, 0, 0.05, 0.3, 0.7, 0.9, 0.85, 0.6, 0.2, 0, 0])
DRIVERS = ("renewable", "solar", "mains", "price", "traffic")


def scenario_of(*settings):
    return load_scenario({}, {key: value for each in settings for key, value in each.items()})


def _daily(values, **more):
    values = np.round(values, 4).tolist()
    return {"every": f"{24 // len(values)} h", "values": values, "repeat": True, **more}


def _station(random, kilowatts, radio):
    shape = random.uniform(0.6, 1.2, 8)
    if not radio:
        return {"station.load": _daily(kilowatts * shape, unit="kW")}
    exponent = float(random.choice([2, round(random.uniform(2.5, 4), 2)]))
    return {
        "station.offset_power": f"{0.5 * kilowatts:.3f} kW",
        "station.power_scaling": 4.7,
        "station.max_transmit_power": f"{0.2 * kilowatts:.3f} kW",
        "radio.path_loss_exponent": exponent,
        # Whatever the exponent and the size, full power nearly always reaches the threshold.
        "radio.path_loss_constant": float(f"{0.02 * 900 ** (exponent - 3.5) / kilowatts:.3g}"),
        "radio.snr_threshold_db": 5,
        "radio.noise_power": "1e-13 W",
        "users.count": _daily(500 * shape),
        "users.tariff": f"{random.choice([0, 0.0005, 0.005])} EUR/h",
        "fading.shape": round(random.uniform(1, 4), 2),
        "fading.floor": 0.5,
        "qos.outage_threshold": 0.01,
        "qos.worst_outage": float(random.choice([1, 0.05])),
    }


def _weather(random, kilowatts, uncertain):
    keys = {}
    if "renewable" in uncertain or random.random() < 0.3:
        keys |= {
            "renewable.capacity": f"{kilowatts * random.uniform(0.5, 3):.2f} kW",
            "renewable.forecast": _daily(random.uniform(0.05, 0.7, 6)),
            "renewable.alpha": round(random.uniform(0.1, 0.4), 2) * ("renewable" in uncertain),
            "renewable.curtail": True,
        }
    if "solar" in uncertain or random.random() < 0.6:
        keys |= {
            "solar.capacity": f"{kilowatts * random.uniform(1, 4):.2f} kW",
            "solar.ceiling": _daily(_CLEAR_SKY),
            "solar.forecast": _daily(_CLEAR_SKY * random.uniform(0.3, 0.85, 12)),
            "solar.alpha": round(random.uniform(0.1, 0.3), 2) * ("solar" in uncertain),
            "solar.reversion": "6 / day",
        }
    return keys


def _battery(random, kilowatts):
    capacity, reserve = kilowatts * random.uniform(1.5, 8), float(random.choice([0, 0.2, 0.4]))
    return {
        "battery.capacity": f"{capacity:.2f} kWh",
        "battery.max_charge_power": f"{capacity * random.uniform(0.2, 0.6):.2f} kW",
        "battery.max_discharge_power": f"{kilowatts * random.uniform(2, 4):.2f} kW",
        "battery.taper": float(random.choice([0.02, 0.1, 0.2])),
        "battery.charge_efficiency": round(random.uniform(0.88, 1), 2),
        "battery.discharge_efficiency": round(random.uniform(0.88, 1), 2),
        "battery.min_charge": reserve,
        "battery.initial_charge": round(random.uniform(reserve, 1), 2),
        "battery.wear_cost": f"{random.choice([0, 0.01, 0.04])} EUR/kWh",
        "battery.terminal_value": f"{random.uniform(0.05, 0.2):.3f} EUR/kWh",
    }


def _supply(random, kilowatts, uncertain, generator):
    buy = random.uniform(-60 if random.random() < 0.25 else 60, 350, 12)
    sell = buy - random.uniform(20, 150)
    keys = {
        "market.buy": _daily(buy, unit="EUR/MWh", interpolation="step"),
        "market.sell": _daily(sell, unit="EUR/MWh", interpolation="step"),
        "mains.charges_battery": bool(random.random() < 0.7),
    }
    if random.random() < 0.6:
        keys["mains.import_limit"] = f"{kilowatts * random.uniform(2, 4):.2f} kW"
    if random.random() < 0.7:
        keys["mains.export_limit"] = f"{kilowatts * random.choice([0, 1]):.2f} kW"
    if "price" in uncertain:
        keys["market.noise.spread"] = f"{random.uniform(20, 80):.0f} EUR/MWh"
    if "mains" in uncertain:
        keys["mains.failure_rate"] = f"{random.uniform(0.5, 3) if generator else 0.2:.2f} / day"
        keys["mains.repair_time"] = f"{random.uniform(1, 4):.1f} h"
    if not generator:
        return keys
    return keys | {
        "mains.available": _daily(np.append(1, random.random(11) < 0.5), interpolation="step"),
        "generator.capacity": f"{kilowatts * random.uniform(2, 4):.2f} kW",
        "generator.min_load": float(random.choice([0, 0.25, 0.4])),
        "generator.idle_fuel": f"{kilowatts * random.uniform(0.1, 0.3):.3f} L/h",
        "generator.fuel_per_energy": "0.27 L/kWh",
        "generator.fuel_price": f"{random.uniform(0.8, 1.8):.2f} EUR/L",
        "generator.emission_cost": "0.27 EUR/L",
        "generator.start_cost": f"{kilowatts * random.choice([0, 0.1, 0.3]):.3f} EUR",
        "generator.initial": bool(random.random() < 0.2),
    }


def random_site(seed, hours=48, *, radio=None, generator=None, uncertain=None):
    """`uncertain` names the `DRIVERS` that are random. What is left as None is drawn too."""
    random = np.random.default_rng(seed)
    drawn = random.random() < 0.5, random.random() < 0.4, random.permutation(DRIVERS)[: random.integers(3)]
    radio, generator, uncertain = (
        chance if given is None else given
        for given, chance in zip((radio, generator, uncertain), drawn, strict=True)
    )
    kilowatts, emitted = random.uniform(1, 5), _daily(random.uniform(20, 90, 4), unit="EUR/MWh")
    return {
        "horizon.start": f"2024-04-09 {random.integers(24):02}:00",
        "horizon.length": f"{hours} h",
        "solver.step": "15 min",
        "objective.weight": float(random.choice([1, 0.7, 0.4])),
        "objective.emission_linear": emitted,
        "objective.emission_quadratic": f"{random.choice([0, 0.005]) * radio} EUR/(kW**2*h)",
        "qos.epsilon": float(random.choice([0.05, 0.1])),
        "station.downtime_cost": f"{random.choice([0, 20])} EUR/h",
        **_station(random, kilowatts, radio),
        **_weather(random, kilowatts, uncertain),
        **_battery(random, kilowatts),
        **_supply(random, kilowatts, uncertain, generator),
        **({"users.noise.spread": 0.1} if "traffic" in uncertain else {}),
    }
