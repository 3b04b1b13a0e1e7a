"""Looking at a campaign, whether it is finished, running or stopped."""

import json
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
import xarray as xr

from hpcgreen.errors import InputError
from hpcgreen.scenario.document import Document, nested
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.campaign.assembly import assemble
from hpcgreen.studies.campaign.definition.design import stored_design
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.running import ledger
from hpcgreen.studies.campaign.running.journal import COMPLETE, PENDING
from hpcgreen.studies.campaign.running.shards import begun_shards, running_shard, shard_numbers

_FAILURES_LISTED = 10


def campaign_dataset(path: Path, with_profiles: bool = True) -> xr.Dataset:
    """The runs so far; those not yet solved have the `run_status` "pending"."""
    # The journals first: they go when the campaign finishes, and the attributes then say so.
    journal = ledger.snapshot(path, with_profiles)
    attributes = directory.read_attributes(path)
    if attributes["status"] == directory.COMPLETE or attributes["kind"] != "campaign":
        return open_result(path, "campaign")
    if "sampling_runs" not in attributes:
        raise InputError(f"{path} has no runs yet: repeat the command that started it, or wait for it")
    dataset = assemble(lambda: nullcontext(journal), stored_design(attributes), attributes)
    return dataset.assign_attrs(attributes).load(scheduler="synchronous")


def describe_status(path: Path) -> dict[str, Any]:
    attributes = directory.read_attributes(path)
    summary = directory.state(path, attributes)
    summary["running"] = summary["running"] or running_shard(path) is not None
    if "sampling_runs" not in attributes:
        return summary | {"runs": None, "completed": 0, "failed": 0, "left": None, "failures": []}
    dataset = campaign_dataset(path, with_profiles=False)
    summary |= {"status": dataset.attrs["status"]} | count_runs(dataset)
    return summary | shards_left(path, dataset)


def shards_left(path: Path, dataset: xr.Dataset) -> dict[str, str]:
    """Of a campaign that is run in shards, those with runs to solve, such as "2,5-7/8"."""
    total = max((shard.total for shard in begun_shards(path)), default=1)
    numbers = np.unique(shard_numbers(np.flatnonzero(dataset["run_status"].values == PENDING), total))
    if total == 1 or not numbers.size:
        return {}
    spans = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    listed = ",".join(f"{span[0]}-{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans)
    return {"shards_left": f"{listed}/{total}"}


def count_runs(dataset: xr.Dataset) -> dict[str, Any]:
    """How many runs are in each state, and the reasons of the first failures."""
    statuses, messages = dataset["run_status"].values, dataset["message"].values
    failed = np.flatnonzero((statuses != COMPLETE) & (statuses != PENDING))
    return {
        "runs": len(statuses),
        "completed": int((statuses == COMPLETE).sum()),
        "failed": len(failed),
        "left": int((statuses == PENDING).sum()),
        "failures": [
            {"run": int(run), "run_status": str(statuses[run]), "message": str(messages[run])}
            for run in failed[:_FAILURES_LISTED]
        ],
    }


def _require_run(run: int, runs: int, source: str | Path) -> None:
    if not 0 <= run < runs:
        raise InputError(f"{source} has no run {run}: they are numbered from 0 to {runs - 1}")


def _as_toml(document: Document) -> str:
    return tomli_w.dumps(nested({key: entry.value for key, entry in document.entries.items()}))


def export_run(source: str | Path, run: int, overrides: dict[str, Any]) -> str:
    """A run as a scenario file that needs no other file, unless it is a backtest that reads one."""
    if not (Path(source).is_dir() or directory.archive_of(Path(source))):
        campaign = load_campaign(source, overrides)
        _require_run(run, campaign.design.runs, source)
        scenario = campaign.scenario(run)
        return _as_toml(scenario.document) if campaign.file.backtest else scenario.to_toml()
    dataset = campaign_dataset(Path(source), with_profiles=False)
    _require_run(run, dataset.sizes["run"], source)
    settings, is_table = str(dataset["settings"].values[run]), dataset.attrs["design"] == "table"
    if dataset.attrs.get("command") == "backtest":
        raise InputError("a backtest's data is not in the result: export the run from the campaign file")
    if not settings or (is_table and settings == "{}"):
        raise InputError(f"run {run} is not solved yet: export it from the campaign file instead")
    reference = Document(str(source)).overlaid({} if is_table else json.loads(dataset.attrs["scenario"]))
    return _as_toml(reference.overlaid(json.loads(settings)).overlaid(overrides))
