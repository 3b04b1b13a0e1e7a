"""Looking at a campaign, whether it is finished, running or stopped."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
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
from hpcgreen.studies.campaign.design import stored_design
from hpcgreen.studies.campaign.journal import COMPLETE, PENDING, journal_path
from hpcgreen.studies.campaign.loading import load_campaign

_FAILURES_LISTED = 10


@contextmanager
def _opened(path: Path) -> Iterator[xr.Dataset]:
    # The journal first: it goes when the campaign finishes, but a file that is open stays readable.
    try:
        file = journal_path(path).open("rb")
    except OSError:
        file = None
    try:
        attributes = directory.read_attributes(path)
        if attributes["status"] == directory.COMPLETE or attributes["kind"] != "campaign":
            yield open_result(path, "campaign")
        elif file is None or "sampling_runs" not in attributes:
            raise InputError(f"{path} has no runs yet: repeat the command that started it, or wait for it")
        else:
            inputs = json.loads(attributes["inputs"])
            design = stored_design(inputs, attributes["sampling_runs"])
            yield assemble(file, design, inputs).assign_attrs(attributes)
    finally:
        if file is not None:
            file.close()


def campaign_dataset(path: Path) -> xr.Dataset:
    """The runs so far; those not yet solved have the `run_status` "pending"."""
    with _opened(path) as dataset:
        is_stored = dataset.attrs["status"] == directory.COMPLETE
        return dataset if is_stored else dataset.load(scheduler="synchronous")


def describe_status(path: Path) -> dict[str, Any]:
    attributes = directory.read_attributes(path)
    summary = directory.state(path, attributes)
    if "sampling_runs" not in attributes:
        return summary | {"runs": None, "completed": 0, "failed": 0, "left": None, "failures": []}
    with _opened(path) as dataset:
        return summary | {"status": dataset.attrs["status"]} | count_runs(dataset)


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


def export_run(source: str | Path, run: int, overrides: dict[str, Any]) -> str:
    """A run as a scenario file that needs no other file, from a campaign file or its result."""
    if not Path(source).is_dir():
        campaign = load_campaign(source, overrides)
        _require_run(run, campaign.design.runs, source)
        return campaign.scenario(run).to_toml()
    with _opened(Path(source)) as dataset:
        _require_run(run, dataset.sizes["run"], source)
        settings, scenario = str(dataset["settings"].values[run]), json.loads(dataset.attrs["scenario"])
    if not settings:
        raise InputError(f"run {run} is not solved yet: export it from the campaign file instead")
    document = Document(str(source)).overlaid(scenario).overlaid(json.loads(settings)).overlaid(overrides)
    return tomli_w.dumps(nested({key: entry.value for key, entry in document.entries.items()}))
