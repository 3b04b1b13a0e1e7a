"""From a campaign file to runs that are ready to solve. All that can be checked before solving is."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, time
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from hpcgreen.errors import InputError, InputWarning
from hpcgreen.scenario import currency
from hpcgreen.scenario.document import Document, document_of, flatten, read_document
from hpcgreen.scenario.files import locate, read_toml
from hpcgreen.scenario.keys.fields import measure_of
from hpcgreen.scenario.keys.names import KEYS
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.series.given import as_file
from hpcgreen.studies.campaign.definition import fleet
from hpcgreen.studies.campaign.definition.campaign import Campaign
from hpcgreen.studies.campaign.definition.design import Design
from hpcgreen.studies.campaign.definition.equipment import with_todays_sizes
from hpcgreen.studies.campaign.definition.file import OWN_KEYS, CampaignFile, design_of, parse_file, refusal
from hpcgreen.studies.campaign.running.fingerprints import fingerprint

Source = str | PathLike | Mapping[str, Any]
# Runs that are tried at loading, and the fewest samples that a variant gets among them.
_PROBED_RUNS = 100
_FEWEST_PROBES = 8
_OWN_TABLES = {"scenario", "methods", "variants", "sampling", "command"}


def is_campaign_file(source: str | Path) -> bool:
    return not _OWN_TABLES.isdisjoint(read_toml(locate(source)))


def load_campaign(source: Source, overrides: Mapping[str, Any] | None = None) -> Campaign:
    """`overrides` change the campaign's own keys, such as `sampling.runs`, or else its base scenario."""
    if isinstance(source, Mapping):
        name, written, folder = "the campaign", source, Path()
    else:
        name, path = fspath(source), locate(fspath(source))
        written, folder = read_toml(path), path.parent
    if _OWN_TABLES.isdisjoint(written):
        raise InputError(
            f'{name} is not a campaign, which names its base as scenario = "site". '
            "Solve a scenario with `hpcgreen solve`; `hpcgreen init` lists example campaigns"
        )
    table, settings = _split_overrides(_plain(written), overrides or {})
    file, problems, sites = parse_file(table, name), list[str](), {}

    def changed(site: Document) -> Document:
        return file.require.reporting(site.overlaid(file.set, folder=folder.absolute()).overlaid(settings))

    try:
        sites = {} if file.scenario is None else {"": changed(_base(file.scenario, folder))}
    except InputError as error:
        problems.append(f"scenario: {error}")
    file = with_todays_sizes(file, sites.get(""))
    design = design_of(file, folder, problems, _named_currency(sites.get("", Document(name))))
    if problems := [*problems, *_overruled(file, design, settings)]:
        raise refusal(name, problems)
    campaign = Campaign(file, folder.absolute(), design, sites, folder.absolute())
    if design.table:
        return fleet.completed(campaign, changed, name)
    if design.kind == "sobol" and design.size & (design.size - 1):
        warnings.warn(
            "Sobol samples are best balanced when `runs` is a power of 2", InputWarning, stacklevel=1
        )
    campaign = replace(campaign, bases=_probe(campaign, name))
    files = [file for file in campaign.sources_read_anew if isinstance(file, str)]
    return replace(campaign, fingerprints={file: fingerprint(file) for file in files})


def _base(scenario: Any, folder: Path) -> Document:
    if isinstance(scenario, Scenario):
        return scenario.document
    if isinstance(scenario, dict):
        return document_of(scenario, "the scenario", folder)
    return read_document(locate(scenario.replace("\\", "/"), folder))


def _named_currency(site: Document) -> str:
    """For a law in cents, which names none."""
    with currency.watching() as seen:
        for key in site.entries.keys() & KEYS.keys():
            if currency.MONEY in measure_of(KEYS[key]).unit:
                value = site.value(key)
                currency.as_money(str(value.get("unit") if isinstance(value, dict) else value))
    return next(iter(currency.distinct(seen)), currency.MONEY)


def _plain(value: Any) -> Any:
    """A copy with what JSON holds in place of dates, paths and arrays. A pandas Series stands as a file."""
    value = as_file(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, date | time | Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _split_overrides(
    table: dict[str, Any], overrides: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    settings = {}
    for key, value in overrides.items():
        is_path = isinstance(value, str | Path)
        if key.startswith("sampling.") and isinstance(table.setdefault("sampling", {}), dict):
            value = Path(value).expanduser().absolute() if key == "sampling.file" and is_path else value
            table["sampling"][key.removeprefix("sampling.")] = _plain(value)
        elif key.startswith("require.") and isinstance(table.setdefault("require", {}), dict):
            table["require"][key.removeprefix("require.")] = _plain(value)
        elif key in OWN_KEYS:
            table[key] = _plain(locate(value).absolute() if key == "scenario" and is_path else value)
        else:
            settings[key] = value
    return table, settings


def _overruled(file: CampaignFile, design: Design, settings: Mapping[str, Any]) -> Iterator[str]:
    """Settings that would have no effect, which the user cannot have meant."""
    if file.methods and "solver.method" in design.keys:
        place = "file" if design.table else "parameters"
        yield f"sampling.{place}: solver.method: `methods` chooses it already"
    tables = {"--set": settings, "set": file.set} | {f"variants.{n}": t for n, t in file.variants.items()}
    for where, table in tables.items():
        for key, _ in flatten(table):
            if key in design.keys and (where == "--set" if design.table else where != "set"):
                role = "a column" if design.table else "sampled"
                yield f"{where}: {key} is {role} too: keep one of the two"
            if key == "solver.method" and file.methods:
                yield f"{where}: solver.method has no effect beside `methods`: set those instead"


def _probe(campaign: Campaign, name: str) -> dict[str, Scenario]:
    """A variant that no sample makes valid is a mistake in the file; a bad sample is only a failed run."""
    design = campaign.design
    bases: dict[str, Scenario] = {}
    refused: dict[str, list[str]] = {}
    faults: dict[tuple[str, str | None], list[str]] = {}
    groups = design.runs // design.samples
    probes = min(design.samples, max(_FEWEST_PROBES, _PROBED_RUNS // groups))
    # A grid's first points differ in its last parameter only.
    stride = design.samples / probes if design.kind == "grid" else 1
    for run in (int(probe * stride) * groups + group for probe in range(probes) for group in range(groups)):
        _, variant, method = design.place(run)
        try:
            bases.setdefault(variant, Scenario.from_document(campaign.document(run), bases.get(variant)))
        except InputError as error:
            faults.setdefault((variant, method), []).append(str(error))
    for (variant, _), messages in faults.items():
        if len(messages) == probes:
            refused.setdefault(messages[0], []).append(variant)
    if refused:
        raise refusal(name, [_blame(message, variants, design) for message, variants in refused.items()])
    if len(moneys := sorted({base.currency for base in bases.values()})) > 1:
        raise refusal(
            name, [f"variants: they are in {' and '.join(moneys)}, and a campaign has one currency"]
        )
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
