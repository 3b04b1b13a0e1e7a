"""Which runs of a result no longer belong to the campaign's table and its data files.

Digests of whole files only raise a suspicion. The record of what a run really used decides.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcgreen.errors import InputError
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.campaign.definition.campaign import DATA_FILES, Campaign
from hpcgreen.studies.campaign.definition.design import stored_design
from hpcgreen.studies.campaign.definition.table import stored_table
from hpcgreen.studies.campaign.running import ledger
from hpcgreen.studies.campaign.running.journal import COMPLETE, PENDING
from hpcgreen.studies.campaign.running.usage import DATA_USED, KEYS, keys_digest, used_today

# The attribute that lists the runs which may have read other files than the campaign began with.
_EDITED_RUNS = "edited_runs"
_REMEDY = "choose another --out, or add --overwrite."


class _Ended(NamedTuple):
    status: str
    used: str
    files: list[str]
    was_edited: bool


def _ended(out: Path, attributes: Mapping[str, Any]) -> dict[int, _Ended]:
    if attributes["status"] == directory.COMPLETE:
        stored = open_result(out)
        used = stored[DATA_USED].values if DATA_USED in stored else [""] * stored.sizes["run"]
        rows = enumerate(zip(stored["run_status"].values, used, strict=True))
        return {run: _Ended(str(status), str(text), [], False) for run, (status, text) in rows}
    last = {
        each.run: _Ended(each.status, each.texts.get(DATA_USED, ""), each.files, each.was_edited)
        for each in ledger.outcomes(out)
    }
    return {run: each for run, each in last.items() if each.status != PENDING}


def suspects(attributes: Mapping[str, Any], campaign: Campaign) -> set[int]:
    """The runs whose row or files differ in any way from those that the result was begun with."""
    design, edited = campaign.design, set(attributes.get(_EDITED_RUNS, ()))
    if "sampling_runs" not in attributes:
        return edited
    if design.table is None:
        is_same = set(json.loads(attributes["inputs"])[DATA_FILES]) <= set(campaign.inputs()[DATA_FILES])
        return edited if is_same else set(range(stored_design(attributes).runs))
    rows = [(row.name, row.problem, row.digest) for row in design.table.rows]
    is_changed = [
        [(row.name, row.problem, row.digest)] != rows[place : place + 1]
        for place, row in enumerate(stored_table(attributes["table"]).rows)
    ]
    return edited | set(np.flatnonzero(np.repeat(is_changed, design.runs // design.samples)).tolist())


def _of_other_files(ended: Mapping[int, _Ended], campaign: Campaign) -> set[int]:
    loaded = set(campaign.fingerprints.values())
    return {run for run, each in ended.items() if not loaded.issuperset(each.files)}


class _Change(NamedTuple):
    what: str
    is_in_data: bool = False  # and the run could be solved with the data as it is now


def _change(run: int, text: str, campaign: Campaign) -> _Change | None:
    """Against the files as they are now."""
    if run >= campaign.design.runs:
        return _Change("it has since gone")
    if not text:  # as in the results of releases up to 1.1
        return _Change(f"{' or '.join(['its settings', *campaign.files_of(run)])} changed since")
    stored = json.loads(text)
    try:
        if stored.pop(KEYS) != keys_digest(run, campaign):
            return _Change("it or its scenario has since changed")
        today = used_today(run, campaign)
    except InputError as error:
        return _Change(f"its data can no longer be read ({error})")
    files = {str(file) for key, (file, digest) in today.items() if stored.get(key, [None])[-1] != digest}
    return (
        _Change(f"the data that it used from {' and '.join(sorted(files))} has changed", True)
        if files
        else None
    )


def _changes(
    out: Path, attributes: Mapping[str, Any], campaign: Campaign, ended: Mapping[int, _Ended], runs: set[int]
) -> dict[int, _Change]:
    """Refuses the change of a finished run, unless the files were edited while this result was made."""
    changes = {run: found for run in sorted(runs) if (found := _change(run, ended[run].used, campaign))}
    is_mixed = any(each.was_edited for each in ended.values())
    for run, change in changes.items():
        if ended[run].status == COMPLETE and not (is_mixed and change.is_in_data):
            name, remedy = f"run {run}", f"Undo that, {_REMEDY}"
            if campaign.design.table:
                table, design = stored_table(attributes["table"]), campaign.design
                name = table.label(table.rows[run // (design.runs // design.samples)])
                remedy = f"A table takes new rows at its end, and changes to rows that failed. {remedy}"
            raise InputError(
                f"{out} was made from different inputs: {name} is finished, and {change.what}. {remedy}"
            )
    return changes


def changed_runs(out: Path, campaign: Campaign) -> np.ndarray:
    """Those that have ended in `out`, and must be solved again."""
    attributes = directory.read_attributes(out)
    runs = suspects(attributes, campaign)
    if not runs and (attributes["status"] == directory.COMPLETE or not campaign.fingerprints):
        return np.zeros(0, dtype=int)
    ended = _ended(out, attributes)
    runs = (runs & ended.keys()) | _of_other_files(ended, campaign)
    changes = _changes(out, attributes, campaign, ended, runs)
    return np.array([run for run in changes if run < campaign.design.runs], dtype=int)


def require_unmixed(out: Path, campaign: Campaign) -> dict[str, Any]:
    """Before the result is marked complete. Gives the attributes that it then needs."""
    if not campaign.fingerprints:
        return {}
    attributes = directory.read_attributes(out)
    ended = {run: each for run, each in _ended(out, attributes).items() if run < campaign.design.runs}
    edited = (suspects(attributes, campaign) & ended.keys()) | {run for run in ended if ended[run].was_edited}
    if edited or _of_other_files(ended, campaign):
        finished = {run for run, each in ended.items() if each.status == COMPLETE and each.used}
        for run, change in _changes(out, attributes, campaign, ended, finished).items():
            raise InputError(
                f"{out} is not complete, as its files were edited while it ran. Run {run} is finished, and "
                f"{change.what}. Repeat the command: it solves the runs again that do not match the files."
            )
    return {_EDITED_RUNS: sorted(edited)} if edited else {}
