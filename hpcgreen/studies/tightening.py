"""Whether a solve goes on to a finer grid to close its gap, and along which axes."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hpcgreen.dual.certificate import is_dear_to_certify
from hpcgreen.dual.problem import DualProblem
from hpcgreen.errors import InputError
from hpcgreen.hjb.grid import Grid, grid_sizes
from hpcgreen.hjb.march import March
from hpcgreen.parallel.ranks import SERIAL
from hpcgreen.simulation.martingale import MOST_NODES
from hpcgreen.studies.estimate import check_solvable

# A scenario that names neither a gap nor cells aims at this, within so many rounds and decisions at nodes.
DEFAULT_GAP, _DEFAULT_ROUNDS, _DEFAULT_DECISIONS = 0.02, 4, 1e9
_SOLVES_OF_A_CERTIFICATE = 2
_MOST_ROUNDS = 8
# A finer grid must leave less than this share of the gap, for another to be worth trying.
_PROGRESS = 0.9
# Axes are refined whose error is at least this share of the worst one's.
_AT_FAULT = 0.4


def gap_wanted(grid: Grid) -> float | None:
    scenario = grid.site.scenario
    return scenario.solver.gap or (DEFAULT_GAP if scenario.grid.cells is None else None)


def slack_cost(data: Mapping[str, Any]) -> float:
    """The part of the gap that no grid closes: the price of violating less often than ε allows."""
    return max(data["cost"] - data["lagrangian"], 0.0)


def _errors_by_axis(problem: DualProblem, data: Mapping[str, Any]) -> dict[str, float]:
    """How far the dual value moves when one axis has half its cells."""
    grid, multiplier = problem.grid, data["grid_multiplier"]

    def dual_value(cells: Mapping[str, int]) -> float:
        probe = Grid(grid.site, cells)
        ranks = problem.ranks if probe.planes >= problem.ranks.size else SERIAL
        with March(probe, ranks, problem.threads) as march, problem.timing("hjb"):
            return march.dual_value(multiplier, problem.ranks.raise_if_stopped)

    if len(grid.cells) == 1:
        return dict.fromkeys(grid.cells, 1.0)
    own, errors = problem.solve_backward(multiplier), {}  # which is done already
    for axis, count in grid.cells.items():
        # Too few cells to halve are doubled instead, which at the second order shows a quarter as much.
        other = count // 2 if count >= 4 else 2 * count
        errors[axis] = abs(dual_value(grid.cells | {axis: other}) - own) * (1 if other < count else 4)
    return errors


def _at_fault(grid: Grid, errors: Mapping[str, float], data: Mapping[str, Any]) -> list[str]:
    """The axes whose errors are among the largest.

    Where u jumps, most of a gap can lie in the bound, whose martingale smears the jumps between the drivers'
    nodes. More cells of charge would sharpen them and widen the gap, so they must explain half of it.
    """
    drivers = {
        axis: errors[axis] for axis in errors if axis != "charge" and grid.cells[axis] < MOST_NODES - 1
    }
    of_the_charge = errors.get("charge", 0.0) + data["interpolation_margin"]
    if grid.site.value_may_jump and drivers and of_the_charge < data["gap"] / 2:
        errors = drivers
    return [axis for axis, error in errors.items() if error >= _AT_FAULT * max(errors.values())]


class TooCoarse(Exception):
    """A grid is given up before its verification, which would be dear and of no use."""

    def __init__(self, cells: dict[str, int], data: Mapping[str, Any]) -> None:
        self.cells, self.data = cells, data


def give_up_if_coarse(
    problem: DualProblem, start: Mapping[str, Any], out: Path | None, gap: float, stake: float, solves: int
) -> None:
    """`gap` is the grid's own part, and `start` is where this round started from."""
    margins, gap = gap, 2 * gap  # they and the aim below ε usually add as much again
    data = dict.fromkeys(("cost", "lagrangian", "sampling_margin"), 0.0)
    data |= {"interpolation_margin": margins, "gap": gap, "stake": stake}
    data |= {"gap_share": gap / stake if stake else 0.0, "hjb_solves": solves + int(start["solves"])}
    multipliers = dict.fromkeys(("multiplier", "grid_multiplier"), problem.multiplier)
    if cells := next_cells(problem, data | multipliers, start["gaps"].tolist(), out)[0]:
        raise TooCoarse(cells, data | multipliers)


def next_cells(
    problem: DualProblem, data: Mapping[str, Any], earlier_gaps: Sequence[float], out: Path | None
) -> tuple[dict[str, int] | None, str]:
    """The cells of the next round; or None, and what holds the gap up if it is wider than wanted."""
    grid, wanted, share = problem.grid, gap_wanted(problem.grid), data["gap_share"]
    if wanted is None or not share > wanted:
        return None, ""
    is_asked = problem.scenario.solver.gap is not None
    if grid.site.peaks.shape and grid.site.random and not is_asked:
        return None, "the bound allows for the levels of the peaks, which a finer grid would not change"
    slack = 0.0 if problem.scenario.solver.method == "fixed" else slack_cost(data)
    # A finer grid also makes a better control variate, so it takes off a part of the sampling margin.
    beside_the_grid = slack + data["sampling_margin"] / 2
    if not grid.cells or (beside_the_grid > wanted * data["stake"] and beside_the_grid > data["gap"] / 2):
        return None, "a finer grid would not close it"
    if len(earlier_gaps) + 1 >= (_MOST_ROUNDS if is_asked else _DEFAULT_ROUNDS):
        return None, f"the grid was refined {len(earlier_gaps)} times, which is the limit"
    if len(earlier_gaps) > 1 and share > _PROGRESS**2 * earlier_gaps[-2]:
        return None, "the last two refinements of the grid did not narrow it"
    problem.progress.begin("Finding the axis that is at fault", 1)
    errors = _errors_by_axis(problem, data)
    finer = {axis: 2 * grid.cells[axis] for axis in _at_fault(grid, errors, data)}
    wish = (
        f"the next grid would need {', '.join(f'{count} cells of {axis}' for axis, count in finer.items())}"
    )

    def obstacle() -> str:
        try:
            check_solvable(problem.scenario, problem.ranks.size, out=out, cells=grid.cells | finer)
        except InputError as error:
            return f"{wish}, and {str(error).partition('. ')[0]}"
        finest = math.prod(grid_sizes(grid.site, grid.cells | finer).values())
        solves = int(data["hjb_solves"]) / (len(earlier_gaps) + 1) + _SOLVES_OF_A_CERTIFICATE
        is_long = not is_asked and (
            finest * len(grid.site.times) * solves > _DEFAULT_DECISIONS
            or is_dear_to_certify(Grid(grid.site, grid.cells | finer))
        )
        return f"{wish}, which takes long: set solver.gap to go on" if is_long else ""

    if held_up := problem.ranks.on_root(obstacle):
        return None, held_up
    problem.progress.say(f"The gap is {100 * share:.2g} % of the stake: {wish.replace('would need', 'has')}")
    return grid.cells | finer, ""
