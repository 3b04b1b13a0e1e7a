"""The pointwise method beside the paper's: backward solves, time, cost and the worst violation."""

import argparse
import time

import xarray as xr

from hpcgreen import load_scenario
from hpcgreen.cli.output import print_table
from hpcgreen.studies.solve import run_solve

EXAMPLES, METHODS = ("paper", "site", "printed"), ("pointwise", "paper")
QUICK = {"horizon.length": "4 h", "horizon.apply": "4 h", "solver.step": "15 min", "grid.cells": 4}


def timed(example: str, settings: dict) -> tuple[xr.Dataset, float]:
    scenario = load_scenario(example, settings)
    started = time.perf_counter()
    return run_solve(scenario, None), time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run")
    size = QUICK if parser.parse_args().quick else {"grid.cells": 10, "solver.certify": False}
    for method in METHODS:  # so that no timing counts the loading of kernels
        timed("site", QUICK | {"solver.method": method})
    rows = []
    for example in EXAMPLES:
        solved = [timed(example, size | {"solver.method": method}) for method in METHODS]
        reference, reference_seconds = solved[-1]
        for method, (result, seconds) in zip(METHODS, solved, strict=True):
            solves = result["hjb_solves"].item()
            rows.append(
                [
                    f"{example:<9}{method}",
                    f"{solves} ({solves / reference['hjb_solves'].item():.2f})",
                    f"{seconds:.2f} ({seconds / reference_seconds:.2f})",
                    f"{result['cost'].item():.2f} ± {result['cost_standard_error'].item():.2f}",
                    f"{result['max_violation'].item():.3f}",
                    "yes" if result["constraint_met"] else "NO",
                ]
            )
    print_table(
        ["example  method", "HJB solves", "seconds", "cost, EUR", "worst violation", "own test met"], rows
    )
    print("\nIn brackets: relative to the paper's method. One thread; the seconds include the verification.")


if __name__ == "__main__":
    main()
