"""Solving a campaign's runs, in batches that are long enough to be worth a Dask task."""

import json
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcgreen.errors import InfeasibleError, InputError, Stopped
from hpcgreen.model.feasibility import PROMISING_METHODS
from hpcgreen.parallel.executor import Executor
from hpcgreen.parallel.machine.sharing import why_unseen
from hpcgreen.scenario.schema import Scenario
from hpcgreen.store.directory import OtherInputsError
from hpcgreen.store.files import discard
from hpcgreen.store.inputs import USED
from hpcgreen.studies.campaign.definition.campaign import Campaign
from hpcgreen.studies.campaign.running.faults import reason
from hpcgreen.studies.campaign.running.figures import carry_out
from hpcgreen.studies.campaign.running.fingerprints import fingerprint
from hpcgreen.studies.campaign.running.journal import COMPLETE, FAILED, INFEASIBLE, Outcome
from hpcgreen.studies.campaign.running.usage import DATA_USED, record

_BATCH_SECONDS = 1.0
# Runs can take far longer than those that a batch was sized by; it then hands the rest back.
_LONGEST_BATCH_SECONDS = 5.0


def _unsolved(run: int, campaign: Campaign, message: str) -> Outcome:
    """A failure, with the run's settings as they were asked for."""
    if campaign.design.table:
        return Outcome(run, FAILED, campaign.named(message, run))
    base = campaign.bases[campaign.design.place(run)[1]]
    settings = campaign.settings(base.resolved()) | campaign.design.overrides(run)
    return Outcome(run, FAILED, message, json.dumps(settings, default=repr))


def _prepared(run: int, campaign: Campaign) -> Scenario | Outcome:
    try:
        return campaign.scenario(run)
    except Exception as error:
        return _unsolved(run, campaign, reason(error))


def solve_run(
    run: int, scenario: Scenario, campaign: Campaign, kept: Path | None, labelled: set[str]
) -> Outcome:
    """One run's outcome, whatever goes wrong in it. Its whole result goes into the folder `kept`."""
    outcome = Outcome(run, COMPLETE, texts={"method": scenario.solver.method})
    outcome.scalars = {"objective.weight": scenario.objective.weight, "qos.epsilon": scenario.qos.epsilon}
    failure = replace(outcome, scalars=dict(outcome.scalars), profiles={}, labels={})
    out = kept and kept / f"{run}.zarr"
    try:
        try:
            attributes = carry_out(outcome, scenario, campaign, out, labelled)
        except OtherInputsError:
            assert out is not None
            discard(out)  # an earlier try began it, before the row or its data changed
            attributes = carry_out(outcome, scenario, campaign, out, labelled)
    except Stopped:
        raise
    except Exception as error:
        failure.status = INFEASIBLE if isinstance(error, InfeasibleError) else FAILED
        failure.message = campaign.named(reason(error), run)
        failure.settings = json.dumps(campaign.settings(scenario.resolved()))
        if not campaign.file.backtest:
            failure.texts = failure.texts | {DATA_USED: record(run, scenario, campaign, None)}
        return failure
    digests = json.loads(attributes["inputs"]).get(USED, {}) if campaign.file.backtest else None
    outcome.texts[DATA_USED] = record(run, scenario, campaign, digests)
    # A kept result may be an earlier command's, with other limits.
    resolved = scenario.resolved() if kept or campaign.file.backtest else json.loads(attributes["scenario"])
    outcome.settings = json.dumps(campaign.settings(resolved))
    if scenario.solver.method in PROMISING_METHODS and not outcome.scalars["constraint_met"]:
        outcome.message = "solved, but the chance constraint is not met"
    return outcome


def solve_batch(runs: list[int], shared: tuple[Campaign, Path | None]) -> tuple[list[Outcome], float]:
    """The outcomes of the first runs, at least one, and the seconds that each took on average."""
    if shared[1] and (why := why_unseen(shared[1].parent)):
        raise InputError(f"a worker does not see {shared[1].parent}, where it is to keep results: {why}")
    started = time.perf_counter()
    outcomes: list[Outcome] = []
    labelled: set[str] = set()
    campaign = shared[0]
    files = {run: {file: fingerprint(file) for file in campaign.files_of(run)} for run in runs}
    # All scenarios first, as a solve drives the code that checks them out of the processor's caches.
    for run, item in [(run, _prepared(run, campaign)) for run in runs]:
        outcomes.append(
            outcome := item if isinstance(item, Outcome) else solve_run(run, item, *shared, labelled)
        )
        versions = {*files[run].items(), *((file, fingerprint(file)) for file in files[run])}
        outcome.files = sorted(version for _, version in versions)
        outcome.was_edited = any(version != campaign.fingerprints[file] for file, version in versions)
        if time.perf_counter() - started > _LONGEST_BATCH_SECONDS:
            break
    return outcomes, (time.perf_counter() - started) / len(outcomes)


def solve_runs(
    runs: np.ndarray, campaign: Campaign, kept: Path | None, executor: Executor
) -> Iterator[Outcome]:
    """Each run's outcome, as it arrives."""
    handle = executor.share((campaign, kept))
    size = 1
    suspects: list[int] = []

    def batches(runs: np.ndarray) -> Iterator[list[int]]:
        first = 0
        while first < len(runs):
            # Smaller towards the end, so that the workers finish together.
            count = max(1, min(size, (len(runs) - first) // (2 * executor.workers)))
            yield runs[first : first + count].tolist()
            first += count

    while len(runs) or suspects:
        tasks = batches(runs) if len(runs) else iter([[run] for run in suspects])
        suspects = suspects if len(runs) else []
        handed_back: list[int] = []
        for batch, result in executor.map_unordered(solve_batch, tasks, handle):
            if not isinstance(result, Exception):
                outcomes, seconds_each = result
                handed_back += batch[len(outcomes) :]
                if executor.distributed:
                    size = max(1, min(2 * size, round(_BATCH_SECONDS / seconds_each)))
                yield from outcomes
            elif isinstance(result, InputError):
                raise result
            elif len(batch) > 1:
                suspects += batch  # one of them kills its worker: each gets a task of its own
            else:
                yield _unsolved(batch[0], campaign, reason(result, is_lost=True))
        runs = np.array(handed_back, dtype=int)
