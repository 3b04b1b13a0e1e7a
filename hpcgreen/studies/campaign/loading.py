"""From a campaign file to runs that are ready to solve. All that can be checked before solving is."""

import hashlib
import json
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from hpcgreen.errors import InputError, InputWarning
from hpcgreen.scenario.document import Document, anchored, flatten, read_document
from hpcgreen.scenario.files import locate, read_toml
from hpcgreen.scenario.keys import SERIES_KEYS
from hpcgreen.scenario.schema import Scenario
from hpcgreen.studies.campaign.design import Design
from hpcgreen.studies.campaign.file import OWN_KEYS, CampaignFile, design_of, parse_file, refusal

# Runs that are tried at loading, and the fewest samples that a variant gets among them.
_PROBED_RUNS = 100
_FEWEST_PROBES = 8


@dataclass(frozen=True)
class Campaign:
    """`bases` holds each variant's scenario at its first valid sample; a run overrides what is sampled."""

    file: CampaignFile
    folder: Path
    design: Design
    bases: Mapping[str, Scenario]

    def scenario(self, run: int) -> Scenario:
        return self.bases[self.design.place(run)[1]].with_overrides(self.design.overrides(run), self.folder)

    @property
    def reference(self) -> Scenario:
        """The scenario that each run's `settings` are relative to."""
        return self.bases[self.design.variants[0]]

    @cached_property
    def reference_resolved(self) -> dict[str, Any]:
        return self.reference.resolved()

    def inputs(self) -> dict[str, Any]:
        """What must stay the same for a result to be resumed."""
        design, reference = self.design, self.reference.inputs()
        return {
            "scenario": reference,
            "variants": {name: changes(reference, base.inputs()) for name, base in self.bases.items()},
            "variant order": design.variants,
            "methods": design.methods,
            "keep_results": self.file.keep_results,
            "sampling": {
                "design": design.kind,
                "runs": None if design.can_grow else design.size,
                "seed": design.seed,
                "parameters": self.file.sampling.parameters if self.file.sampling else {},
                "parameter order": [parameter.key for parameter in design.parameters],
            },
            "data files": sorted(set(map(_fingerprint, self._files_that_runs_read()))),
        }

    def _files_that_runs_read(self) -> Iterator[str]:
        """The bases hold their series inline, but a run that moves the horizon or a series reads anew."""
        for parameter in self.design.parameters:
            keys = [key for key in SERIES_KEYS if parameter.key.startswith(("horizon.", f"{key}."))]
            series = [base.as_given(key) for base in self.bases.values() for key in keys]
            for value in parameter.arguments:
                series.append(
                    anchored({"file": value} if parameter.key.endswith(".file") else value, self.folder)
                )
            yield from (item["file"] for item in series if isinstance(item, dict) and "file" in item)


def _fingerprint(file: str) -> str:
    try:
        return f"{Path(file).name} {hashlib.sha256(Path(file).read_bytes()).hexdigest()[:12]}"
    except (OSError, TypeError):
        return "unreadable"


def changes(reference: Mapping[str, Any], resolved: Mapping[str, Any]) -> dict[str, Any]:
    """The overrides that turn one resolved scenario into another."""
    before, after = (
        dict(flatten({name: table for name, table in one.items() if table != other.get(name)}))
        for one, other in ((reference, resolved), (resolved, reference))
    )
    return {key: after.get(key) for key in before | after if before.get(key) != after.get(key)}


def is_campaign_file(source: str | Path) -> bool:
    return not {"scenario", "methods", "variants", "sampling"}.isdisjoint(read_toml(locate(source)))


