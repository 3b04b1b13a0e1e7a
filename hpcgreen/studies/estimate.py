"""What a solve will take, and its refusal at once if that is too much or cannot succeed."""

import math
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcgreen.dual.caution import Promise
from hpcgreen.dual.reserve import least_verifiable_epsilon
from hpcgreen.dual.verification import BOOKED_PATHS, RISK
from hpcgreen.errors import InputError
from hpcgreen.hjb.explicit import build_coefficients
from hpcgreen.hjb.grid import Grid, cells_of, grid_sizes
from hpcgreen.hjb.march import time_steps
from hpcgreen.model.feasibility import require_feasible
from hpcgreen.model.site import Site
from hpcgreen.model.timeline import step_count
from hpcgreen.parallel.memory import usable_memory
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.sample import Counting, counting_for
from hpcgreen.simulation.tally import BLOCK, SUMS
from hpcgreen.store.files import nearest_existing
from hpcgreen.store.values import chunk_times, stored_bytes

_PROGRAM_BYTES = 350e6
_BYTES_A_PATH = 280
# Rough costs on one core of a 2023 server, in seconds.
_LINEAR_NODE, _CONTROL_NODE, _PATH_STEP, _DECISION_TIME = 0.6e-9, 50e-9, 100e-9, 1e-4
_TYPICAL_SOLVES = {"pointwise": 4, "paper": 80}
# Products of three such numbers are still finite.
_LARGEST_COEFFICIENT = 1e100


class Estimate(NamedTuple):
    nodes: int
    decision_steps: int
    time_steps: int
    memory_bytes: int  # of each rank
    disk_bytes: int
    seconds: float


