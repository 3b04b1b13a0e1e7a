"""Validating a scenario or a campaign without solving it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcgreen.errors import HpcgreenError, InputError
from hpcgreen.parallel.machine.pace import slowness
from hpcgreen.parallel.threads import default_threads
from hpcgreen.scenario.loading import load_scenario
from hpcgreen.scenario.schema import Scenario
from hpcgreen.studies.campaign.definition.campaign import Campaign
from hpcgreen.studies.campaign.definition.loading import is_campaign_file, load_campaign
from hpcgreen.studies.campaign.running.figures import estimate_run
from hpcgreen.studies.estimate import Estimate, estimate_of, solvable_size
from hpcgreen.studies.forecasting import forecasted
from hpcgreen.studies.needs.effort import typical_effort
from hpcgreen.studies.needs.probe import probe
from hpcgreen.studies.needs.remedies import backtest_pointer
from hpcgreen.studies.needs.seconds import COSTS, solve_seconds
from hpcgreen.studies.needs.size import SAMPLED_STEPS, Size, site_of
from hpcgreen.studies.tightening import gap_wanted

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
    # This core's pace on the campaign's base stands for that on all runs.
    base = Size(site_of(campaign.reference, SAMPLED_STEPS))
    costs = (
        probe(base)
        if not campaign.file.backtest
        else {name: cost * slowness() for name, cost in COSTS.items()}
    )
    pace = (solve_seconds(base, typical_effort(base), costs=costs) - costs["start"]) / (
        solve_seconds(base, typical_effort(base)) - COSTS["start"]
    )
    return largest | {
        "kind": "campaign",
        "solves": runs,
        "disk_bytes": runs * each,
        "seconds": costs["start"]
        + runs * pace * float(np.mean([each.seconds_as_a_run for each in estimates])),
        "notes": [
            *campaign.reference.notes(),
            *(f"Run {run} will fail: {campaign.named(str(error), run)}" for run, error in failures),
        ],
    }


def _check_scenario(scenario: Scenario, ranks: int) -> dict[str, Any]:
    threads = scenario.run.threads or (default_threads() if ranks == 1 else 1)
    size = solvable_size(forecasted(scenario), ranks)
    notes = [*scenario.notes(), backtest_pointer(scenario)]
    if wanted := size.cells and gap_wanted(size.grid):
        notes.append(
            f"If the gap comes out above {100 * wanted:g} % of the stake, the solve goes on to finer grids, "
            "each of which takes longer than this one."
        )
    return {
        "kind": "scenario",
        **estimate_of(size, ranks, threads, costs=probe(size))._asdict(),
        "cores": ranks * threads,
        "most_ranks": size.split_axis[1],
        "cells": size.cells,
        "random": size.site.chances,
        "notes": list(filter(None, notes)),
    }


def check_file(source: str, overrides: Mapping[str, Any], ranks: int = 1) -> tuple[dict[str, Any], Scenario]:
    """What `check --json` prints, with times for this machine; and the scenario, or a campaign's base."""
    if not is_campaign_file(source):
        scenario = load_scenario(source, overrides)
        found = _check_scenario(scenario, ranks)
    elif ranks > 1:
        raise InputError(f"--ranks is for a scenario: the campaign {source} solves each run on one core")
    else:
        campaign = load_campaign(source, overrides)
        scenario, found = campaign.reference, _check_campaign(campaign) | {"cores": 1}
    found |= {"currency": scenario.currency, "defaults": scenario.defaults}
    return {"status": "valid"} | found, scenario
