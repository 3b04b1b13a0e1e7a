"""What a grid study says."""

from pathlib import Path

import numpy as np
import xarray as xr

from hpcgreen.model.feasibility import PROMISING_METHODS
from hpcgreen.report.content import Headline, Page, Table
from hpcgreen.report.provenance import scenario_table, versions_table
from hpcgreen.report.refine.charts import error_chart, values_chart
from hpcgreen.report.spreadsheet import columns_along
from hpcgreen.report.wording import counted, fixed, met_text, number, probability, with_error
from hpcgreen.store.datasets import open_result


def _cells(level: xr.Dataset) -> str:
    return "\N{NO-BREAK SPACE}×\N{NO-BREAK SPACE}".join(
        str(int(level[f"cells_{axis}"])) for axis in ("charge", "renewable", "fading")
    )


def _levels_table(levels: list[xr.Dataset]) -> Table:
    header = ["Cells", "Value (EUR)", "Simulated cost (EUR)", "Highest violation", "Constraint met"]
    rows = [
        [
            _cells(level),
            fixed(level["grid_value"], 4),
            with_error(level["cost"], level["cost_standard_error"]),
            probability(level["max_violation"]),
            met_text(level["constraint_met"], level.attrs["method"]),
            fixed(level["time_steps"], 0),
            fixed(level["hjb_solves"], 0),
            number(level["hjb_seconds"]),
        ]
        for level in levels
    ]
    caption = "Cells are along charge, renewable and fading. ± is one standard error."
    return Table("The grids", [*header, "Time steps", "Backward solves", "Their time (s)"], rows, caption)


def _headlines(study: xr.Dataset, finest: xr.Dataset) -> list[Headline]:
    def stated(label: str, name: str, text: str, detail: str) -> Headline:
        return Headline(label, text, detail) if np.isfinite(study[name]) else Headline(label, "none")

    error, limit = study["error_estimate"], study["extrapolated_value"]
    return [
        Headline("Value on the finest grid", f"{fixed(finest['grid_value'])} EUR", f"{_cells(finest)} cells"),
        stated(
            "Estimate of its error",
            "error_estimate",
            f"{number(error, 2)} EUR",
            "with a safety factor" if study["asymptotic"] else "a rough one",
        ),
        stated("Observed order", "observed_order", fixed(study["observed_order"]), "of the last three grids"),
        stated("Extrapolated value", "extrapolated_value", f"{fixed(limit)} EUR", "for endless refinement"),
    ]


def _warnings(study: xr.Dataset) -> list[str]:
    warnings = [] if study["asymptotic"] else [study.attrs["verdict"]]
    missed = int((~study["constraint_met"]).sum())
    if missed and study.attrs["method"] in PROMISING_METHODS:
        warnings.append(f"The constraint is not met on {counted(missed, 'grid')}: see the table.")
    return warnings


def build_page(path: Path) -> Page:
    study = open_result(path, "refine").load()
    levels = [study.isel(level=index) for index in range(study.sizes["level"])]
    axis, verdict = study.attrs["axis"], study.attrs["verdict"]
    answer = (
        f"Refining {'all three axes' if axis == 'all' else f'the {axis} axis'} over "
        f"{counted(len(levels), 'grid')}, from {_cells(levels[0])} to {_cells(levels[-1])} cells, moves the "
        f"value from {fixed(levels[0]['grid_value'])} to {fixed(levels[-1]['grid_value'])} EUR with the "
        f"{study.attrs['method']} method."
    )
    if np.isfinite(study["error_estimate"]):
        answer += f" The finest value's error is estimated at {number(study['error_estimate'], 2)} EUR."
    return Page(
        kind="Grid study",
        warnings=_warnings(study),
        answer=[f"{answer} {verdict}" if study["asymptotic"] else answer, study.attrs["leaves_out"]],
        headlines=_headlines(study, levels[-1]),
        sections={
            "Convergence": [error_chart(study), values_chart(study), _levels_table(levels)],
            "Settings": [scenario_table(study, "The finest grid's scenario"), versions_table(study)],
        },
    )


def table_columns(path: Path) -> dict[str, np.ndarray]:
    study = open_result(path, "refine")
    return {"level": study["level"].values} | columns_along(study, "level")
