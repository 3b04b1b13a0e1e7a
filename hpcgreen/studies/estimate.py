"""What a solve will take, and its refusal at once if that is too much or cannot succeed."""

import math
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcgreen.dual.caution import Promise
from hpcgreen.dual.verification import RISK
from hpcgreen.errors import InputError
from hpcgreen.hjb.coefficients import build_coefficients
from hpcgreen.hjb.grid import build_grid
from hpcgreen.model.feasibility import require_feasible
from hpcgreen.model.initial import initial_renewable
from hpcgreen.parallel.memory import usable_memory
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.ensemble import is_rare
from hpcgreen.simulation.euler_route import euler_steps
from hpcgreen.simulation.tally import BLOCK, SUMS
from hpcgreen.store.files import nearest_existing
from hpcgreen.store.values import chunk_times, stored_bytes

_PROGRAM_BYTES = 350e6
_BYTES_A_PATH = 280
# Rough costs on one core of a 2023 server, in seconds.
_LINEAR_NODE, _CONTROL_NODE, _PATH_STEP, _DECISION_TIME = 0.6e-9, 3e-9, 45e-9, 1e-4
_SEARCHED_MINIMUM, _SCANNED_MINIMUM = 10, 20  # times slower than the closed form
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


def _shape(scenario: Scenario) -> tuple[int, ...]:
    times = round(scenario.horizon.length / scenario.solver.step) + 1
    return (times, *(cells + 1 for cells in reversed(scenario.grid.cells)))


def _paths(scenario: Scenario) -> int:
    solver, epsilon = scenario.solver, scenario.qos.epsilon
    promise = Promise(epsilon, solver.tolerance, _shape(scenario)[0], RISK)
    typical = promise.paths_needed(np.array([epsilon**-0.5]), np.ones(1), budget=1.0)
    return max(solver.paths or 0, solver.verification_paths or typical)


def _memory(scenario: Scenario, ranks: int, stored: bool) -> int:
    shape, paths = _shape(scenario), _paths(scenario)
    one_time = 8 * math.prod(shape[1:])
    values = one_time * (3 * chunk_times(shape) + 2 if stored else shape[0] + 1)
    tables = shape[0] * (64 * shape[2] + 3 * SUMS.itemsize * -(-paths // BLOCK) + 2000)
    return round(_PROGRAM_BYTES + (5 * one_time + paths * _BYTES_A_PATH) / ranks + values + tables)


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


def _require_moderate(moments: np.ndarray) -> None:
    for name in moments.dtype.names or ():
        if not (np.abs(moments[name]) < _LARGEST_COEFFICIENT).all():
            raise InputError(
                f"the scenario's magnitudes overflow in the model's {name.replace('_', ' ')}: check its units"
            )


def check_solvable(
    scenario: Scenario, ranks: int = 1, this_machine: bool = True, out: Path | None = Path()
) -> Estimate:
    """Raise what would stop the solve; without `out` it is held in memory. Gives what it will take."""
    if not (
        scenario.has_radio
        and isinstance(scenario.grid.cells, tuple)
        and scenario.objective.emission_linear.is_constant
        and scenario.mains
        == type(scenario.mains).model_construct(
            available=scenario.mains.available, failure_rate=0.0, repair_time=0.0
        )
        and all(scenario.mains.available.values)
        and not (scenario.solar.capacity or scenario.generator.capacity or scenario.battery.min_charge)
        and not (scenario.battery.wear_cost or scenario.market.noise.spread or scenario.users.noise.spread)
    ):
        raise InputError("the solver does not yet model this site's devices")
    shape, limits, method = _shape(scenario), scenario.limits, scenario.solver.method
    if ranks > shape[1]:
        raise InputError(
            f"{ranks} ranks cannot share the {shape[1]} planes of the fading axis: use at most {shape[1]} "
            "ranks, or more cells along fading (the third of grid.cells)"
        )
    _require_steps(shape[0] - 1, limits.steps)
    memory, disk = _memory(scenario, ranks, out is not None), 8 * math.prod(shape) + 1000 * shape[0]
    fewer = "Use fewer grid.cells or paths" + (", give an `out`" if out is None else "")
    _require_bytes("memory", memory, limits.memory, usable_memory() if this_machine else None, fewer)
    if out is not None:
        free = _free_disk(out) + stored_bytes(out) if this_machine else None
        _require_bytes("disk", disk, limits.disk, free, "Use fewer grid.cells or a longer solver.step")
    with np.errstate(over="ignore"):
        coefficients = build_coefficients(scenario, build_grid(scenario))
    _require_moderate(coefficients.moments)
    steps, nodes = int(coefficients.steps.sum()), math.prod(shape[1:])
    _require_steps(steps, limits.steps)
    initial_renewable(scenario)
    require_feasible(scenario)

    controls = int(coefficients.control_steps.sum()) + shape[0]
    backward = nodes * (steps * _LINEAR_NODE + controls * _CONTROL_NODE) / ranks + shape[0] * _DECISION_TIME
    marches = (1 + (method == "pointwise")) * (1 + is_rare(scenario.qos.epsilon))
    forward = marches * shape[0] * _paths(scenario) * _PATH_STEP / ranks
    subgradient = euler_steps(scenario) * _DECISION_TIME if method == "paper" else 0.0
    seconds = _TYPICAL_SOLVES.get(method, 1) * (backward + subgradient) + forward
    if (exponent := scenario.radio.path_loss_exponent) != 2:
        seconds *= _SEARCHED_MINIMUM if exponent > 2 else _SCANNED_MINIMUM
    return Estimate(nodes, shape[0] - 1, steps, memory, disk, seconds)
