"""The backward solve and the simulation of `site`, in units of a bare linear 7-point stencil.

Both run on one thread. The stencil has constant weights and covers the same grid for the same number of
steps; the solve includes its coefficients, tables and decisions. The default scheme takes far fewer steps
than `central`, so each of them weighs more: compare the seconds too.
"""

import argparse
import math

import numba
import numpy as np

from benchmarks.timing import backward_solve, best_of_each
from hpcgreen import load_scenario
from hpcgreen.cli.output import print_table
from hpcgreen.compiled.random import Purpose
from hpcgreen.hjb.grid import build_grid
from hpcgreen.hjb.march import time_steps
from hpcgreen.simulation.forward import simulate
from hpcgreen.simulation.statistics.sample import Sample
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
    steps = time_steps(grid)
    solve, stencil = best_of_each(
        [lambda: backward_solve(scenario), lambda: bare_stencil(grid.shape, steps)], repeats
    )
    updates = math.prod(grid.shape) * steps
    label = f"{scenario.grid.scheme}, {grid.cells['charge']} cells, {scenario.horizon.length:g} h"
    figures = (solve, stencil, 1e9 * solve / updates, 1e9 * stencil / updates, solve / stencil)
    return [label, f"{steps:,}", *(f"{figure:.2f}" for figure in figures)], stencil / updates


def seconds_a_path_step(settings: dict, paths: int) -> float:
    """Of a verification on the default grid, with all its statistics."""
    fixed = {"solver.method": "fixed", "solver.multiplier": "0.2 EUR/h", "solver.verification_paths": 16}
    scenario = load_scenario("site", settings | fixed | {"solver.certify": False})
    solved, grid = run_solve(scenario, None), build_grid(scenario)
    values, multiplier = solved["value"].values, solved["multiplier"].values
    sample = Sample(Purpose.VERIFICATION, 0, paths)
    (seconds,) = best_of_each([lambda: simulate(values, grid, multiplier, sample, range(sample.blocks))], 2)
    return seconds / (paths * len(multiplier))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two hours")
    quick = parser.parse_args().quick
    horizon = {"horizon.start": "2024-04-09 08:00", "horizon.length": f"{2 if quick else 6} h"}
    backward_solve(load_scenario("site", horizon))
    bare_stencil((3, 3, 3), 1)

    spline, node_update = time_solve(horizon | {"grid.cells": 32}, 3)
    others = ({"grid.cells": 64}, {"grid.cells": 32, "grid.scheme": "central"})
    rows = [spline, *(time_solve(horizon | settings, 2)[0] for settings in others)]
    header = ["backward solve", "steps", "solve (s)", "stencil (s)", "ns a node", "stencil's", "ratio"]
    print_table(header, rows)
    path_step = seconds_a_path_step(horizon, 4096)
    print(
        f"\nA step of a path takes {1e9 * path_step:.1f} ns: "
        f"{path_step / node_update:.0f} of the stencil's node updates at 32 cells."
    )


if __name__ == "__main__":
    main()
