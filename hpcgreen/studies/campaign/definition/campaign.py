"""A loaded campaign: each run's scenario, and what its result is known by."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from hpcgreen.errors import InputError
from hpcgreen.scenario.checks.conflicts import PLACE_KEYS
from hpcgreen.scenario.document import Document, anchored, flatten
from hpcgreen.scenario.keys.names import SERIES_KEYS
from hpcgreen.scenario.schema import Scenario
from hpcgreen.studies.campaign.definition.design import Design
from hpcgreen.studies.campaign.definition.file import CampaignFile
from hpcgreen.studies.campaign.running.fingerprints import files_in

DATA_FILES = "data files"


@dataclass(frozen=True)
class Campaign:
    """`bases` holds each variant's scenario at its first valid sample; a run overrides what is sampled.

    `sites` holds the base scenario under "", and those that a table's rows name, with the common changes.
    `fingerprints` are those of the files that the runs read for themselves, as they were at loading.
    """

    file: CampaignFile
    folder: Path
    design: Design
    sites: Mapping[str, Document]
    table_folder: Path
    bases: Mapping[str, Scenario] = field(default_factory=dict)
    fingerprints: Mapping[str, str] = field(default_factory=dict)
    surveyed: dict[tuple, Any] = field(default_factory=dict)  # spares `used_today` a second reading

    def site(self, run: int) -> Document:
        """The run's site as it is today, before its variant and what is sampled."""
        if (table := self.design.table) is None:
            return self.sites[""]
        row = table.rows[self.design.place(run)[0]]
        if row.problem:
            raise InputError(f"{table.label(row)}: {row.problem}")
        site = self.sites[row.scenario]
        return Document(table.label(row), site.entries, site.layers).overlaid(
            row.cells, folder=self.table_folder
        )

    def document(self, run: int) -> Document:
        varied = self.site(run).overlaid(self.file.variants[self.design.place(run)[1]], folder=self.folder)
        return varied.overlaid(self.design.overrides(run), folder=self.folder)

    def files_of(self, run: int) -> list[str]:
        """The data files that the run reads for itself."""
        try:
            entries = self.document(run).entries.values() if self.fingerprints else ()
        except InputError:
            return []
        files = files_in(entry.value for entry in entries)
        return sorted({file for file in files if isinstance(file, str) and file in self.fingerprints})

    def scenario(self, run: int, from_files: bool = False) -> Scenario:
        """With `from_files` it takes no series from its base, which was read when the campaign was loaded."""
        if self.design.table:
            scenario = Scenario.from_document(self.document(run))
        else:
            base = self.bases[self.design.place(run)[1]]
            document = base.document.overlaid(self.design.overrides(run), folder=self.folder)
            scenario = Scenario.from_document(document, None if from_files else base)
        if scenario.currency != self.reference.currency:
            raise InputError(
                f"its money is in {scenario.currency}, and the first run's in {self.reference.currency}: a "
                "campaign compares its runs in one currency"
            )
        return scenario

    def named(self, message: str, run: int) -> str:
        """A table's run is known by its line and its name."""
        table = self.design.table
        label = table.label(table.rows[self.design.place(run)[0]]) if table else ""
        return message if message.startswith(label) else f"{label}: {message}"

    @property
    def reference(self) -> Scenario:
        return self.bases[self.design.variants[0]]

    @cached_property
    def reference_resolved(self) -> dict[str, Any]:
        return self.reference.resolved()

    def settings(self, resolved: Mapping[str, Any]) -> dict[str, Any]:
        """A run's changes to the reference. A table's run has all its keys, as row 1 may be mended."""
        return changes({} if self.design.table else self.reference_resolved, resolved)

    def attributes(self) -> dict[str, Any]:
        """What the result says of itself from the start."""
        file, table = self.file, self.design.table
        return {
            "sampling_runs": self.design.size,
            "scenario": json.dumps(self.reference_resolved),
            "currency": self.reference.currency,
            "command": file.command,
            **file.backtest,
            **({"table": json.dumps(table)} if table else {}),
        }

    def inputs(self) -> dict[str, Any]:
        """What must stay the same for a result to be resumed. A table's rows answer for themselves."""
        design, file = self.design, self.file
        reference = {} if design.table else self.reference.inputs()
        variants = {} if design.table else self.bases
        laws = file.sampling.parameters if file.sampling else {}
        return {
            "scenario": reference,
            "variants": {name: changes(reference, base.inputs()) for name, base in variants.items()},
            "variant order": design.variants,
            "methods": design.methods,
            "keep_results": file.keep_results,
            "sampling": {
                "design": design.kind,
                "runs": None if design.can_grow else design.size,
                "seed": design.seed,
                "parameters": json.loads(json.dumps(laws, default=repr)),
                "parameter order": [parameter.key for parameter in design.parameters],
            },
            DATA_FILES: sorted(
                {
                    self.fingerprints[each] if isinstance(each, str) else repr(each)
                    for each in self.sources_read_anew
                }
            ),
            **file.backtest,
            **({"require": file.require.least} if file.require.least else {}),
            **({"currency": self.reference.currency} if design.table else {}),
        }

    @cached_property
    def sources_read_anew(self) -> list[Any]:
        return list(files_in(self._series_read_anew()))

    @property
    def reads_anew(self) -> bool:
        return self.design.table is not None or bool(self.sources_read_anew)

    def _series_read_anew(self) -> Iterator[Any]:
        """The bases hold one horizon inline. A backtest reads on, as does a run that moves it or a series."""
        if self.file.backtest and not self.design.table:
            yield from (base.as_given(key) for base in self.bases.values() for key in SERIES_KEYS)
        for parameter in self.design.parameters:
            keys = [key for key in SERIES_KEYS if parameter.key.startswith(("horizon.", f"{key}."))]
            keys += [key for key in SERIES_KEYS if key.startswith("solar.") and parameter.key in PLACE_KEYS]
            yield from (base.as_given(key) for base in self.bases.values() for key in keys)
            for value in parameter.arguments:
                yield anchored({"file": value} if parameter.key.endswith(".file") else value, self.folder)


def changes(reference: Mapping[str, Any], resolved: Mapping[str, Any]) -> dict[str, Any]:
    """The overrides that turn one resolved scenario into another."""
    before, after = (
        dict(flatten({name: table for name, table in one.items() if table != other.get(name)}))
        for one, other in ((reference, resolved), (resolved, reference))
    )
    return {key: after.get(key) for key in before | after if before.get(key) != after.get(key)}
