"""The applied part of a plan: a controller against what came, with its books."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hpcgreen.hjb.continuation import ContinuationValue
from hpcgreen.hjb.grid import Grid
from hpcgreen.model.accounts import Accounts
from hpcgreen.model.choice import RATE, VIOLATED
from hpcgreen.model.invoice import invoiced_flows
from hpcgreen.model.objective import COST_PARTS, COUNTED
from hpcgreen.model.site import Site
from hpcgreen.parallel.in_process import raise_if_stopped
from hpcgreen.simulation.control.decision import OptionFinder
from hpcgreen.simulation.control.lookahead import Lookahead
from hpcgreen.simulation.control.policy import Policy
from hpcgreen.simulation.paths import ForwardMarch, Parallelism, Paths, Stage, run
from hpcgreen.store.journal import Entry
from hpcgreen.store.variables import ENERGIES
from hpcgreen.studies.backtest.chance import CarriedPaths
from hpcgreen.studies.backtest.schedule import Stretch
from hpcgreen.studies.backtest.variables import profiles_of

# What is added up over each day.
SUMMED = (
    *COST_PARTS, *COUNTED, "lost_revenue", "violated", "dark", *(flow for flow, _ in ENERGIES.values())
)  # fmt: skip
# The share of the price by which a stored Wh's worth is moved to break a tie.
_LEANING = 1e-3


class Standing(NamedTuple):
    """One policy's paths between two plans."""

    states: np.ndarray  # by row and path; empty before the first plan
    cost: np.ndarray  # so far, by path
    violations: np.ndarray  # in steps

    @classmethod
    def first(cls, paths: int) -> "Standing":
        return cls(np.zeros(0), np.zeros(paths), np.zeros(paths))

    def paths(self, site: Site, number: int) -> CarriedPaths:
        return CarriedPaths(site, number, len(self.cost), self.states if number else None)


def _leaning(to_come: ContinuationValue, grid: Grid, keeps_full: bool) -> ContinuationValue:
    """Among plans that cost the same, the one wins that keeps the battery full, or else uses it at once.

    A plan that trusts its forecast is often indifferent between now and later, and later may never come.
    """
    site = grid.site
    price = np.abs(site.tables.offers["price"]).max(axis=1, initial=0).mean()
    # A surplus is stored in either case, as a stored Wh is always worth a little.
    discount, least_worth = (0.0, _LEANING) if keeps_full else (_LEANING, _LEANING / 100)
    stored = np.resize(grid.charge, len(to_come.values)) * site.scenario.battery.capacity
    return to_come._replace(values=to_come.values * (1 - discount) - least_worth * price * stored)


def following(
    site: Site,
    policy: Policy,
    actuals: Mapping[str, np.ndarray],
    keeps_full: bool | None = None,
    threads: int = 1,
) -> Stage:
    """The bus is cleared for what really is, and the cost to come is read at the plan's own states.

    With `keeps_full`, true or false, ties are broken as a rule would break them.
    """
    weigh, lookahead = (
        OptionFinder(site, threads, peaks=policy.grid.site.peaks),
        Lookahead(policy.values, policy.grid, site=site),
    )

    def decide(time: int, paths: Paths) -> None:
        seen, to_come = paths.states.copy(), lookahead.at(time)
        for name, values in actuals.items():
            seen[site.rows.index(name)] = values[time]
        if keeps_full is not None:
            to_come = _leaning(to_come, policy.grid, keeps_full)
        weigh(time, to_come, paths, policy.grid.site.observable(time, seen))
        paths.settle(time, policy.multiplier[time])

    return decide


def replay(
    stretch: Stretch,
    paths: CarriedPaths,
    decide: Stage,
    before: Standing,
    weights: np.ndarray | None = None,
    kept_paths: int = 0,
) -> tuple[Entry, Standing]:
    """The paths' means, by step as `profiles` and by day as `sums`, and where the paths then stand.

    Of the first `kept_paths` the books also hold the violations and the last states.
    """
    site, count, steps = paths.site, paths.count, len(stretch.days)
    kept, weights = profiles_of(site.scenario), np.full(count, 1 / count) if weights is None else weights
    invoiced = invoiced_flows(site.scenario)
    names = list(dict.fromkeys((*kept, *SUMMED, *invoiced)))
    cost, violations, means = before.cost.copy(), before.violations.copy(), np.empty((len(names), steps))
    violated, accounts = np.empty((steps, kept_paths), bool), Accounts(site)
    booked = [accounts.names.index(name) for name in names]

    def book(time: int, paths: Paths) -> None:
        choice = paths.choice[:, :count]
        cost[:] += choice[RATE] * site.hours
        violations[:] += choice[VIOLATED]
        violated[time] = choice[VIOLATED, :kept_paths]
        means[:, time] = accounts.means(time, weights, paths.states, paths.choice)[booked]

    run(
        [ForwardMarch(paths, decide, [book])],
        range(steps),
        parallelism=Parallelism(tick=lambda _: raise_if_stopped()),
    )
    paths.arrive(steps)
    for slot in range(len(site.peaks.numbers(0))) if site.peaks and not stretch.number else ():
        owed = site.peaks.cost(0, slot, site.peaks.initial[slot])  # the month is billed whole
        means[names.index("demand_cost"), 0] += owed / site.hours
        cost += site.peaks.weight * owed
    days, firsts = np.unique(stretch.days, return_index=True)
    sums = np.add.reduceat(means[[names.index(name) for name in SUMMED]], firsts, axis=1) * site.hours
    books = {"profiles": means[: len(kept)].copy(), "days": days, "sums": sums}
    books["invoiced"] = means[[*map(names.index, invoiced)]]
    left = paths.carried(steps)
    if kept_paths:
        books |= {"first_violations": violated, "first_paths": left[:, :kept_paths].copy()}
    return books, Standing(left, cost, violations)
