"""`paper` on a large grid, unconstrained, on two ranks: time, memory, disk and files.

Targets at 128 cells an axis: it completes within 2 GB a rank and 2,000 files. It needs 10 GB of disk, which
is checked first and given back at the end.
"""

import argparse
from pathlib import Path

from benchmarks.launching import solve_unconstrained, warm_up
from hpcgreen.cli.output import print_table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run, on 16 cells")
    parser.add_argument("--cells", type=int, default=128, help="along each axis")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--folder", type=Path, default=Path(), help="where the result lies meanwhile")
    parser.add_argument("--example", default="paper")
    arguments = parser.parse_args()
    cells = 16 if arguments.quick else arguments.cells
    warm_up(arguments.example, arguments.folder)
    solved = solve_unconstrained(arguments.example, {"grid.cells": cells}, arguments.ranks, arguments.folder)
    summary = solved.summary
    rows = [
        ["whole command, s", f"{solved.seconds:.1f}", ""],
        ["backward solve, s", f"{summary['seconds']['hjb']:.1f}", ""],
        ["simulation, s", f"{summary['seconds']['simulation']:.1f}", ""],
        ["time steps", f"{summary['time_steps']:,}", ""],
        ["peak memory of a rank, MB", f"{solved.peak_bytes / 1e6:,.0f}", "under 2,000"],
        ["disk, MB", f"{solved.disk_bytes / 1e6:,.0f}", ""],
        ["files", f"{solved.files:,}", "under 2,000"],
        ["grid value, EUR", f"{summary['grid_value']:.3f}", ""],
        ["simulated cost, EUR", f"{summary['cost']:.3f} ± {summary['cost_standard_error']:.3f}", ""],
    ]
    print_table([f"{arguments.example}, {cells} cells, {summary['ranks']} ranks", "measured", "target"], rows)


if __name__ == "__main__":
    main()
