"""What a solve will take, and its refusal at once if that is too much or cannot succeed."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcgreen.dual.reserve import least_verifiable_epsilon
from hpcgreen.errors import InputError
from hpcgreen.model.feasibility import require_feasible
from hpcgreen.model.site import Site
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.statistics.sample import Counting, counting_for
from hpcgreen.store.values import stored_bytes
from hpcgreen.studies.needs.effort import typical_effort
from hpcgreen.studies.needs.room import Room, disk_limit, free_disk, memory_limit
from hpcgreen.studies.needs.room import readable_bytes as readable_bytes
from hpcgreen.studies.needs.seconds import COSTS, solve_seconds
from hpcgreen.studies.needs.size import SAMPLED_STEPS, Size, site_of
from hpcgreen.studies.needs.space import disk_bytes, memory_bytes

# Products of three such numbers are still finite.
_LARGEST_COEFFICIENT = 1e100


class Estimate(NamedTuple):
    nodes: int
    decision_steps: int
    time_steps: int
    memory_bytes: int  # of each rank
    disk_bytes: int
    seconds: float

    @property
    def seconds_as_a_run(self) -> float:
        """A campaign's runs share the program's start."""
        return self.seconds - COSTS["start"]


def require_disk_for_all(scenario: Scenario, needed: float, outs: Sequence[Path]) -> None:
    """For several solves on one disk."""
    limit = disk_limit(scenario, free_disk(outs[0]) + sum(map(stored_bytes, outs)))
    if needed > limit.most:
        remedy = "Use fewer cells or a longer solver.step."
        raise InputError(f"{limit.complaint(needed)} {remedy} {limit.raising(needed)}".strip())


def _require_moderate(site: Site) -> None:
    for title, table in site.tables._asdict().items():
        for name, column in {name: table[name] for name in table.dtype.names or ()}.items() or [
            (title, table)
        ]:
            if not (np.abs(column) < _LARGEST_COEFFICIENT).all():
                raise InputError(
                    f"the scenario's magnitudes overflow in the model's {name.replace('_', ' ')}: check "
                    "its units"
                )


def _require_splittable(size: Size, ranks: int) -> None:
    axis, planes = size.split_axis
    if ranks <= planes:
        return
    if axis in ("", "mains"):
        nothing = f"nothing about it is random{' but its generator' * size.site.is_random}"
        raise InputError(
            f"this site is too small to split among {ranks} ranks, as "
            f"{'only its mains is random' if axis else nothing}: use "
            f"{f'at most {planes}' if axis else 'one process'}"
        )
    raise InputError(
        f"{ranks} ranks cannot share the {planes} planes of the {axis} axis: use at most {planes} "
        f"ranks, or more cells along {axis} in grid.cells"
    )


def _require_verifiable(site: Site) -> None:
    solver, epsilon = site.scenario.solver, site.scenario.qos.epsilon
    if solver.method != "pointwise" or counting_for(site) is not Counting.PLAIN:
        return
    if epsilon < (least := least_verifiable_epsilon(solver.tolerance)):
        raise InputError(
            f"qos.epsilon: {epsilon:g} cannot be verified on this site. More than the fading can cause a "
            "violation here, so violations are counted on plain paths: the least that they can verify "
            f"is {least:g}."
        )


def solvable_size(
    scenario: Scenario,
    ranks: int = 1,
    this_machine: bool = True,
    out: Path | None = Path(),
    cells: Mapping[str, int] | None = None,
) -> Size:
    """Raise what would stop the solve; without `out` it is held in memory."""
    free = free_disk(out) + stored_bytes(out) if out is not None and this_machine else math.inf
    room = Room(
        memory_limit(scenario, this_machine), None if out is None else disk_limit(scenario, free), ranks
    )
    # A horizon too long for the machine must be refused before its own tables are built.
    for steps in (SAMPLED_STEPS, None):
        size = Size(site_of(scenario, steps), cells)
        _require_moderate(size.site)
        room.require(size, with_remedy=cells is None)
        if size.is_whole:
            break
    _require_splittable(size, ranks)
    require_feasible(size.site)
    _require_verifiable(size.site)
    return size


def estimate_of(
    size: Size, ranks: int = 1, threads: int = 1, is_stored: bool = True, costs: Mapping[str, float] = COSTS
) -> Estimate:
    """By default the time is that of a reference core, so that it is the same wherever it is asked for."""
    effort = typical_effort(size)
    memory, seconds = (
        memory_bytes(size, effort, ranks, is_stored),
        solve_seconds(size, effort, ranks, threads, costs),
    )
    return Estimate(size.nodes, size.times - 1, size.time_steps, memory, disk_bytes(size), seconds)


def check_solvable(
    scenario: Scenario,
    ranks: int = 1,
    this_machine: bool = True,
    out: Path | None = Path(),
    cells: Mapping[str, int] | None = None,
) -> Estimate:
    """As `solvable_size`. Gives what the solve will take, with one thread a rank."""
    size = solvable_size(scenario, ranks, this_machine, out, cells)
    return estimate_of(size, ranks, is_stored=out is not None)
