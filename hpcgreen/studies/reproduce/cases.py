"""The scenarios behind the paper's tables, on the bundled series or on providers' files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hpcgreen.errors import InputError
from hpcgreen.scenario.document import flatten
from hpcgreen.scenario.files import EXAMPLES, read_toml
from hpcgreen.scenario.loading import load_scenario
from hpcgreen.scenario.schema import Scenario
from hpcgreen.studies.estimate import check_solvable
from hpcgreen.studies.reproduce.published import CASES, METHODS

# The tables take 1 EUR/MWh as 1e-4 EUR/(W·day).
_PRICE_SCALE = 1e-4 / 24 * 1e6
_PRICE_DEGREE = 7
_INSTALLED_AT_50HERTZ = "22430 MW"
_PAPERS_GRID = {"grid.cells": [10, 10, 10], "grid.scheme": "upwind", "solver.certify": False}
# The paper reports its result on 8 intervals, and the stopping rule may end on any level.
_EIGHT_INTERVALS = {"solver.method": "paper", "solver.paper.min_level": 8, "solver.paper.max_level": 8}


class DataFiles(NamedTuple):
    """Without a file, the bundled series stands."""

    forecast: Path | None = None
    forecast_column: str | None = None
    installed: str | None = None
    prices: Path | None = None
    price_column: str | None = None

    def settings(self) -> dict[str, Any]:
        settings = {}
        if self.forecast is not None:
            series = _file_series(self.forecast, self.forecast_column)
            settings["renewable.forecast"] = series | {"installed": self.installed or _INSTALLED_AT_50HERTZ}
        elif self.forecast_column or self.installed:
            raise InputError(
                "--forecast-column and --installed describe the file of --forecast: give that too"
            )
        if self.prices is not None:
            fit = {"interpolation": "polynomial", "degree": _PRICE_DEGREE, "scale": _PRICE_SCALE}
            settings["market.buy"] = settings["market.sell"] = (
                _file_series(self.prices, self.price_column) | fit
            )
        elif self.price_column:
            raise InputError("--price-column describes the file of --prices: give that too")
        return settings


class Run(NamedTuple):
    case: str
    method: str
    scenario: Scenario


def _file_series(file: Path, column: str | None) -> dict[str, Any]:
    return {"file": str(file)} | ({"column": column} if column else {})


def _method_settings(method: str) -> dict[str, Any]:
    return _EIGHT_INTERVALS if method == "paper-8" else {"solver.method": method}


def _chosen(option: str, asked: Sequence[str] | None, known: Sequence[str]) -> list[str]:
    for name in asked or ():
        if name not in known:
            raise InputError(f"{option} {name}: choose from {', '.join(known)}")
    return [name for name in known if not asked or name in asked]


def load_runs(
    files: DataFiles,
    settings: Mapping[str, Any],
    cases: Sequence[str] | None = None,
    methods: Sequence[str] | None = None,
) -> list[Run]:
    """`settings` change the base case, and A to E change that. All runs are checked before any is solved."""
    cases, methods = _chosen("--case", cases, CASES), _chosen("--method", methods, METHODS)
    if "solver.method" in dict(flatten(settings)):
        raise InputError("--set solver.method has no effect here: choose the methods with --method")
    base = load_scenario(EXAMPLES / "paper.toml", _PAPERS_GRID | files.settings() | dict(settings))
    changes = read_toml(EXAMPLES / "paper-scenarios.toml")["variants"]
    runs = [
        Run(case, method, base.with_overrides(changes[case] | _method_settings(method)))
        for case in cases
        for method in methods
    ]
    for run in runs:
        check_solvable(run.scenario, out=None)
    return runs
