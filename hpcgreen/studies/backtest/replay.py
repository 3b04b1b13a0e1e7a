"""The applied part of a plan: a controller against what came, with its books."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from hpcgreen.model.choice import advance, bills, flows
from hpcgreen.model.objective import COST_PARTS, COUNTED, running_cost
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE
from hpcgreen.parallel.in_process import raise_if_stopped
from hpcgreen.simulation.decision import Decider
from hpcgreen.simulation.outlook import Outlook
from hpcgreen.store.journal import Entry
from hpcgreen.store.variables import ENERGIES
from hpcgreen.studies.backtest.chance import Paths
from hpcgreen.studies.backtest.schedule import Stretch
from hpcgreen.studies.backtest.variables import profiles_of

# What is added up over each day.
SUMMED = (
    *COST_PARTS, *COUNTED, "lost_revenue", "violated", "dark", *(flow for flow, _ in ENERGIES.values())
)  # fmt: skip
# From a step's number to the paths' choice.
Controller = Callable[[int], np.ndarray]


class Standing(NamedTuple):
    """One policy's paths between two plans."""

    states: np.ndarray  # by row and path; empty before the first plan
    cost: np.ndarray  # so far, by path
    violations: np.ndarray  # in steps

    @classmethod
    def first(cls, paths: int) -> "Standing":
        return cls(np.zeros(0), np.zeros(paths), np.zeros(paths))

    def paths(self, site: Site, number: int) -> Paths:
        return Paths(site, number, len(self.cost), self.states if number else None)


def following(
    paths: Paths,
    outlook_at: Callable[[int], Outlook],
    multiplier: np.ndarray,
    seen: Mapping[str, np.ndarray],
) -> Controller:
    """The bus is cleared for what really is, and the cost to come is read at the plan's own states."""
    site, decider = paths.site, Decider(paths.site, paths.count)
    decider.states, later_rows = paths.states, np.array([len(site.rows), 0, 0, 0])

    def decide(time: int) -> np.ndarray:
        paths.seen[:] = paths.real
        for name, values in seen.items():
            paths.seen[site.rows.index(name)] = values[time]
        outlook = outlook_at(time)
        return decider.decide(time, outlook._replace(axes=outlook.axes + later_rows), multiplier[time])

    return decide


def replay(
    stretch: Stretch,
    paths: Paths,
    decide: Controller,
    before: Standing,
    weights: np.ndarray | None = None,
    kept_paths: int = 0,
) -> tuple[Entry, Standing]:
    """The paths' means, by step as `profiles` and by day as `sums`, and where the paths then stand.

    Of the first `kept_paths` the books also hold the violations and the last states.
    """
    site, count, steps = paths.site, paths.count, len(stretch.days)
    kept, weights = profiles_of(site.scenario), np.full(count, 1 / count) if weights is None else weights
    names = list(dict.fromkeys((*kept, *SUMMED)))
    cost, violations, means = before.cost.copy(), before.violations.copy(), np.empty((len(names), steps))
    violated = np.empty((steps, kept_paths), bool)
    for time in range(steps):
        raise_if_stopped()
        choice = decide(time)
        rates = flows(site, time, count, paths.states, choice)
        rates |= bills(site, time, paths.states, rates) | {"charge": paths.states[CHARGE, :count]}
        cost += running_cost(site.scenario, rates) * site.hours
        violations += rates["violated"]
        violated[time] = rates["violated"][:kept_paths]
        rows = np.array([rates[name] for name in names])
        # From the first path's value, so that paths which are all alike give that very number.
        means[:, time] = rows[:, 0] + np.einsum("ij,j", rows - rows[:, :1], weights)
        advance(site.tables, time, site.hours, count, choice, paths.states)
        paths.draw(time + 1)
    days, firsts = np.unique(stretch.days, return_index=True)
    sums = np.add.reduceat(means[[names.index(name) for name in SUMMED]], firsts, axis=1) * site.hours
    books = {"profiles": means[: len(kept)].copy(), "days": days, "sums": sums}
    left = paths.carried(steps)
    if kept_paths:
        books |= {"first_violations": violated, "first_paths": left[:, :kept_paths].copy()}
    return books, Standing(left, cost, violations)
