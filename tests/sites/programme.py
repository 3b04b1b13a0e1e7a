"""A metered site with nothing left to chance, as a mixed-integer programme for HiGHS.

It shares no code with the solver. The load must be carried at every step: the programme knows no dark.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.model.plain import final_worth, step_means

# One of each for every step. Powers are in kW, and `stored` is in kWh at the step's end.
_VARIABLES = (
    "bought",
    "sold",
    "made",
    "spilled",
    "taken",
    "given",
    "stored",
    "runs",
    "starts",
    "charges",
    "buys",
)


class Optimum(NamedTuple):
    cost: float  # of the best plan found
    bound: float  # no plan is cheaper
    starts: int


def best_plan(scenario, gap=1e-4, seconds=None, peaks=()):
    """`gap` is the share of the cost at which HiGHS stops. None if no plan carries the load.

    Each of `peaks` has a price for a kW, whether each step counts, and the kW that are paid for already.
    """
    assert (
        not scenario.has_radio and not (1 - scenario.objective.weight) * scenario.objective.emission_quadratic
    )
    battery, mains, generator, wind = scenario.battery, scenario.mains, scenario.generator, scenario.renewable
    hours, money = scenario.solver.step, scenario.objective.weight
    steps = round(scenario.horizon.length / hours)
    times, first = np.arange(steps) * hours, np.arange(steps) == 0
    load, own = step_means(scenario, scenario.station.load) / 1e3, wind.capacity * wind.forecast(times) / 1e3
    if scenario.solar.capacity:
        own = own + scenario.solar.capacity * step_means(scenario, scenario.solar.forecast) / 1e3
    buy, sell, emitted = (
        1e3 * step_means(scenario, series)
        for series in (scenario.market.buy, scenario.market.sell, scenario.objective.emission_linear)
    )
    assert wind.curtail or not wind.capacity or sell.min() >= 0
    size, most = battery.capacity / 1e3, generator.capacity / 1e3
    most_in, most_out = (
        bool(size) * each / 1e3 for each in (battery.max_charge_power, battery.max_discharge_power)
    )
    ample = load.max() + own.max() + most + most_in + most_out
    imports, exports = (
        mains.available(times) * (ample if limit is None else limit / 1e3)
        for limit in (mains.import_limit, mains.export_limit)
    )

    rises = [f"rise {number}" for number in range(len(peaks))]  # only the first of each is used
    variables = (*_VARIABLES, *rises)
    x = {
        name: sparse.eye(steps, steps * len(variables), steps * place) for place, name in enumerate(variables)
    }
    earlier = sparse.eye(steps, k=-1)
    before, initial, lowest = (
        earlier @ x["stored"],
        first * battery.initial_charge * size,
        battery.min_charge * size,
    )
    supply = x["bought"] - x["sold"] + x["made"] - x["spilled"] + x["given"] - x["taken"]
    gained = hours * (x["taken"] * battery.charge_efficiency - x["given"] / battery.discharge_efficiency)
    taper = battery.taper * size
    rules = [
        (supply, load - own, load - own),
        (x["stored"] - before - gained, initial, initial),
        (x["spilled"] - x["made"] + x["taken"] * (not mains.charges_battery), -np.inf, own),
        (x["taken"] * taper + before * most_in, -np.inf, most_in * (size - initial)),
        (x["given"] * taper - before * most_out, -np.inf, most_out * (initial - lowest)),
        (x["taken"] - x["charges"] * most_in, -np.inf, 0),
        (x["given"] + x["charges"] * most_out, -np.inf, most_out),
        (x["made"] - x["runs"] * most, -np.inf, 0),
        (x["made"] - x["runs"] * most * generator.min_load, 0, np.inf),
        (x["runs"] - earlier @ x["runs"] - x["starts"], -np.inf, first * float(generator.initial)),
    ]
    for name, (_, counts, paid) in zip(rises, peaks, strict=True):
        rise = sparse.csr_matrix(np.ones((steps, 1))) @ x[name].tocsr()[0]
        rules.append((x["bought"] - rise, -np.inf, np.where(counts, paid, np.inf)))
    if is_one_way := bool((sell > buy).any()):
        rules += [
            (x["bought"] - x["buys"] * ample, -np.inf, 0),
            (x["sold"] + x["buys"] * ample, -np.inf, ample),
        ]
    litre = money * (generator.fuel_price or 0) + (1 - money) * generator.emission_cost
    prices = {
        "bought": hours * (money * buy + (1 - money) * emitted),
        "sold": -hours * money * sell,
        "made": hours * litre * 1e3 * (generator.fuel_per_energy or 0),
        "given": hours * money * 1e3 * battery.wear_cost,
        "stored": first[::-1] * -final_worth(scenario) / (size or 1),
        "runs": hours * litre * generator.idle_fuel,
        "starts": money * generator.start_cost,
        **{name: first * money * peak[0] for name, peak in zip(rises, peaks, strict=True)},
    }
    highest = {
        "bought": imports,
        "sold": exports,
        "stored": size,
        "runs": bool(most),
        "starts": 1,
        "charges": 1,
        "buys": 1,
    }
    # Taking and giving at once only wastes energy, which pays at a negative price alone.
    whole = {"runs": 1, "buys": is_one_way, "charges": min(buy.min(), battery.terminal_value) < 0}

    def row(by_name, default=0.0):
        return np.concatenate([np.full(steps, by_name.get(name, default), float) for name in variables])

    found = milp(
        row(prices),
        constraints=[LinearConstraint(*rule) for rule in rules],
        integrality=row(whole),
        bounds=Bounds(row({"stored": lowest}), row(highest, np.inf)),
        options={"mip_rel_gap": gap} | ({"time_limit": seconds} if seconds else {}),
    )
    if found.status == 2:
        return None
    assert found.x is not None, found.message
    runs = np.append(generator.initial, (x["runs"] @ found.x).round())
    bound = found.fun if found.mip_dual_bound is None else found.mip_dual_bound
    return Optimum(found.fun, bound, int((np.diff(runs) > 0).sum()))
