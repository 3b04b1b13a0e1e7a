"""The backward solve of `site` against the scheme `central` in Devito, one thread each.

It needs the extra `benchmark` and a C compiler. The steps are timed without the set-up, and Devito's also
without its tables and calls. The whole solves have all of these, but not the compiling.
"""

import argparse
import time

import numpy as np

from benchmarks.devito_march import DevitoMarch
from benchmarks.timing import MULTIPLIER, backward_solve, best_of_each
from hpcgreen import load_scenario
from hpcgreen.cli.output import print_table
from hpcgreen.hjb.grid import build_grid
from hpcgreen.hjb.march import March
from hpcgreen.scenario.schema import Scenario

# Cells an axis, and hours.
FULL, QUICK = [(10, 48), (32, 6), (64, 1)], [(10, 2), (32, 0.25)]
AGREEMENT = 1e-6  # EUR


def own_steps(scenario: Scenario) -> tuple[np.ndarray, float, float]:
    """u(0, ·), and the processor seconds of the steps and of the whole."""
    began = time.thread_time()
    with March(grid := build_grid(scenario)) as march:
        march.start()
        ready = time.thread_time()
        for interval in reversed(range(len(grid.site.times) - 1)):
            march.step_back(interval, MULTIPLIER)
        return march.value.copy(), time.thread_time() - ready, time.thread_time() - began


def compare(cells: int, hours: float) -> list[str]:
    default = load_scenario("site", {"grid.cells": cells, "horizon.length": f"{hours} h"})
    central = default.with_overrides({"grid.scheme": "central"})
    peer, rounds = DevitoMarch(central), []
    for _ in range(2):
        (value, *ours), began = own_steps(central), time.thread_time()
        peer_value, peer_steps = peer.solve(MULTIPLIER)
        peer_whole = time.thread_time() - began
        rounds.append((*ours, peer_steps, peer_whole, *best_of_each([lambda: backward_solve(default)], 1)))
        np.testing.assert_allclose(peer_value, value, rtol=0, atol=AGREEMENT)
    seconds = (f"{each:.3f}" for each in np.min(rounds, axis=0))
    return [str(cells), f"{hours:g} h", *seconds, f"{np.abs(peer_value - value).max():.1e}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short horizons")
    rows = [compare(*size) for size in (QUICK if parser.parse_args().quick else FULL)]
    timings = ["central: steps", "whole", "Devito: steps", "whole", "spline: whole"]
    print_table(["cells", "horizon", *timings, "difference (EUR)"], rows)


if __name__ == "__main__":
    main()
