"""How near a fit to 100 runs of the example `sobol` comes to the total indices from Saltelli's design.

Target: every total index within 0.03. With a small `--base`, Saltelli's estimates have a larger error of
their own, so the fits are also held to one that is made from all of that design's independent runs.
"""

import argparse
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from hpcgreen.cli.output import print_table, show_progress
from hpcgreen.studies.campaign.analysis.chaos import MOST_RUNS, Chaos
from hpcgreen.studies.campaign.definition.design import stored_design
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.results import campaign_dataset
from hpcgreen.studies.campaign.running.study import executor_opener, run_campaign

COARSE = {
    "grid.cells": [8, 5, 5],
    "solver.step": "1 h",
    "solver.method": "unconstrained",
    "solver.certify": False,
    "solver.paths": 500,
    "solver.verification_paths": 500,
}
TARGET = 0.03


def compare(reference: xr.Dataset, fits: list[xr.Dataset]) -> None:
    design = stored_design(reference.attrs)
    independent = np.arange(design.runs).reshape(design.size, -1)[:, [0, -1]].ravel()[:MOST_RUNS]
    chaos, rows = Chaos(design.parameters, design.draws[independent]), []
    for output in reference["sobol_total"].dropna("output")["output"].values:
        sampled = reference["sobol_total"].sel(output=output).values[0]
        totals, widths, errors = (
            np.array([fit[f"sobol_{name}"].sel(output=output).values[0] for fit in fits])
            for name in ("total", "total_confidence", "leave_one_out_error")
        )
        given = np.isfinite(totals).all(axis=1)
        row = [output, f"{given.sum()} of {len(fits)}", f"{100 * np.median(errors):.2f} %"]
        for exact in (sampled, chaos.fit(reference[output].values[independent]).indices()[2]):
            misses = np.abs(totals - exact)[given]
            worst = misses.max(axis=1)
            row.append(f"{worst.max():.3f} ({(worst <= TARGET).sum()})" if given.any() else "")
        rows.append([*row, f"{(misses <= widths[given]).sum()} of {misses.size}"])
    print(f"The largest error of a total index, and in brackets the seeds with all within {TARGET}:")
    titles = ["output", "fits given", "leave-one-out", f"to Saltelli's {design.runs:,} runs"]
    print_table([*titles, f"to a fit to {len(independent):,}", "in interval"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run")
    parser.add_argument("--full", action="store_true", help="the example as it is, which takes many hours")
    parser.add_argument("--base", type=int, default=1024, help="base samples of Saltelli's design")
    parser.add_argument("--seeds", type=int, default=10, help="campaigns of 100 runs")
    parser.add_argument("--design", default="latin-hypercube", choices=["latin-hypercube", "random"])
    parser.add_argument("--workers", type=int, help="by default one for each core")
    parser.add_argument("--out", type=Path, help="keep the campaigns in this folder, and resume them from it")
    arguments = parser.parse_args()
    base, runs, seeds = (16, 30, 1) if arguments.quick else (arguments.base, 100, arguments.seeds)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder, show_progress(quiet=False) as progress:

        def solved(design: str, runs: int, seed: int) -> xr.Dataset:
            sampling = {"sampling.design": design, "sampling.runs": runs, "sampling.seed": seed}
            campaign = load_campaign("sobol", sampling | ({} if arguments.full else COARSE))
            out = Path(arguments.out or folder, f"{design}-{seed}.zarr")
            run_campaign(campaign, out, opener=executor_opener(arguments.workers), progress=progress)
            return campaign_dataset(out).drop_dims("time").load()

        reference = solved("sobol", base, 1)
        fits = [solved(arguments.design, runs, seed) for seed in range(1, seeds + 1)]
    compare(reference, fits)


if __name__ == "__main__":
    main()
