"""Why the grid's value of `printed` lies far above its simulated cost: one axis at a time is refined."""

import argparse

from benchmarks.accuracy import grid_value
from hpcgreen import load_scenario
from hpcgreen.cli.output import print_table
from hpcgreen.studies.solve import run_solve

GRIDS = ([10, 10, 10], [40, 10, 10], [10, 40, 10], [10, 10, 40], [80, 20, 20], [160, 40, 20], [200, 40, 24])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two hours")
    quick = parser.parse_args().quick
    settings = {"horizon.start": "2024-04-09 08:00", "horizon.length": "2 h"} if quick else {}
    solved = run_solve(load_scenario("printed", settings | {"grid.cells": [40, 20, 20]}), None, threads=2)
    cost, rows = solved.cost.item(), []
    for cells in GRIDS:
        value, seconds = grid_value(settings | {"grid.cells": cells}, "printed", solved.multiplier.values)
        rows.append([str(cells), f"{value:.0f}", f"{value / cost - 1:+.1%}", f"{seconds:.2f}"])
    error = solved.cost_standard_error.item()
    print(f"The policy from [40, 20, 20] costs {cost:.1f} ± {error:.1f} EUR. With its λ:")
    print_table(["cells", "grid value (EUR)", "above the cost", "seconds"], rows)


if __name__ == "__main__":
    main()
