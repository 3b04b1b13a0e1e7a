"""How many of the paper's 50 randomized runs meet the constraint with no tuning, by each method.

The certificate is left out, as it has no bearing on the constraint.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from hpcgreen.cli.output import print_table, show_progress
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.results import campaign_dataset
from hpcgreen.studies.campaign.running.study import executor_opener, run_campaign

QUICK = {"sampling.runs": 1, "horizon.length": "4 h", "grid.cells": 4}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run")
    parser.add_argument("--methods", default="pointwise,paper", help="separated by commas")
    parser.add_argument("--workers", type=int, help="by default one for each core")
    parser.add_argument("--out", type=Path, help="keep the campaign here, and resume it from here")
    arguments = parser.parse_args()
    methods = arguments.methods.split(",")
    settings = {"methods": methods, "solver.certify": False}
    campaign = load_campaign("paper-random", settings | (QUICK if arguments.quick else {}))
    with tempfile.TemporaryDirectory() as folder, show_progress(quiet=False) as progress:
        out = arguments.out or Path(folder, "paper-random.zarr")
        run_campaign(campaign, out, opener=executor_opener(arguments.workers), progress=progress)
        dataset = campaign_dataset(out).load()
    limit = (1 + campaign.reference.solver.tolerance) * campaign.reference.qos.epsilon
    rows = []
    for method in methods:
        runs = dataset.isel(run=dataset["method"].values == method)
        averages = runs["max_interval_violation"].values if method == "paper" else None
        rows.append(
            [
                method,
                f"{(runs['run_status'].values == 'complete').sum()} of {runs.sizes['run']}",
                str(runs["constraint_met"].values.sum()),
                "" if averages is None else str((averages <= limit).sum()),
                str((runs["max_violation_bound"].values <= limit).sum()),
                f"{np.nanmax(runs['max_violation']):.3f}",
                f"{np.nanmedian(runs['hjb_solves']):.0f} ({np.nanmax(runs['hjb_solves']):.0f})",
                f"{np.nansum(runs['seconds']):.0f}",
            ]
        )
    header = ["method", "solved", "own test met", "on every interval", "at every time", "worst violation"]
    print_table([*header, "HJB solves: median (most)", "seconds"], rows)


if __name__ == "__main__":
    main()
