"""A campaign over a table of sites: loading its rows."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcgreen.errors import InputError
from hpcgreen.scenario.document import Document, read_document
from hpcgreen.scenario.files import locate
from hpcgreen.scenario.schema import Scenario
from hpcgreen.studies.campaign.definition.campaign import Campaign
from hpcgreen.studies.campaign.definition.file import refusal
from hpcgreen.studies.campaign.definition.table import Row
from hpcgreen.studies.campaign.running.fingerprints import digest_of, fingerprint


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
    fingerprints, each = dict[str, str](), design.runs // design.samples

    def of_file(file: Any) -> str:
        return (
            fingerprints.setdefault(file, fingerprint(file)) if isinstance(file, str) else fingerprint(file)
        )

    for place, row in enumerate(rows):
        runs = () if row.problem else range(place * each, (place + 1) * each, len(design.methods))
        rows[place] = row._replace(digest=digest_of(map(campaign.document, runs), of_file))
    bases = {variant: _first_valid(campaign, place, name) for place, variant in enumerate(design.variants)}
    return replace(_with_rows(campaign, rows), bases=bases, fingerprints=fingerprints)
