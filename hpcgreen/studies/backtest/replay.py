"""The applied part of a plan: a policy against the real wind, on many paths of simulated fading."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hpcgreen.compiled.lanes import Floats, aligned_zeros, padded
from hpcgreen.compiled.random import Purpose
from hpcgreen.model.inputs import Inputs, inputs_at
from hpcgreen.parallel.in_process import raise_if_stopped
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation import motion
from hpcgreen.simulation.decision import empty_states
from hpcgreen.simulation.ensemble import build_course
from hpcgreen.simulation.policy import Controls
from hpcgreen.studies.backtest.schedule import Plan

Decide = Callable[[float, Floats, float, Floats], Controls]


def first_state(scenario: Scenario, paths: int) -> dict[str, Floats]:
    """What each path carries from one plan to the next. `excess` is the fading at the last decision."""
    charge = np.full(paths, scenario.battery.initial_charge)
    return {"charge": charge} | {name: np.zeros(paths) for name in ("excess", "cost", "violations")}


def _rates(scenario: Scenario, now: Inputs, controls: Controls) -> dict[str, Floats]:
    """By path: powers in W, and the objective's parts in EUR/h."""
    station, objective, bought = scenario.station, scenario.objective, controls.grid_power
    return {
        "consumed_power": station.offset_power + station.power_scaling * now.users * controls.transmit_power,
        "battery_power": controls.battery_power,
        "grid_power": bought,
        "sold_power": controls.sold_power,
        "curtailed_power": controls.curtailed_power,
        "transmit_power": controls.transmit_power,
        "outage": controls.outage,
        "violated": controls.violated,
        "purchase_cost": now.buy_price * bought,
        "emission_cost": bought
        * (objective.emission_linear.values[0] + objective.emission_quadratic * bought),
        "user_revenue": now.tariff * now.users * (1 - controls.outage),
        "sales_revenue": now.sell_price * controls.sold_power,
    }


def replay(plan: Plan, number: int, decide: Decide, before: Mapping[str, Floats]) -> dict[str, Any]:
    """The paths' state after the plan with this `number`, from 0, and their `mean_` profiles through it.

    The fading follows from the seed and the number alone, so every policy meets the same.
    """
    scenario, paths = plan.scenario, len(before["charge"])
    course, inputs, weight = (
        build_course(scenario),
        inputs_at(scenario, plan.times),
        scenario.objective.weight,
    )
    transitions = motion.keyed(course.transitions, course.seed, Purpose.BACKTEST, number)
    if number:
        # The fading goes on from the plan before, and is not drawn afresh.
        transitions["memory"][0] = transitions["memory"][1]
    states, outflow = empty_states(padded(paths)), aligned_zeros(padded(paths))
    charge, excess = states.charge[:paths], states.excess[:paths]
    charge[:], excess[:] = before["charge"], before["excess"]
    cost, violations, means = before["cost"].copy(), before["violations"].copy(), []
    for time, (hours, wind) in enumerate(zip(plan.times, plan.wind, strict=True)):
        raise_if_stopped()
        motion.move_fading(transitions, time, 0, states)
        controls = decide(hours, charge, wind, course.grid.floor + excess)
        rates = _rates(scenario, Inputs._make(row[time] for row in inputs), controls)
        money = rates["user_revenue"] + rates["sales_revenue"] - rates["purchase_cost"]
        cost += ((1 - weight) * rates["emission_cost"] - weight * money) * course.hours
        violations += controls.violated
        means.append({name: row.mean() for name, row in (rates | {"money": money, "charge": charge}).items()})
        outflow[:paths] = controls.battery_outflow
        motion.move_charge(course.moments, time, course.hours, outflow, states)
    profiles = {f"mean_{name}": np.array([row[name] for row in means]) for name in means[0]}
    return {"charge": charge, "excess": excess, "cost": cost, "violations": violations, **profiles}
