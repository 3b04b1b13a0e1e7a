"""The keys of a campaign file."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError, field_validator

from hpcgreen.errors import InputError
from hpcgreen.scenario.fields import Section, setting
from hpcgreen.scenario.keys import KEYS, SERIES_KEYS, TABLES, explain_errors
from hpcgreen.scenario.tables import Method
from hpcgreen.studies.campaign.design import Design, Kind
from hpcgreen.studies.campaign.parameters import LAWS, parse_parameter

MOST_RUNS = 1_000_000


class Sampling(Section):
    design: Kind = setting("random", "How the samples are placed.")
    runs: int | None = setting(None, "Samples; for `sobol`, the base sample N.", ge=1, le=MOST_RUNS)
    seed: int = setting(1, "Seed of the samples.", ge=0, lt=2**63)
    parameters: dict[str, Any] = setting(..., "The law of each sampled key.", min_length=1)

    @field_validator("parameters")
    @classmethod
    def _dotted(cls, table: dict[str, Any]) -> dict[str, Any]:
        return dict(_laws(table))


def _laws(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML makes nested tables of a dotted key that is not in quotes."""
    for name, value in table.items():
        key = prefix + name
        is_nested = isinstance(value, dict) and value and (key in TABLES or key in SERIES_KEYS)
        if is_nested and (key in TABLES or all(isinstance(value[part], dict) for part in value)):
            yield from _laws(value, f"{key}.")
        else:
            yield key, value


class CampaignFile(Section):
    scenario: str = setting(..., "The base scenario: a path or an example's name.")
    methods: list[Method] | None = setting(None, "Each run is solved by each of them.", min_length=1)
    keep_results: bool = setting(False, "Keep each run's whole result.")
    set: dict[str, Any] = setting({}, "Changes to the scenario for all runs.")
    variants: dict[str, dict[str, Any]] = setting({"base": {}}, "Named sets of changes.", min_length=1)
    sampling: Sampling | None = setting(None, "Sampled parameters.")


OWN_KEYS = (*CampaignFile.model_fields, *(f"sampling.{name}" for name in Sampling.model_fields))


def refusal(name: str, problems: list[str]) -> InputError:
    if len(problems) == 1:
        return InputError(f"{name}: {problems[0]}")
    return InputError(f"{name} has {len(problems)} problems:" + "".join(f"\n  {line}" for line in problems))


def parse_file(table: Mapping[str, Any], name: str) -> CampaignFile:
    try:
        return CampaignFile.model_validate(table)
    except ValidationError as error:
        problems = explain_errors(error, OWN_KEYS)
    for key in problems.keys() & {*TABLES, *KEYS}:
        problems[key] = "is a scenario's key: put it under [set]"
    raise refusal(name, [f"{key}: {message}" for key, message in problems.items()])


def design_of(file: CampaignFile, problems: list[str]) -> Design:
    """What is wrong is appended to `problems`, and left out of the design."""
    methods = tuple(file.methods or [None])
    if len(set(methods)) < len(methods):
        problems.append("methods: a method is named twice")
    sampling = file.sampling
    if sampling is None:
        return Design(tuple(file.variants), methods)
    parameters = []
    for key, written in sampling.parameters.items():
        try:
            parameter = parse_parameter(key, written)
            if sampling.design == "grid" and parameter.law != "values":
                raise InputError(f"a grid takes {{ values = {LAWS['values']} }}")
            parameters.append(parameter)
        except InputError as error:
            problems.append(f"sampling.parameters: {key}: {error}")
    is_grid = sampling.design == "grid"
    size = 1 if is_grid else sampling.runs or 1
    design = Design(tuple(file.variants), methods, sampling.design, tuple(parameters), size, sampling.seed)
    if is_grid and sampling.runs not in (None, design.samples) and not problems:
        problems.append(f"sampling.runs: this grid has {design.samples} points: leave `runs` out")
    if not is_grid and sampling.runs is None:
        problems.append("sampling.runs: is missing: say how many samples to draw")
    if design.runs > MOST_RUNS:
        problems.append(f"sampling: {design.runs:,} runs are more than a campaign's {MOST_RUNS:,}: split it")
    return design
