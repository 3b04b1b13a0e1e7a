"""What a grid study says."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from hpcgreen.model.feasibility import PROMISING_METHODS
from hpcgreen.report.content import Headline, Page, Table
from hpcgreen.report.provenance import scenario_table, versions_table
from hpcgreen.report.refine.charts import currency_of, error_chart, has_bounds, values_chart
from hpcgreen.report.spreadsheet import columns_along
from hpcgreen.report.wording import (
    counted,
    fixed,
    listed,
    met_text,
    money,
    number,
    percent,
    probability,
    with_error,
)
from hpcgreen.scenario.keys.tables import AXES
from hpcgreen.store.datasets import open_result


def _axes(study: xr.Dataset) -> list[str]:
    return [axis for axis in AXES if f"cells_{axis}" in study]


def _cells(level: xr.Dataset) -> str:
    return "\N{NO-BREAK SPACE}×\N{NO-BREAK SPACE}".join(
        str(int(level[f"cells_{axis}"])) for axis in _axes(level)
    )


def _levels_table(study: xr.Dataset, levels: list[xr.Dataset]) -> Table:
    unit = currency_of(study)
    columns: dict[str, Callable[[xr.Dataset], str]] = {
        "Cells": _cells,
        f"Value ({unit})": lambda level: fixed(level["grid_value"], 4),
        f"Simulated cost ({unit})": lambda level: with_error(level["cost"], level["cost_standard_error"]),
    }
    if has_bounds(study):
        columns[f"Lower bound ({unit})"] = lambda level: money(level["lower_bound"])
        columns["Gap, of the stake"] = lambda level: percent(level["gap_share"], 2)
    columns |= {
        "Highest violation": lambda level: probability(level["max_violation"]),
        "Constraint met": lambda level: met_text(level["constraint_met"], level.attrs["method"]),
        "Time steps": lambda level: fixed(level["time_steps"], 0),
        "Backward solves": lambda level: fixed(level["hjb_solves"], 0),
        "Their time (s)": lambda level: number(level["hjb_seconds"]),
    }
    rows = [[cell(level) for cell in columns.values()] for level in levels]
    return Table(
        "The grids", list(columns), rows, f"Cells are along {listed(_axes(study))}. ± is one standard error."
    )


def _headlines(study: xr.Dataset, finest: xr.Dataset) -> list[Headline]:
    def stated(label: str, name: str, text: str, detail: str) -> Headline:
        return Headline(label, text, detail) if np.isfinite(finest[name]) else Headline(label, "none")

    unit, error, limit = currency_of(study), study["error_estimate"], study["extrapolated_value"]
    how = "with a safety factor" if study["asymptotic"] else "a rough one"
    how += f": {percent(study['error_share'], 2)} of the stake" if "error_share" in study else ""
    headlines = [
        Headline("Value on the finest grid", money(finest["grid_value"], unit), f"{_cells(finest)} cells"),
        stated("Estimate of its error", "error_estimate", money(error, unit), how),
        stated("Observed order", "observed_order", fixed(study["observed_order"]), "of the last three grids"),
        stated("Extrapolated value", "extrapolated_value", money(limit, unit), "for endless refinement"),
    ]
    if has_bounds(study):
        share = f"at most, on the finest grid: {percent(finest['gap_share'], 2)} of the stake"
        headlines.insert(0, stated("From the best possible", "gap", money(finest["gap"], unit), share))
    return headlines


def _certificate(study: xr.Dataset) -> str:
    if not has_bounds(study):
        return ""
    gaps, shares, unit = study["gap"].values, study["gap_share"].values, currency_of(study)
    return (
        f"The most that another policy could save goes from {money(gaps[0], unit)} to "
        f"{money(gaps[-1], unit)}, or from {percent(shares[0], 2)} to {percent(shares[-1], 2)} of the stake."
    )


def _warnings(study: xr.Dataset) -> list[str]:
    warnings = [] if study["asymptotic"] else [study.attrs["verdict"]]
    missed = int((~study["constraint_met"]).sum())
    if missed and study.attrs["method"] in PROMISING_METHODS:
        warnings.append(f"The constraint is not met on {counted(missed, 'grid')}: see the table.")
    return warnings


def build_page(path: Path) -> Page:
    study = open_result(path, "refine").load()
    levels = [study.isel(level=index) for index in range(study.sizes["level"])]
    axis, verdict, unit = study.attrs["axis"], study.attrs["verdict"], currency_of(study)
    answer = (
        f"Refining {'every axis' if axis == 'all' else f'the {axis} axis'} over "
        f"{counted(len(levels), 'grid')}, from {_cells(levels[0])} to {_cells(levels[-1])} cells, moves the "
        f"value from {money(levels[0]['grid_value'])} to {money(levels[-1]['grid_value'], unit)}."
    )
    if np.isfinite(study["error_estimate"]):
        answer += f" The finest value's error is estimated at {money(study['error_estimate'], unit)}."
    return Page(
        kind="Grid study",
        warnings=_warnings(study),
        answer=[
            f"{answer} {verdict}" if study["asymptotic"] else answer,
            *filter(None, [_certificate(study), study.attrs["leaves_out"]]),
        ],
        headlines=_headlines(study, levels[-1]),
        sections={
            "Convergence": [error_chart(study), values_chart(study), _levels_table(study, levels)],
            "Settings": [scenario_table(study, "The finest grid's scenario"), versions_table(study)],
        },
    )


def table_columns(path: Path) -> dict[str, np.ndarray]:
    study = open_result(path, "refine")
    return {"level": study["level"].values} | columns_along(study, "level")
