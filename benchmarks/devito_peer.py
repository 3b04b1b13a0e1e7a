"""The backward solve of `site` against the same scheme in Devito, one thread each.

It needs the extra `benchmark` and a C compiler. Both are timed on their compiled steps, with the tables given
and less the cost of a call. hpcgreen's whole solve, with coefficients, tables and calls, stands beside them.
Target: ahead at each grid.
"""

import argparse
import time

import numpy as np
from hpcgreen.hjb.coefficients import build_coefficients
from hpcgreen.hjb.slab import build_slab
from hpcgreen.model.inputs import full_battery_worth

from benchmarks.devito_march import DevitoMarch
from benchmarks.timing import MULTIPLIER, backward_solve, best_of_each
from hpcgreen import load_scenario
from hpcgreen.cli.output import print_table
from hpcgreen.hjb import kernel
from hpcgreen.hjb.grid import build_grid
from hpcgreen.parallel.ranks import Exchange
from hpcgreen.scenario.schema import Scenario

# Cells an axis, hours and repeats.
FULL = [(10, 48, 9), (32, 48, 3), (64, 12, 2)]
QUICK = [(10, 12, 3), (32, 2, 3), (64, 0.25, 2)]
AGREEMENT = 1e-6  # EUR


def own_steps(scenario: Scenario) -> tuple[np.ndarray, float]:
    """u(0, ·), and the processor seconds of the steps alone."""
    grid = build_grid(scenario)
    coefficients, (planes, rows, row) = build_coefficients(scenario, grid), grid.shape
    slab, alone, turn, seconds = build_slab(scenario, grid, range(planes)), (Exchange(), Exchange()), 0, 0.0
    slab.values[0, 1:-1, : rows * row] = np.tile(-full_battery_worth(scenario) * grid.charge, rows)

    def run(interval: int, first: int, last: int) -> tuple[int, float]:
        began = time.thread_time()
        after = kernel.steps(slab, coefficients, interval, MULTIPLIER, turn, (first, last), alone)
        return after, time.thread_time() - began

    for interval, steps in reversed(list(enumerate(coefficients.steps.tolist()))):
        # Step 0 makes the tables and its result is dropped. The pattern of steps repeats without them.
        run(interval, 0, 1)
        call = run(interval, 0, 0)[1]
        turn, spent = run(interval, steps, 2 * steps)
        seconds += spent - call
    return slab.values[turn, 1:-1, : rows * row].reshape(grid.shape), seconds


def compare(cells: int, hours: float, repeats: int) -> list[str]:
    scenario = load_scenario("site", {"grid.cells": cells, "horizon.length": f"{hours} h"})
    peer, value, rounds = DevitoMarch(scenario), backward_solve(scenario), []
    for _ in range(repeats):
        (own_value, ours), (peer_value, theirs) = own_steps(scenario), peer.solve(MULTIPLIER)
        rounds.append((ours, theirs, *best_of_each([lambda: backward_solve(scenario)], 1)))
        np.testing.assert_array_equal(own_value, value)
        np.testing.assert_allclose(peer_value, value, rtol=0, atol=AGREEMENT)
    ours, theirs, whole = np.min(rounds, axis=0)
    figures = (f"{ours:.4f}", f"{theirs:.4f}", f"{theirs / ours:.2f}", f"{whole:.4f}")
    return [str(cells), f"{hours:g} h", *figures, f"{np.abs(peer_value - value).max():.1e}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short horizons")
    rows = [compare(*size) for size in (QUICK if parser.parse_args().quick else FULL)]
    timings = ["hpcgreen (s)", "Devito (s)", "Devito ÷ hpcgreen", "whole solve (s)"]
    print_table(["cells", "horizon", *timings, "difference (EUR)"], rows)


if __name__ == "__main__":
    main()
