"""`site` by today's code and by release 1.0, in turns.

Targets: a whole solve with its certificate in 1.3 times 1.0's; a backward solve no slower on each one's
default grid, and at 64 cells 3 times sooner and no less accurate.
"""

import argparse

from benchmarks.release import BACKWARD_ONLY, TODAY, release, solve_by
from hpcgreen.cli.output import print_table

_AT_A_PRICE = BACKWARD_ONLY | {"solver.method": "fixed", "solver.multiplier": "0.2 EUR/h"}
_UNCERTIFIED = {"solver.certify": False}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="an hour of the horizon")
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    short = {"horizon.length": "1 h"} if arguments.quick else {}
    twelve_hours = _AT_A_PRICE | {"horizon.length": "12 h"} | short
    cases = {
        "whole command": (short, {}),
        "backward solve, default cells": (_AT_A_PRICE | short, _UNCERTIFIED),
        "backward solve, 1.0's cells": (_AT_A_PRICE | short | {"grid.cells": [20, 10, 10]}, _UNCERTIFIED),
        "backward solve, 64 cells, 12 h": (twelve_hours | {"grid.cells": 64}, _UNCERTIFIED),
    }
    rows = []
    with release("1.0") as old:
        for name, (settings, todays) in cases.items():
            turns = [
                (solve_by(old, "site", settings), solve_by(TODAY, "site", settings | todays))
                for _ in range(arguments.repeats)
            ]
            was, now = (
                min(found["seconds"]["hjb"] if todays else whole for whole, found in side)
                for side in zip(*turns, strict=True)
            )
            rows.append([name, f"{was:.2f}", f"{now:.2f}", f"{now / was:.2f}"])
    print_table(["", "1.0 (s)", "today (s)", "today ÷ 1.0"], rows)
    truth = solve_by(TODAY, "site", twelve_hours | {"solver.verification_paths": 16384})[1]
    errors = [100 * (found["grid_value"] - truth["lagrangian"]) / truth["stake"] for _, found in turns[0]]
    print(
        f"\nAt 64 cells the grid's value is off by {errors[0]:+.2f} % of the stake in 1.0, and by "
        f"{errors[1]:+.2f} % today, from a simulated one whose gap is {100 * truth['gap_share']:.2f} %."
    )


if __name__ == "__main__":
    main()
