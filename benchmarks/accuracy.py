"""Error of the grid's value against the time of one backward solve, for both schemes on the three examples.

λ is the pointwise method's on the default grid. Each scheme may refine all axes alike or favour the charge,
and is credited with the better. The reference is the central scheme, extrapolated along each axis.
"""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from hpcgreen import load_scenario
from hpcgreen.cli.output import print_table
from hpcgreen.hjb.grid import build_grid, expected_value
from hpcgreen.hjb.march import March
from hpcgreen.studies.solve import run_solve

EXAMPLES = ("paper", "site", "printed")
SCHEMES = {"central": "#0072B2", "upwind": "#D55E00"}
TARGET = 1e-3
_SIZES = (5, 7, 10, 14, 20, 28, 40, 56)
_CHARGE_FACTORS = (1, 2, 4)
# Doubling an axis removes this share of its error: first order along the charge, second along the others.
_REMOVED = (1 / 2, 3 / 4, 3 / 4)


class Point(NamedTuple):
    seconds: float
    error: float
    cells: tuple[int, ...]


def grid_value(settings: dict, example: str, multiplier: np.ndarray) -> tuple[float, float]:
    scenario, began = load_scenario(example, settings), time.thread_time()
    with March(scenario, grid := build_grid(scenario)) as march:
        march.start()
        for interval in reversed(range(len(multiplier) - 1)):
            march.step_back(interval, multiplier[interval])
        return expected_value(scenario, grid, march.value), time.thread_time() - began


def measure(example: str, settings: dict, most_seconds: float) -> tuple[float, dict[str, list[Point]]]:
    """The reference, and for each scheme the grids that no quicker grid beats."""
    multiplier = run_solve(
        load_scenario(example, settings | {"grid.scheme": "central"}), None
    ).multiplier.values

    def solved(scheme: str, cells: tuple[int, ...]) -> tuple[float, float]:
        return grid_value(settings | {"grid.scheme": scheme, "grid.cells": list(cells)}, example, multiplier)

    base, *doubled = (
        solved("central", cells)[0] for cells in ((80, 20, 20), (160, 20, 20), (80, 40, 20), (80, 20, 40))
    )
    reference = base + sum((value - base) / share for value, share in zip(doubled, _REMOVED, strict=True))
    fronts = {}
    for scheme in SCHEMES:
        points = []
        for factor in _CHARGE_FACTORS:
            for size in _SIZES:
                value, seconds = solved(scheme, cells := (factor * size, size, size))
                points.append(Point(seconds, abs(value / reference - 1), cells))
                if seconds > most_seconds or points[-1].error < TARGET / 4:
                    break
        fronts[scheme] = [p for p in sorted(points) if p.error <= min(q.error for q in points if q <= p)]
    return reference, fronts


def draw(fronts: dict[str, dict[str, list[Point]]], file: Path) -> None:
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    for axes, (example, schemes) in zip(figure.subplots(1, len(fronts)), fronts.items(), strict=True):
        for (scheme, points), marker in zip(schemes.items(), "os", strict=True):
            seconds, errors = [p.seconds for p in points], [100 * p.error for p in points]
            axes.loglog(seconds, errors, marker=marker, markersize=4, color=SCHEMES[scheme], label=scheme)
        axes.axhline(100 * (TARGET if example != "printed" else 0.05), color="grey", linestyle=":")
        axes.set(title=example, xlabel="one backward solve (s)", ylabel="error of the grid's value (%)")
        axes.legend(frameon=False)
    figure.savefig(file, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two hours, and small grids")
    parser.add_argument("--figure", type=Path, default=Path("accuracy.png"))
    arguments = parser.parse_args()
    settings = {"horizon.start": "2024-04-09 08:00", "horizon.length": "2 h"} if arguments.quick else {}
    rows, fronts = [], {}
    for example in EXAMPLES:
        reference, fronts[example] = measure(example, settings, 0.02 if arguments.quick else 3.0)
        for scheme, points in fronts[example].items():
            best = next((point for point in points if point.error <= TARGET), points[-1])
            figures = [f"{reference:.2f}", scheme, str(list(best.cells)), f"{100 * best.error:.3f}"]
            rows.append([example, *figures, f"{best.seconds:.3f}"])
    print("The quickest grid within 0.1 %, or else the most accurate that was tried")
    print_table(["example", "reference (EUR)", "scheme", "cells", "error (%)", "seconds"], rows)
    draw(fronts, arguments.figure)


if __name__ == "__main__":
    main()
