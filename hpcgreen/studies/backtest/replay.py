"""The applied part of a plan: a policy against the real wind, on many paths of simulated fading."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.compiled.random import Purpose
from hpcgreen.model.choice import advance, bills, flows
from hpcgreen.model.objective import money_earned, running_cost
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE
from hpcgreen.parallel.in_process import raise_if_stopped
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.decision import Decider
from hpcgreen.simulation.policy import Policy
from hpcgreen.studies.backtest.schedule import Plan

# From the paths at a time to their choice.
Decide = Callable[[Decider, int], Floats]


def follow(policy: Policy) -> Decide:
    return lambda decider, time: decider.decide(time, policy.outlook(time), policy.multiplier[time])


def first_state(scenario: Scenario, paths: int) -> dict[str, Floats]:
    """What each path carries from one plan to the next. `excess` is the fading at the last decision."""
    charge = np.full(paths, scenario.battery.initial_charge)
    return {"charge": charge} | {name: np.zeros(paths) for name in ("excess", "cost", "violations")}


def replay(plan: Plan, number: int, decide: Decide, before: Mapping[str, Floats]) -> dict[str, Any]:
    """The paths' state after the plan with this `number`, from 0, and their `mean_` profiles through it.

    The fading follows from the seed and the number alone, so every policy meets the same.
    """
    site, paths = Site(plan.scenario), len(before["charge"])
    decider, keys, fading = (
        Decider(site, paths),
        site.keys(Purpose.BACKTEST, number),
        site.rows.index("fading"),
    )
    states = decider.states
    charge, excess = states[CHARGE, :paths], states[fading, :paths]
    charge[:], excess[:] = before["charge"], before["excess"]
    cost, violations, means = before["cost"].copy(), before["violations"].copy(), []
    for time, wind in enumerate(plan.wind):
        raise_if_stopped()
        # The fading goes on from the plan before, and is not drawn afresh.
        site.drivers["fading"].draw(time or bool(number), keys[time, fading], 0, states[fading])
        states[site.rows.index("renewable")] = wind
        choice = decide(decider, time)
        rates = flows(site, time, paths, states, choice)
        rates |= bills(site, time, states, rates)
        cost += running_cost(plan.scenario, rates) * site.hours
        violations += rates["violated"]
        means.append(
            {
                name: row.mean()
                for name, row in (rates | {"money": money_earned(rates), "charge": charge}).items()
            }
        )
        advance(site.tables, time, site.hours, paths, choice, states)
    profiles = {f"mean_{name}": np.array([row[name] for row in means]) for name in means[0]}
    return {"charge": charge, "excess": excess, "cost": cost, "violations": violations, **profiles}
