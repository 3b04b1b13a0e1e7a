"""What a campaign's runs will take, and whether a cluster profile's jobs have that."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hpcgreen.errors import HpcgreenError, InputError, InputWarning
from hpcgreen.parallel.slurm.profile import Profile
from hpcgreen.studies.campaign.definition.campaign import Campaign
from hpcgreen.studies.campaign.definition.design import Design
from hpcgreen.studies.campaign.running.figures import estimate_run
from hpcgreen.studies.estimate import readable_bytes

_SAMPLED_RUNS = 60
_SUSPECTS = 3  # for memory, and as many for time
# Times are estimated for one kind of processor, so a walltime is refused only if it is this far too short.
_LEEWAY = 3.0


class Cost(NamedTuple):
    memory_bytes: float
    seconds: float


class Demand(NamedTuple):
    runs: int
    core_hours: float
    costs: dict[int, Cost]  # of the runs that were looked at, the largest among them

    def __str__(self) -> str:
        hours = f"{self.core_hours:.2g}" if self.core_hours < 10 else f"{self.core_hours:,.0f}"
        size = f"{self.runs:,} run{'s' * (self.runs != 1)} to solve: about {hours} core-hours"
        if not self.costs:
            return size
        memory, seconds = np.max(list(self.costs.values()), axis=0)
        return f"{size}; one takes up to {readable_bytes(memory)} and {_readable_time(seconds)}"


def _readable_time(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds < 120 else f"{seconds / 60:,.0f} min"


def _costs(campaign: Campaign, runs: Iterable[int]) -> dict[int, Cost]:
    """A run that will be refused costs nothing, and is left out."""
    costs = {}
    for run in map(int, runs):
        with suppress(HpcgreenError):
            estimate = estimate_run(campaign, run, this_machine=False)
            costs[run] = Cost(estimate.memory_bytes, estimate.seconds_as_a_run)
    return costs


def _traits(design: Design, runs: np.ndarray) -> list[np.ndarray]:
    """For each run: its variant, its method, and each draw, as the number of a choice or as a float."""
    samples, variants, methods = np.unravel_index(runs, design.shape)
    draws = zip(design.parameters, design.draws[samples].T, strict=True)
    return [variants, methods, *(draw.astype(int) if p.law == "values" else draw for p, draw in draws)]


def _extremes(trait: np.ndarray) -> np.ndarray:
    """The places of a run for each choice, or of the two with the outermost draws."""
    if trait.dtype.kind == "f":
        return np.array([trait.argmin(), trait.argmax()])
    return np.unique(trait, return_index=True)[1]


def _suspects(traits: list[np.ndarray], places: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """The runs that combine all that made others costly, by a fit of each trait's factor in the cost."""
    traits = [
        trait.argsort().argsort() / len(trait) if trait.dtype.kind == "f" else trait for trait in traits
    ]
    columns = [
        trait[places, None] if trait.dtype.kind == "f" else trait[places, None] == np.arange(trait.max() + 1)
        for trait in traits
    ]
    logarithms = np.log(costs) - np.log(costs).mean(axis=0)
    effects = np.linalg.lstsq(np.hstack(columns).astype(float), logarithms, rcond=None)[0]
    by_trait = np.split(effects, np.cumsum([column.shape[1] for column in columns])[:-1])
    fitted = sum(
        trait[:, None] * effect if trait.dtype.kind == "f" else effect[trait]
        for trait, effect in zip(traits, by_trait, strict=True)
    )
    return np.argsort(fitted, axis=0)[-_SUSPECTS:].ravel()


def demand_of(campaign: Campaign, runs: np.ndarray) -> Demand:
    """From all of a few runs. Of many, a random sample gives the sum, and a search gives the largest."""
    sample = np.random.default_rng(0).permutation(runs)[:_SAMPLED_RUNS]
    costs = _costs(campaign, sample)
    seconds = sum(cost.seconds for cost in costs.values()) * len(runs) / max(len(sample), 1)
    if len(sample) < len(runs):
        traits = _traits(campaign.design, runs)
        costs |= _costs(campaign, set(runs[np.concatenate([*map(_extremes, traits)])]) - set(sample))
        if costs:
            found = _suspects(traits, np.searchsorted(runs, list(costs)), np.array(list(costs.values())))
            costs |= _costs(campaign, set(runs[found]) - costs.keys())
    longest = max((cost.seconds for cost in costs.values()), default=0.0)
    return Demand(len(runs), max(seconds, longest) / 3600, costs)


def _object(message: str, is_certain: bool) -> None:
    if is_certain:
        raise InputError(message)
    warnings.warn(message, InputWarning, stacklevel=1)


def require_fit(demand: Demand, profile: Profile, workers_a_node: int, runs_resume: bool) -> None:
    """Refuse jobs that cannot finish the largest run, and warn of those that may not."""
    if not demand.costs:
        return
    run, (needed, _) = max(demand.costs.items(), key=lambda item: item[1].memory_bytes)
    workers = min(workers_a_node, demand.runs)
    if profile.memory and workers * needed > (asked := profile.memory * 2**20):
        shared = f", a node has {workers} workers" if needed <= asked else ""
        _object(
            f"run {run} needs about {readable_bytes(needed)} of memory{shared}, and the profile's `memory` "
            f"is {readable_bytes(asked)}: SLURM may kill the job. Raise it"
            + (", or lower `tasks_per_node`" if shared else ""),
            needed > asked,
        )
    run, (_, seconds) = max(demand.costs.items(), key=lambda item: item[1].seconds)
    working = 60 * profile.minutes - profile.save_seconds
    if seconds > working and not runs_resume:
        _object(
            f"run {run} takes about {_readable_time(seconds)}, and a job's walltime leaves "
            f"{_readable_time(working)}, after which the run starts anew. Raise the profile's `time`, or set "
            "keep_results = true, with which a run resumes",
            seconds > _LEEWAY * working,
        )
