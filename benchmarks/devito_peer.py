"""The backward solve of `site` against the same scheme in Devito, one thread each.

It needs the extra `benchmark` and a C compiler. hpcgreen's time is that of a whole solve, with its
coefficients and tables; Devito's is that of its compiled loops alone. Target: ahead at each grid.
"""

import argparse

import numpy as np

from benchmarks.devito_march import DevitoMarch
from benchmarks.timing import MULTIPLIER, backward_solve, best_of_each
from hpcgreen import load_scenario
from hpcgreen.cli.output import print_table

# Cells an axis, hours and repeats.
FULL = [(10, 48, 5), (32, 48, 2), (64, 12, 1)]
QUICK = [(10, 12, 3), (32, 2, 3), (64, 0.25, 2)]
AGREEMENT = 1e-6  # EUR


def compare(cells: int, hours: float, repeats: int) -> list[str]:
    scenario = load_scenario("site", {"grid.cells": cells, "horizon.length": f"{hours} h"})
    peer, value, ours, theirs = DevitoMarch(scenario), backward_solve(scenario), [], []
    for _ in range(repeats):
        ours += best_of_each([lambda: backward_solve(scenario)], 1)
        peer_value, seconds = peer.solve(MULTIPLIER)
        theirs.append(seconds)
        np.testing.assert_allclose(peer_value, value, rtol=0, atol=AGREEMENT)
    figures = (f"{min(ours):.3f}", f"{min(theirs):.3f}", f"{min(theirs) / min(ours):.2f}")
    return [str(cells), f"{hours:g} h", *figures, f"{np.abs(peer_value - value).max():.1e}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short horizons")
    rows = [compare(*size) for size in (QUICK if parser.parse_args().quick else FULL)]
    print_table(
        ["cells", "horizon", "hpcgreen (s)", "Devito (s)", "Devito ÷ hpcgreen", "difference (EUR)"], rows
    )


if __name__ == "__main__":
    main()
