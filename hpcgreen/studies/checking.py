"""Validating a scenario or a campaign without solving it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcgreen.errors import HpcgreenError, InputError
from hpcgreen.scenario.loading import load_scenario
from hpcgreen.studies.campaign.campaign import Campaign
from hpcgreen.studies.campaign.figures import estimate_run
from hpcgreen.studies.campaign.loading import is_campaign_file, load_campaign
from hpcgreen.studies.estimate import Estimate, check_solvable

_RUNS_TRIED = 20
_PROFILE_BYTES_A_TIME = 200


def _check_campaign(campaign: Campaign) -> dict[str, Any]:
    """The largest of some runs. One that would fail is a note, as the campaign would go on without it."""
    runs, kept = campaign.design.runs, campaign.file.keep_results
    estimates, failures = list[Estimate](), []
    tried = set(np.linspace(0, runs - 1, _RUNS_TRIED).round().astype(int).tolist())
    # Each row of a table is typed by someone, so each is read.
    for run in range(runs) if campaign.design.table else sorted(tried):
        try:
            if run in tried or not estimates:
                estimates.append(estimate_run(campaign, run))
            else:
                campaign.scenario(run)
        except HpcgreenError as error:
            failures.append((run, error))
    if not estimates:
        raise failures[0][1]
    largest = {
        name: max(values)
        for name, values in zip(estimates[0]._fields, zip(*estimates, strict=True), strict=True)
    }
    each = (largest["decision_steps"] + 1) * _PROFILE_BYTES_A_TIME + kept * largest["disk_bytes"]
    return largest | {
        "kind": "campaign",
        "solves": runs,
        "disk_bytes": runs * each,
        "seconds": runs * float(np.mean([estimate.seconds for estimate in estimates])),
        "notes": [
            *campaign.reference.notes(),
            *(f"Run {run} will fail: {campaign.named(str(error), run)}" for run, error in failures),
        ],
    }


def check_file(source: str, overrides: Mapping[str, Any], ranks: int = 1) -> dict[str, Any]:
    if is_campaign_file(source):
        if ranks > 1:
            raise InputError(f"--ranks is for a scenario: the campaign {source} solves each run on one core")
        return {"status": "valid"} | _check_campaign(load_campaign(source, overrides))
    scenario = load_scenario(source, overrides)
    estimate = check_solvable(scenario, ranks)
    return {"status": "valid", "kind": "scenario", **estimate._asdict(), "notes": scenario.notes()}
