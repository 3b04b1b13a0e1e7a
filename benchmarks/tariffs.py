"""A month with two demand charges, in turns with release 1.1's solve of `site`. Target: 3 times as long."""

import argparse

from benchmarks.release import TODAY, release, solve_by
from hpcgreen.cli.output import print_table

_MONTH = str(TODAY / "tests" / "tariffs" / "demand-charge.toml")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="an hour of each horizon")
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    short = {"horizon.length": "1 h"} if arguments.quick else {}
    solve_by(TODAY, _MONTH, {"horizon.length": "1 h"})  # compiles, if that is still to do
    with release("1.1") as old:
        turns = [
            (solve_by(old, "site", short)[0], solve_by(TODAY, _MONTH, short)[0])
            for _ in range(arguments.repeats)
        ]
    was, now = map(min, zip(*turns, strict=True))
    print_table(
        ["`site` by 1.1 (s)", "the month (s)", "ratio"], [[f"{was:.2f}", f"{now:.2f}", f"{now / was:.2f}"]]
    )


if __name__ == "__main__":
    main()
