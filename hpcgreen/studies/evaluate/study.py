"""Running a user's controller on the paths that verified our own policy."""

import math
import warnings
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcgreen.compiled.random import Purpose
from hpcgreen.dual.verification import DEFAULT_PATHS, RISK
from hpcgreen.errors import InputError, InputWarning
from hpcgreen.model.site import Site
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.forward import paths_of, simulate
from hpcgreen.simulation.paths import ForwardMarch, run
from hpcgreen.simulation.statistics.bounds import Violations, plain_bounds
from hpcgreen.simulation.statistics.sample import Counting, Sample, counting_for
from hpcgreen.simulation.statistics.tally import Counter, Tally
from hpcgreen.store import variables as of_solve
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.evaluate.controller import Controller
from hpcgreen.studies.solve import KIND, solve
from hpcgreen.studies.stored import load_policy

_PATHS_ONE_BY_ONE = 256
_OWN = {
    "extra_cost": ("EUR", "cost less that of hpcgreen's policy, path by path"),
    "extra_cost_standard_error": ("EUR", "standard error of extra_cost"),
    "corrected_share": ("1", "share of the decisions that had to be corrected"),
    "constraint_broken": ("1", "whether the paths show that the chance constraint is not met"),
    "paths": ("1", "simulated paths"),
}
_DECLARATIONS = of_solve.DECLARATIONS | of_solve.declared({(): _OWN})


def _run(site: Site, controller: Controller, sample: Sample) -> Tally:
    counter = Counter(paths := paths_of(site, sample, range(sample.blocks)))
    run([ForwardMarch(paths, controller, [counter])], range(len(site.times)))
    return counter.tally()


def _solved(given: Any) -> xr.Dataset:
    if isinstance(given, str | PathLike) and (Path(given).is_dir() or Path(given).suffix == ".zip"):
        given = open_result(Path(given), KIND)
    if not isinstance(given, xr.Dataset):
        return solve(given)
    if given.attrs.get("kind") == KIND and "lower_bound" not in given:
        raise InputError("this result of release 1.0 has no lower bound: give its scenario instead")
    return given


def _sample(site: Site, ours: xr.Dataset, paths: int | None, takes_arrays: bool) -> Sample:
    """Tilted paths and a census suit our own policy alone, so plain paths stand in for them."""
    if paths is not None and (not isinstance(paths, int | np.integer) or paths < 2):
        raise InputError(f"paths is {paths!r}: give 2 or more")
    is_plain = counting_for(site) in (Counting.PLAIN, Counting.CERTAIN)
    usual = int(ours["verification_paths"]) if is_plain else DEFAULT_PATHS
    count = paths or (usual if takes_arrays else _PATHS_ONE_BY_ONE)
    return Sample(Purpose.VERIFICATION, int(ours.get("attempts", 1)) - 1, int(count) if site.is_random else 1)


def _violations(site: Site, sums: np.ndarray) -> Violations:
    if site.is_random and counting_for(site) is not Counting.CERTAIN:
        return plain_bounds(sums, site.scenario.qos.epsilon, RISK)
    return Violations(*[sums["violated"].sum(axis=1) / sums["weight"].sum(axis=1)] * 3)


def evaluate(
    scenario: Scenario | str | PathLike | Mapping[str, Any] | xr.Dataset,
    policy: Callable[..., Any],
    *,
    paths: int | None = None,
    clip: bool = False,
) -> xr.Dataset:
    """Run a controller on the same paths as our own policy, and give its cost, violations and `gap`.

    `scenario` is solved for its lower bound; the result of a solve may stand in its place. `policy` is called
    as `load_policy`'s is, and gives `battery_outflow`, and perhaps `generator_on` and `transmit_power`.
    A control beyond the site's limits is an InputError, or with `clip` it is corrected and counted.
    """
    ours = _solved(scenario)
    own = load_policy(ours)
    site, solver, epsilon = own.grid.site, own.scenario.solver, own.scenario.qos.epsilon
    controller = Controller(policy, site, clip)
    sample = _sample(site, ours, paths, controller.takes_arrays)
    theirs = _run(site, controller, sample)
    corrected_share, totals = (
        controller.corrections / (len(site.times) * sample.paths),
        dict(controller.totals),
    )
    totals["hours_dark"] = totals.pop("dark")
    own_run = simulate(own.values, own.grid, own.multiplier, sample, range(sample.blocks))
    extra = theirs.costs - own_run.costs
    error = extra.std(ddof=1) / math.sqrt(len(extra)) if len(extra) > 1 else 0.0
    # Our own cost is known far better than these paths show, and the two costs move together.
    cost, violations = float(ours["cost"]) + extra.mean(), _violations(site, theirs.sums)
    more_often = (theirs.sums["violated"] - own_run.sums["violated"]).sum(axis=1) / sample.paths
    charged = (ours["grid_multiplier"].values * more_often).sum() * site.hours
    lagrangian = float(ours["lagrangian"]) + extra.mean() + charged
    gap = (lagrangian if solver.method == "fixed" else max(cost, lagrangian)) - float(ours["lower_bound"])
    stake, allowed = float(ours["stake"]), (1 + solver.tolerance) * epsilon
    if corrected_share:
        message = f"{100 * corrected_share:.3g} % of the controller's decisions had to be corrected"
        warnings.warn(message, InputWarning, stacklevel=2)
    data = totals | {
        "cost": cost,
        "cost_standard_error": math.hypot(float(ours["cost_standard_error"]), error),
        "extra_cost": extra.mean(),
        "extra_cost_standard_error": error,
        "lagrangian": lagrangian,
        "lower_bound": float(ours["lower_bound"]),
        "gap": gap,
        "stake": stake,
        "gap_share": gap / stake if stake else math.nan,
        "time": site.times,
        "violation_probability": violations.probability,
        "max_violation": violations.probability.max(),
        "max_violation_bound": violations.upper.max(),
        "constraint_met": violations.upper.max() <= allowed,
        "constraint_broken": violations.lower.max() > allowed,
        "corrected_share": corrected_share,
        "paths": sample.paths,
    }
    currency = own.scenario.currency
    variables = {name: _DECLARATIONS[name].holding(values, currency) for name, values in data.items()}
    return xr.Dataset(variables, attrs={name: ours.attrs[name] for name in ("start", "currency", "no_bound")})