def load_campaign(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Campaign:
    """`overrides` change the campaign's own keys, such as `sampling.runs`, or else its base scenario."""
    path = locate(source)
    if not is_campaign_file(source):
        raise InputError(
            f'{source} is not a campaign, which names its base as scenario = "site". '
            "Solve a scenario with `hpcgreen solve`; `hpcgreen init` lists example campaigns"
        )
    table, settings = _split_overrides(read_toml(path), overrides or {})
    file = parse_file(table, str(source))
    problems: list[str] = []
    design = design_of(file, problems)
    problems += _overruled(file, settings)
    try:
        base = read_document(locate(file.scenario.replace("\\", "/"), path.parent))
    except InputError as error:
        raise refusal(str(source), [*problems, f"scenario: {error}"]) from None
    if problems:
        raise refusal(str(source), problems)
    folder = path.parent.absolute()
    base = base.overlaid(file.set, folder=folder).overlaid(settings)
    documents = {name: base.overlaid(table, folder=folder) for name, table in file.variants.items()}
    bases = _probe(documents, design, folder, str(source))
    if design.kind == "sobol" and design.size & (design.size - 1):
        warnings.warn(
            "Sobol samples are best balanced when `runs` is a power of 2", InputWarning, stacklevel=1
        )
    return Campaign(file, folder, design, bases)


def _split_overrides(
    table: dict[str, Any], overrides: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    settings = {}
    for key, value in overrides.items():
        if key.startswith("sampling.") and isinstance(table.setdefault("sampling", {}), dict):
            table["sampling"][key.removeprefix("sampling.")] = value
        elif key in OWN_KEYS:
            is_path = key == "scenario" and isinstance(value, str)
            table[key] = str(locate(value).absolute()) if is_path else value
        else:
            settings[key] = value
    # TOML's dates become text, so that the file's content can be stored as JSON.
    return json.loads(json.dumps(table, default=str)), settings


def _overruled(file: CampaignFile, settings: Mapping[str, Any]) -> Iterator[str]:
    """Settings that would have no effect, which the user cannot have meant."""
    sampled = list(file.sampling.parameters) if file.sampling else []
    if file.methods and "solver.method" in sampled:
        yield "sampling.parameters: solver.method: `methods` chooses it already"
    tables = {"--set": settings, "set": file.set} | {f"variants.{n}": t for n, t in file.variants.items()}
    for where, table in tables.items():
        for key, _ in flatten(table):
            if key in sampled and where != "set":
                yield f"{where}: {key} is sampled too: keep one of the two"
            if key == "solver.method" and file.methods:
                yield f"{where}: solver.method has no effect beside `methods`: set those instead"


def _probe(documents: Mapping[str, Document], design: Design, folder: Path, name: str) -> dict[str, Scenario]:
    """A variant that no sample makes valid is a mistake in the file; a bad sample is only a failed run."""
    bases: dict[str, Scenario] = {}
    refused: dict[str, list[str]] = {}
    faults: dict[tuple[str, str | None], list[str]] = {}
    groups = design.runs // design.samples
    probes = min(design.samples, max(_FEWEST_PROBES, _PROBED_RUNS // groups))
    # A grid's first points differ in its last parameter only.
    stride = design.samples / probes if design.kind == "grid" else 1
    for run in (int(probe * stride) * groups + group for probe in range(probes) for group in range(groups)):
        _, variant, method = design.place(run)
        document = documents[variant].overlaid(design.overrides(run), folder=folder)
        try:
            bases.setdefault(variant, Scenario.from_document(document, bases.get(variant)))
        except InputError as error:
            faults.setdefault((variant, method), []).append(str(error))
    for (variant, _), messages in faults.items():
        if len(messages) == probes:
            refused.setdefault(messages[0], []).append(variant)
    if refused:
        raise refusal(name, [_blame(message, variants, design) for message, variants in refused.items()])
    if faults:
        count, example = sum(map(len, faults.values())), next(iter(faults.values()))[0]
        warnings.warn(
            f"{count} of {probes * groups} runs tried are not valid, and will be recorded as failed "
            f"(`min` and `max` truncate a law). The first: {example}",
            InputWarning,
            stacklevel=1,
        )
    return bases


def _blame(message: str, variants: list[str], design: Design) -> str:
    names = list(dict.fromkeys(variants))
    where = "" if len(names) == len(design.variants) else f"variant {', '.join(names)} of "
    return where + message.replace("\n", "\n  ")
