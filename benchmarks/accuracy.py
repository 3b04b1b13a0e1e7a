"""The certified gap against the time of a backward solve, for release 1.0's scheme and the default one.

λ is constant, near the mean of the pointwise method's. Where release 1.0 can solve the example, its scheme is
timed in its own code, which is the faster; the gap is always today's certificate of that scheme's policy.
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from benchmarks.release import BACKWARD_ONLY, release, solve_by
from hpcgreen import load_scenario, solve
from hpcgreen.cli.output import print_table

MULTIPLIERS = {"site": 0.2, "macro": 0.15, "printed": 150.0}
# Cells of charge, of the wind or the sun, and of fading.
GRIDS = {
    "central": [(5, 5, 5), (10, 10, 10), (20, 10, 10), (40, 14, 14)],
    "spline": [(5, 4, 5), (10, 6, 8), (20, 8, 12), (40, 14, 20)],
}
_LOOKS = {
    "central": ("#D55E00", "s", "central, as in 1.0"),
    "spline": ("#0072B2", "o", "spline, the default"),
}


class Point(NamedTuple):
    cells: tuple[int, int, int]
    seconds: float
    gap_share: float


def measure(
    example: str, scheme: str, cells: tuple[int, int, int], short: dict[str, Any], old: Path
) -> Point:
    axes = ("charge", "solar" if example == "macro" else "renewable", "fading")
    settings = short | {"grid.cells": dict(zip(axes, cells, strict=True)), "grid.scheme": scheme}
    settings |= {"solver.method": "fixed", "solver.multiplier": f"{MULTIPLIERS[example]} EUR/h"}
    result = solve(load_scenario(example, settings | {"solver.verification_paths": 2048, "run.threads": 1}))
    seconds = result.attrs["seconds_hjb"]
    if scheme == "central" and example != "macro":
        seconds = solve_by(old, example, BACKWARD_ONLY | short | {"grid.cells": cells})[1]["seconds"]["hjb"]
    return Point(cells, seconds, result["gap_share"].item())


def draw(found: dict[tuple[str, str], list[Point]], file: Path) -> None:
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    for axes, example in zip(figure.subplots(1, len(MULTIPLIERS)), MULTIPLIERS, strict=True):
        for scheme, (colour, marker, label) in _LOOKS.items():
            _, seconds, shares = zip(*found[example, scheme], strict=True)
            axes.loglog(seconds, [100 * each for each in shares], marker=marker, color=colour, label=label)
        axes.set(title=example, xlabel="one backward solve (s)", ylabel="certified gap (% of the stake)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(file, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two hours, and two grids")
    parser.add_argument("--figure", type=Path, default=Path("accuracy.png"))
    arguments = parser.parse_args()
    short = {"horizon.length": "2 h", "horizon.apply": "2 h"} if arguments.quick else {}
    with release("1.0") as old:
        found = {
            (example, scheme): [
                measure(example, scheme, cells, short, old) for cells in grids[: 2 if short else None]
            ]
            for example in MULTIPLIERS
            for scheme, grids in GRIDS.items()
        }
    rows = [
        [*case, str(list(point.cells)), f"{point.seconds:.3f}", f"{100 * point.gap_share:.2f}"]
        for case, points in found.items()
        for point in points
    ]
    print_table(["example", "scheme", "cells", "seconds", "gap (% of the stake)"], rows)
    draw(found, arguments.figure)


if __name__ == "__main__":
    main()
