"""The figures of a grid study."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hpcgreen.report import style
from hpcgreen.report.content import Chart
from hpcgreen.scenario.currency import MONEY


def currency_of(study: xr.Dataset) -> str:
    return study.attrs.get("currency", MONEY)


def has_bounds(study: xr.Dataset) -> bool:
    return "lower_bound" in study and bool(study["lower_bound"].notnull().any())


def _cells_axis(axes: Axes, study: xr.Dataset) -> None:
    cells, axis = study["refined_cells"].values, study.attrs["axis"]
    style.logarithmic(axes, "x")
    axes.set_xticks(cells, map(str, cells))
    axes.set_xticks([], minor=True)
    axes.set_xlim(cells[0] / 1.06, cells[-1] * 1.06)
    axes.set_xlabel("Cells along each axis" if axis == "all" else f"Cells along the {axis} axis")


def values_chart(study: xr.Dataset) -> Chart:
    figure, (axes,) = style.panels(1, height=3.1)
    cells, limit = study["refined_cells"].values, float(study["extrapolated_value"])
    axes.plot(cells, study["grid_value"], label="Value on the grid", **style.look(0))
    spread = 1.96 * study["cost_standard_error"]
    text = "Simulated cost, with its 95 % interval"
    axes.errorbar(cells, study["cost"], spread, capsize=3, label=text, **style.look(1))
    if has_bounds(study):
        axes.plot(cells, study["lower_bound"], label="Lower bound", **style.look(2))
    if np.isfinite(limit):
        axes.axhline(limit, color=style.INK, linestyle="--", linewidth=1, label="Extrapolated value")
    _cells_axis(axes, study)
    axes.set_ylabel(f"Objective ({currency_of(study)})")
    style.legend(figure)
    caption = (
        "The value on the grid is the solver's own figure, and no bound. The simulated cost is what that "
        "grid's policy costs on fresh paths."
    ) + " The best possible policy costs no less than any of the lower bounds." * has_bounds(study)
    return Chart("values", "Value and cost on each grid", caption, figure)


def error_chart(study: xr.Dataset) -> Chart | None:
    """Against the extrapolated value where there is one, and else against the finest grid."""
    values, limit = study["grid_value"].values, float(study["extrapolated_value"])
    order, cells = float(study["observed_order"]), study["refined_cells"].values
    is_extrapolated = bool(np.isfinite(limit))
    errors = np.abs(values - (limit if is_extrapolated else values[-1]))
    shown = errors > 1e-10 * np.abs(values).max()
    if not shown.any():
        return None
    figure, (by_cells, by_time) = style.panels(2, 2, 3.3, sharey=True)
    seconds = study["hjb_seconds"].values
    text = "Distance from the " + ("extrapolated value" if is_extrapolated else "finest grid's value")
    by_cells.plot(cells[shown], errors[shown], linestyle="none", label=text, zorder=3, **style.look(0))
    by_time.plot(seconds[shown], errors[shown], **style.look(0))
    for count, time, error in zip(cells[shown], seconds[shown], errors[shown], strict=True):
        by_time.annotate(f"{count} cells", (time, error), (6, 5), textcoords="offset points", fontsize=8.5)
    if order > 0 and shown[-3:-1].all():
        last = -1 if is_extrapolated else -2
        between = np.geomspace(cells[0], cells[last], 40)
        decay = between**-order - (0 if is_extrapolated else float(cells[-1]) ** -order)
        text = f"Fitted order {order:.2f}" + ", not settled" * (not is_extrapolated)
        by_cells.plot(between, errors[last] * decay / decay[-1], "--", color=style.GREY, label=text)
    by_time.margins(x=0.2, y=0.15)
    _cells_axis(by_cells, study)
    style.logarithmic(by_time, "x")
    style.logarithmic(by_time, "y")
    by_cells.set(title="Against cells", ylabel=f"Error of the value ({currency_of(study)})")
    by_time.set(title="Against time", xlabel="Time in the backward solves (s)")
    style.legend(figure)
    caption = "All axes are logarithmic."
    if order > 0:
        caption += " The order is fitted to the last three grids, so only a coarser one can test the line."
    if not is_extrapolated:
        caption += " With no extrapolated value the finest grid stands in for it, which understates errors."
    return Chart("error", "Error against cells and time", caption, figure)
