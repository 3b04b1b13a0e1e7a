"""The backward solve and the simulation of `site`, in units of a bare linear 7-point stencil.

Both run on one thread. The stencil has constant weights and covers the same grid for the same number of
steps; the solve includes its coefficients and tables. Targets: a solve in 4 times the stencil, and a step
of a path in 120 of its node updates.
"""

import argparse
import math

import numba
import numpy as np
from hpcgreen.hjb.coefficients import build_coefficients

from benchmarks.timing import backward_solve, best_of_each
from hpcgreen import load_scenario
from hpcgreen.cli.output import print_table
from hpcgreen.compiled.random import Purpose
from hpcgreen.hjb.grid import build_grid
from hpcgreen.simulation.ensemble import Sample, build_course
from hpcgreen.simulation.forward import simulate
from hpcgreen.studies.solve import run_solve


@numba.njit(fastmath=True)
def _sweep(old: np.ndarray, new: np.ndarray, row: int, plane: int) -> None:
    # One flat loop over shifted views vectorises fully; three nested loops would be an easier yardstick.
    end = len(old) - plane
    here, result = old[plane:end], new[plane:end]
    left, right = old[plane - 1 : end - 1], old[plane + 1 : end + 1]
    down, up = old[plane - row : end - row], old[plane + row : end + row]
    below, above = old[: end - plane], old[2 * plane :]
    for i in range(len(here)):
        result[i] = (0.37 * here[i] + 0.08 * left[i] + 0.09 * right[i] + 0.10 * down[i] + 0.11 * up[i]) + (
            0.12 * below[i] + 0.13 * above[i]
        )


@numba.njit
def _sweeps(old: np.ndarray, new: np.ndarray, row: int, plane: int, steps: int) -> None:
    for _ in range(steps):
        _sweep(old, new, row, plane)
        old, new = new, old


def bare_stencil(shape: tuple[int, int, int], steps: int) -> None:
    planes, rows, row = shape
    old = np.linspace(1.0, 2.0, (planes + 2) * rows * row)
    _sweeps(old, old.copy(), row, rows * row, steps)


def time_solve(settings: dict, repeats: int) -> tuple[list[str], float]:
    """A row of the table, and the stencil's seconds for one node update."""
    scenario = load_scenario("site", settings)
    grid = build_grid(scenario)
    steps = int(build_coefficients(scenario, grid).steps.sum())
    solve, stencil = best_of_each(
        [lambda: backward_solve(scenario), lambda: bare_stencil(grid.shape, steps)], repeats
    )
    updates = math.prod(grid.shape) * steps
    label = f"{scenario.grid.scheme}, {scenario.grid.cells[0]} cells, {scenario.horizon.length:g} h"
    figures = (solve, stencil, 1e9 * solve / updates, 1e9 * stencil / updates, solve / stencil)
    return [label, f"{steps:,}", *(f"{figure:.2f}" for figure in figures)], stencil / updates


def seconds_a_path_step(settings: dict, paths: int) -> float:
    """Of a verification of the pointwise policy on the default grid, with all its statistics."""
    scenario = load_scenario("site", settings)
    solved, course = run_solve(scenario, None), build_course(scenario)
    values, multiplier = solved["value"].values, solved["multiplier"].values
    sample = Sample(Purpose.VERIFICATION, 0, paths)
    (seconds,) = best_of_each([lambda: simulate(course, values, multiplier, sample, range(sample.blocks))], 3)
    return seconds / (paths * len(course.times))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two hours, and no grid of 64 cells")
    quick = parser.parse_args().quick
    horizon = {"horizon.start": "2024-04-09 08:00", "horizon.length": "2 h"} if quick else {}
    backward_solve(load_scenario("site", horizon))
    bare_stencil((3, 3, 3), 1)

    central, node_update = time_solve(horizon | {"grid.cells": 32}, 3)
    rows = [central, time_solve(horizon | {"grid.cells": 32, "grid.scheme": "upwind"}, 2)[0]]
    if not quick:
        rows.append(time_solve({"grid.cells": 64}, 1)[0])
    header = ["backward solve", "steps", "solve (s)", "stencil (s)", "ns a node", "stencil's", "ratio"]
    print_table(header, rows)
    path_step = seconds_a_path_step(horizon, 20_480)
    print(
        f"\nA step of a path takes {1e9 * path_step:.1f} ns: "
        f"{path_step / node_update:.0f} of the stencil's node updates at 32 cells."
    )


if __name__ == "__main__":
    main()
