"""The keys of a campaign file."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationError, field_validator

from hpcgreen.errors import InputError
from hpcgreen.scenario.keys.fields import Section, setting
from hpcgreen.scenario.keys.names import KEYS, SERIES_KEYS, TABLES, explain_errors
from hpcgreen.scenario.keys.tables import Method
from hpcgreen.scenario.schema import Scenario
from hpcgreen.studies.campaign.definition.design import Design, Kind
from hpcgreen.studies.campaign.definition.parameters import LAWS, parse_parameter
from hpcgreen.studies.campaign.definition.requirements import Require
from hpcgreen.studies.campaign.definition.table import read_table

MOST_RUNS = 1_000_000


class Sampling(Section):
    design: Kind = setting("random", "How the samples are placed.")
    runs: int | None = setting(None, "Samples; for `sobol`, the base sample N.", ge=1, le=MOST_RUNS)
    seed: int = setting(1, "Seed of the samples.", ge=0, lt=2**63)
    parameters: dict[str, Any] = setting({}, "The law of each sampled key.")
    file: Any = setting(None, "For `table`: a CSV file or a workbook with a row for each site.")

    @field_validator("file")
    @classmethod
    def _named(cls, file: Any) -> Any:
        if not (file is None or isinstance(file, str) or hasattr(file, "to_csv")):
            raise ValueError(f'should be a file\'s name, such as "sites.csv", not {file!r}')
        return file

    @field_validator("parameters")
    @classmethod
    def _dotted(cls, table: dict[str, Any]) -> dict[str, Any]:
        return dict(_laws(table))


def _laws(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML makes nested tables of a dotted key that is not in quotes."""
    for name, value in table.items():
        key = prefix + name
        is_nested = (
            isinstance(value, dict) and value and (key in TABLES or key in (*SERIES_KEYS, "grid.cells"))
        )
        if is_nested and (key in TABLES or all(isinstance(value[part], dict) for part in value)):
            yield from _laws(value, f"{key}.")
        else:
            yield key, value


class CampaignFile(Section):
    scenario: str | dict[str, Any] | Scenario | None = setting(
        None, "The base scenario: a path or an example's name. A table's rows may each name their own."
    )
    command: Literal["solve", "backtest", "tune"] = setting("solve", "What each run is.")
    days: int | None = setting(None, "Days of each backtest.", ge=1)
    warm_up: int | None = setting(None, "Days before those that are history only.", ge=0)
    paths: int | None = setting(None, "Paths of what a backtest simulates.", ge=2)
    tune: bool | None = setting(None, "Whether each backtest has the baseline `tuned-rule`.")
    methods: list[Method] | None = setting(None, "Each run is solved by each of them.", min_length=1)
    keep_results: bool = setting(False, "Keep each run's whole result.")
    set: dict[str, Any] = setting({}, "Changes to the scenario for all runs.")
    variants: dict[str, dict[str, Any]] = setting({"base": {}}, "Named sets of changes.", min_length=1)
    sampling: Sampling | None = setting(None, "Sampled parameters.")
    require: Require = setting(Require(), "What a size must achieve to be chosen.")

    @property
    def backtest(self) -> dict[str, Any]:
        """A backtest's options; none for solves."""
        given = {
            "days": self.days,
            "warm_up": self.warm_up or 0,
            "paths": self.paths,
            "tune": self.tune or None,
        }
        return {
            name: value for name, value in given.items() if value is not None and self.command == "backtest"
        }


OWN_KEYS = (
    *CampaignFile.model_fields,
    *(f"require.{name}" for name in Require.model_fields),
    *(f"sampling.{name}" for name in Sampling.model_fields),
)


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


def _conflicts(file: CampaignFile) -> Iterator[str]:
    sampling = file.sampling
    is_table = sampling is not None and sampling.design == "table"
    if file.scenario is None and not is_table:
        yield "scenario: is missing"
    if len(set(file.methods or ())) < len(file.methods or ()):
        yield "methods: a method is named twice"
    if file.command == "backtest" and file.days is None:
        yield "days: is missing: say how many days each backtest covers"
    for name in ("days", "warm_up", "paths", "tune") if file.command != "backtest" else ():
        if getattr(file, name) is not None:
            yield f'{name}: needs command = "backtest"'
    if file.command == "backtest" and file.require.ride_through:
        yield 'require.ride_through: needs command = "solve": of a backtest, require an uptime'
    if sampling is None:
        return
    if is_table and sampling.file is None:
        yield 'sampling.file: is missing: name the table of sites, as in file = "sites.csv"'
    if is_table and (sampling.parameters or sampling.runs):
        yield "sampling: a table's rows are its samples: leave out `runs` and `parameters`, or use variants"
    if not is_table and sampling.file is not None:
        yield 'sampling.file: needs design = "table"'
    elif not (is_table or sampling.parameters):
        yield "sampling.parameters: is missing: give at least one key its law"


def _sampled(design: Design, sampling: Sampling, problems: list[str], money: str) -> Design:
    parameters = []
    for key, written in sampling.parameters.items():
        try:
            parameter = parse_parameter(key, written, money)
            if sampling.design == "grid" and parameter.law != "values":
                raise InputError(f"a grid takes {{ values = {LAWS['values']} }}")
            parameters.append(parameter)
        except InputError as error:
            problems.append(f"sampling.parameters: {key}: {error}")
    is_grid = sampling.design == "grid"
    size = 1 if is_grid else sampling.runs or 1
    design = replace(
        design, kind=sampling.design, parameters=tuple(parameters), size=size, seed=sampling.seed
    )
    if is_grid and sampling.runs not in (None, design.samples) and not problems:
        problems.append(f"sampling.runs: this grid has {design.samples} points: leave `runs` out")
    if not is_grid and sampling.runs is None:
        problems.append("sampling.runs: is missing: say how many samples to draw")
    return design


def design_of(file: CampaignFile, folder: Path, problems: list[str], money: str) -> Design:
    """What is wrong is appended to `problems`, and left out of the design."""
    problems += _conflicts(file)
    design, sampling = Design(tuple(file.variants), tuple(file.methods or [None])), file.sampling
    if sampling and sampling.design != "table":
        design = _sampled(design, sampling, problems, money)
    elif sampling and sampling.file is not None:
        try:
            table = read_table(sampling.file, folder, MOST_RUNS)
            design = replace(design, kind="table", size=len(table.rows), table=table)
        except InputError as error:
            problems.append(f"sampling.file: {error}")
    if design.runs > MOST_RUNS:
        problems.append(f"sampling: {design.runs:,} runs are more than a campaign's {MOST_RUNS:,}: split it")
    return design
