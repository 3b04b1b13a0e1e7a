"""A campaign over a table of sites: loading its rows, and resuming it after some were mended or added."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from hpcgreen.errors import InputError
from hpcgreen.scenario.document import Document, read_document
from hpcgreen.scenario.files import locate
from hpcgreen.scenario.schema import Scenario
from hpcgreen.store import directory
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.campaign import ledger
from hpcgreen.studies.campaign.campaign import Campaign
from hpcgreen.studies.campaign.design import Design
from hpcgreen.studies.campaign.file import refusal
from hpcgreen.studies.campaign.fingerprints import digest_of, fingerprint
from hpcgreen.studies.campaign.journal import COMPLETE
from hpcgreen.studies.campaign.table import Row, stored_table


def _with_rows(campaign: Campaign, rows: list[Row]) -> Campaign:
    assert campaign.design.table is not None
    table = campaign.design.table._replace(rows=tuple(rows))
    return replace(campaign, design=replace(campaign.design, table=table))


def _first_valid(campaign: Campaign, variant: int, name: str) -> Scenario:
    design, errors = campaign.design, []
    for run in range(variant * len(design.methods), design.runs, design.runs // design.samples):
        try:
            return Scenario.from_document(campaign.document(run))
        except InputError as error:
            errors.append(error)
    where = f" in the variant {design.variants[variant]}" if len(design.variants) > 1 else ""
    raise refusal(name, [f"no row is a valid scenario{where}. The first: {errors[0]}"])


def completed(campaign: Campaign, changed: Callable[[Document], Document], name: str) -> Campaign:
    """With the rows' own scenarios, to which `changed` adds the common changes, and the rows' digests."""
    design, sampling, sites, rows = campaign.design, campaign.file.sampling, dict(campaign.sites), []
    assert design.table is not None and sampling is not None
    folder = campaign.folder
    if isinstance(sampling.file, str):
        folder = (folder / Path(sampling.file.replace("\\", "/")).expanduser()).parent
    for row in design.table.rows:
        try:
            if not (row.problem or row.scenario in sites):
                if not row.scenario:
                    raise InputError("the cell is empty, and the campaign names none either")
                sites[row.scenario] = changed(read_document(locate(row.scenario.replace("\\", "/"), folder)))
        except InputError as error:
            row = row._replace(problem=f"scenario: {error}")
        rows.append(row)
    campaign = _with_rows(replace(campaign, sites=sites, table_folder=folder), rows)
    of_file, each = cache(fingerprint), design.runs // design.samples
    for place, row in enumerate(rows):
        runs = () if row.problem else range(place * each, (place + 1) * each, len(design.methods))
        rows[place] = row._replace(digest=digest_of(map(campaign.document, runs), of_file))
    bases = {variant: _first_valid(campaign, place, name) for place, variant in enumerate(design.variants)}
    return replace(_with_rows(campaign, rows), bases=bases)


def changed_runs(out: Path, design: Design) -> np.ndarray:
    """Those of the rows that are not as `out` knows them. None of them may be a finished one."""
    attributes = directory.read_attributes(out)
    if design.table is None or "table" not in attributes:
        return np.zeros(0, dtype=int)
    stored, rows, each = stored_table(attributes["table"]), design.table.rows, design.runs // design.samples
    is_changed = [
        place >= len(rows) or (row.name, row.problem, row.digest) != (rows[place].name, *rows[place][-2:])
        for place, row in enumerate(stored.rows)
    ]
    runs = np.flatnonzero(np.repeat(is_changed, each))
    if not runs.size:
        return runs
    if attributes["status"] == directory.COMPLETE:
        statuses = dict(enumerate(open_result(out)["run_status"].values))
    else:
        statuses = {outcome.run: outcome.status for outcome in ledger.outcomes(out)}
    if lost := [run for run in runs.tolist() if statuses.get(run) == COMPLETE]:
        raise InputError(
            f"{out} was made from different inputs: {stored.label(stored.rows[lost[0] // each])} is "
            "finished, and it, its scenario or its data has since changed or gone. A table takes new rows "
            "at its end, and changes to rows that failed. Choose another --out, or add --overwrite."
        )
    return runs[runs < design.runs]