def readable_bytes(count: float) -> str:
    power = min(max(int(math.log10(max(count, 1)) // 3), 1), 5)
    return f"{count / 1000**power:.3g} {' kMGTP'[power]}B"


def _paths(site: Site) -> int:
    solver, epsilon, counting = site.scenario.solver, site.scenario.qos.epsilon, counting_for(site)
    if counting in (Counting.CERTAIN, Counting.CENSUS):
        return BOOKED_PATHS
    promise = Promise(epsilon, solver.tolerance, len(site.times), RISK, counting is Counting.TILTED)
    typical = promise.paths_needed(np.array([epsilon**-0.5]), np.ones(1), budget=1.0)
    return max(solver.paths or 0, solver.verification_paths or typical)


def _memory(shape: tuple[int, ...], paths: int, ranks: int, stored: bool) -> int:
    one_time = 8 * math.prod(shape[1:])
    values = one_time * (3 * chunk_times(shape) + 8 if stored else shape[0] + 7)
    tables = shape[0] * (
        16 * sum(size**2 for size in shape[2:-1]) + 3 * SUMS.itemsize * -(-paths // BLOCK) + 20_000
    )
    return round(_PROGRAM_BYTES + (6 * one_time + paths * _BYTES_A_PATH) / ranks + values + tables)


def _free_disk(out: Path) -> float:
    usage = shutil.disk_usage(nearest_existing(out))
    # Some file systems report no size at all; writing to them tells whether there is room.
    return usage.free if usage.total else math.inf


def _require_bytes(
    what: str, needed: float, limit: float | None, available: float | None, remedy: str
) -> None:
    allowed = limit or available
    if allowed is not None and needed > allowed:
        source = f"limits.{what}" if limit else "what this machine has"
        raise InputError(
            f"this solve needs about {readable_bytes(needed)} of {what}, and the limit is "
            f"{readable_bytes(allowed)} ({source}). {remedy}, or raise the limit: "
            f'--set limits.{what}="{readable_bytes(1.1 * needed)}".'
        )


def require_disk_for_all(scenario: Scenario, needed: float, outs: Sequence[Path]) -> None:
    """For several solves on one disk."""
    free = _free_disk(outs[0]) + sum(map(stored_bytes, outs))
    _require_bytes("disk", needed, scenario.limits.disk, free, "Use fewer cells or a longer solver.step")


def _require_steps(steps: int, limit: int) -> None:
    if steps > limit:
        raise InputError(
            f"a backward solve needs at least {steps:,} time steps, and the limit is {limit:,} "
            "(limits.steps). They grow with grid.cells, with the battery's power over its capacity, with the "
            "reversion rates, and as renewable.clip or solver.step falls. Change those, or raise the limit: "
            f"--set limits.steps={steps}."
        )


def _require_moderate(site: Site) -> None:
    for table in site.tables:
        for name in table.dtype.names or ():
            if not (np.abs(table[name]) < _LARGEST_COEFFICIENT).all():
                raise InputError(
                    f"the scenario's magnitudes overflow in the model's {name.replace('_', ' ')}: check "
                    "its units"
                )


def _require_splittable(site: Site, sizes: Mapping[str, int], ranks: int) -> None:
    axis, planes = next(iter(sizes.items())) if site.random else ("", 1)
    if ranks <= planes:
        return
    if axis in ("", "mains"):
        raise InputError(
            f"this site is too small to split among {ranks} ranks, as "
            f"{'only its mains is random' if axis else 'nothing about it is random'}: use "
            f"{'at most 2' if axis else 'one process'}"
        )
    raise InputError(
        f"{ranks} ranks cannot share the {planes} planes of the {axis} axis: use at most {planes} "
        f"ranks, or more cells along {axis} in grid.cells"
    )


def _require_verifiable(site: Site) -> None:
    solver, epsilon = site.scenario.solver, site.scenario.qos.epsilon
    if solver.method != "pointwise" or counting_for(site) is not Counting.PLAIN:
        return
    if epsilon < (least := least_verifiable_epsilon(solver.tolerance, len(site.times))):
        raise InputError(
            f"qos.epsilon: {epsilon:g} cannot be verified on this site. More than the fading can cause a "
            "violation here, so violations are counted on plain paths: the least that they can verify "
            f"is {least:g}."
        )


def check_solvable(
    scenario: Scenario,
    ranks: int = 1,
    this_machine: bool = True,
    out: Path | None = Path(),
    cells: Mapping[str, int] | None = None,
) -> Estimate:
    """Raise what would stop the solve; without `out` it is held in memory. Gives what it will take."""
    limits, method = scenario.limits, scenario.solver.method
    _require_steps(step_count(scenario), limits.steps)
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        site = Site(scenario)
    _require_moderate(site)
    sizes, paths = grid_sizes(site, cells_of(site, cells)), _paths(site)
    shape = (len(site.times), *sizes.values())
    _require_splittable(site, sizes, ranks)
    memory, disk = _memory(shape, paths, ranks, out is not None), 8 * math.prod(shape) + 1000 * shape[0]
    fewer = "Use fewer grid.cells or paths" + (", give an `out`" if out is None else "")
    _require_bytes("memory", memory, limits.memory, usable_memory() if this_machine else None, fewer)
    if out is not None:
        free = _free_disk(out) + stored_bytes(out) if this_machine else None
        _require_bytes("disk", disk, limits.disk, free, "Use fewer grid.cells or a longer solver.step")
    grid = Grid(site, cells)
    with np.errstate(over="ignore"):
        steps, nodes = time_steps(grid), math.prod(shape[1:])
    _require_steps(steps, limits.steps)
    require_feasible(site)
    _require_verifiable(site)

    controls = int(build_coefficients(grid).control_steps.sum()) if grid.is_explicit else shape[0]
    backward = nodes * (steps * _LINEAR_NODE + controls * _CONTROL_NODE) / ranks + shape[0] * _DECISION_TIME
    forward = (1 + (method == "pointwise")) * shape[0] * paths * _PATH_STEP / ranks
    seconds = _TYPICAL_SOLVES.get(method, 1) * backward + forward
    return Estimate(nodes, shape[0] - 1, steps, memory, disk, seconds)
