"""Today's code against release 1.1, in turns. Each case has the least ratio that is aimed at.

A solve's time leaves out the program's start. A backtest's is scaled from `--days` to a year.
"""

import argparse
from pathlib import Path
from typing import Any

from benchmarks.release import BACKWARD_ONLY, TODAY, command_by, release, solve_by
from hpcgreen.cli.output import print_table

_BACKWARD = BACKWARD_ONLY | {
    "solver.method": "fixed",
    "solver.multiplier": "0.15 EUR/h",
    "solver.certify": False,
}
_ONE = {"run.threads": 1}
# The example, its settings, the part of its time that counts, and the target.
CASES: dict[str, tuple[str, dict[str, Any], str, float]] = {
    "backward site": ("site", _BACKWARD, "hjb", 2.5),
    "backward weak-grid 180": ("weak-grid", _BACKWARD | {"grid.cells.charge": 180}, "hjb", 4),
    "backward weak-grid 720": ("weak-grid", _BACKWARD | {"grid.cells.charge": 720}, "hjb", 12),
    "solve site": ("site", _ONE, "total", 2.2),
    "solve site, two threads": ("site", {"run.threads": 2}, "total", 3.3),
    "solve backup": ("backup", _ONE, "total", 2.5),
    "solve printed": ("printed", _ONE, "total", 2.5),
    "backtest weak-grid": ("weak-grid", _ONE, "year", 3),
}


def measure(source: Path, name: str, short: dict[str, str], days: int) -> tuple[float, float | None]:
    """Seconds, and the gap's share of the stake."""
    example, settings, part, _ = CASES[name]
    if part == "year":
        one, all_days = (
            command_by(source, ["backtest", example, "--days", str(n)], settings)[0] for n in (1, days)
        )
        return one + 364 * (all_days - one) / (days - 1), None
    found = solve_by(source, example, settings | short)[1]
    return found["seconds"][part], found["gap_share"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="an hour of the horizon")
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--days", type=int, default=15)
    parser.add_argument("--case", choices=CASES, action="append")
    arguments = parser.parse_args()
    short, rows = {"horizon.length": "1 h"} if arguments.quick else {}, []
    with release("1.1") as old:
        solve_by(TODAY, "site", {"horizon.length": "1 h"})
        for name in arguments.case or CASES:
            turns = [
                [measure(source, name, short, arguments.days) for source in (old, TODAY)]
                for _ in range(arguments.repeats)
            ]
            (was, old_gap), (now, gap) = (min(side) for side in zip(*turns, strict=True))
            gaps = ["" if each is None else f"{100 * each:.2f}" for each in (old_gap, gap)]
            rows.append([name, f"{was:.3g}", f"{now:.3g}", f"{was / now:.1f}", f"{CASES[name][3]:g}", *gaps])
    print_table(["", "1.1, s", "today, s", "times sooner", "target", "1.1's gap, %", "today's"], rows)


if __name__ == "__main__":
    main()
