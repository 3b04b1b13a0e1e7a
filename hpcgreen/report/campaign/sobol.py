"""Figures of a campaign's Sobol indices."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hpcgreen.report import style
from hpcgreen.report.campaign.runs import OUTPUT_NAMES
from hpcgreen.report.content import Chart, Table
from hpcgreen.report.wording import counted, fixed
from hpcgreen.studies.campaign.analysis.chaos import MOST_RUNS
from hpcgreen.studies.campaign.analysis.saltelli import WIDEST
from hpcgreen.studies.campaign.analysis.sensitivity import WORST_ERROR, main_outputs

_MOST_CHARTS = 8
_KINDS = (
    ("sobol_first_order", "Alone (first order)", style.SKY),
    ("sobol_total", "In all (total)", style.BLUE),
)


def _is_resolved(found: xr.Dataset, kind: str) -> np.ndarray:
    """Release 1.0 did not store it."""
    return found.get(f"{kind}_resolved", found[f"{kind}_confidence"] <= WIDEST).values


def _bars(axes: Axes, rows: np.ndarray, found: xr.Dataset, kind: str, text: str, colour: str) -> None:
    values, widths, is_resolved = (
        found[kind].values,
        found[f"{kind}_confidence"].values,
        _is_resolved(found, kind),
    )
    hollow: style.Looks = {"facecolor": "white", "edgecolor": colour, "hatch": "////"}
    hollow["label"], solid = f"{text}, not resolved", dict[str, Any](color=colour, label=text)
    for chosen, looks in ((is_resolved, solid), (~is_resolved, hollow)):
        if chosen.any():
            interval: style.Looks = {"xerr": widths[chosen], "error_kw": {"elinewidth": 0.9}}
            axes.barh(rows[chosen], values[chosen], 0.36, **interval, **looks)


def _shown(indices: xr.Dataset) -> list[str]:
    """The main outputs first, and only one of the costs."""
    others = [name for name in indices["output"].values if name not in ("grid_value", "cost", "net_cost")]
    return list(dict.fromkeys([*main_outputs(indices), *others]))


def _chart(indices: xr.Dataset, name: str, title: str) -> Chart | None:
    outputs = [name for name in _shown(indices) if indices["sobol_total"].sel(output=name).notnull().all()]
    if not outputs:
        return None
    order = np.argsort(-indices["sobol_total"].sel(output=outputs[0]).values)
    indices, rows = indices.isel(parameter=order), np.arange(len(order))
    figure, every = style.panels(len(outputs), 3, 0.9 + 0.36 * len(rows), sharey=True)
    for axes, output in zip(every, outputs, strict=True):
        found = indices.sel(output=output)
        for offset, (kind, text, colour) in zip((-0.19, 0.19), _KINDS, strict=True):
            _bars(axes, rows + offset, found, kind, text, colour)
        axes.set_xlim(-0.25, 1.25)
        axes.axvline(0, color=style.GREY, linewidth=0.8)
        style.name_rows(axes, [str(key) for key in indices["parameter"].values])
        axes.set(title=OUTPUT_NAMES.get(output, output), xlabel="Share of the variance")
    style.legend(figure)
    count = int(indices["sobol_samples"])
    source = (
        counted(count, "base sample")
        if indices.attrs["design"] == "sobol"
        else f"a polynomial fit to {counted(min(count, MOST_RUNS), 'run')}"
    )
    caption = (
        f"From {source}. Lines are 95 % intervals. A hatched index is not resolved: its interval is wider "
        f"than ± {WIDEST:g}. The gap between a parameter's two bars is its interaction with the others."
    )
    if "max_violation" in outputs:
        caption += " Where the method holds the violation at ε, that one's variance is mostly noise."
    return Chart(name, title, caption, figure)


def _indices(dataset: xr.Dataset) -> xr.Dataset:
    return dataset[[name for name in dataset.data_vars if str(name).startswith("sobol_")]].load()


def sobol_charts(dataset: xr.Dataset) -> list[Chart | None]:
    if "sobol_total" not in dataset:
        return []
    indices, groups = _indices(dataset), dataset["group"].values
    if len(groups) == 1:
        return [_chart(indices.isel(group=0), "sobol", "Sobol indices")]
    return [
        _chart(
            indices.isel(group=index),
            f"sobol-{index + 1}",
            f"Sobol indices {index + 1} of {len(groups)}: {name}",
        )
        for index, name in enumerate(groups[:_MOST_CHARTS])
    ]


def fits_table(dataset: xr.Dataset) -> Table | None:
    if "sobol_leave_one_out_error" not in dataset:
        return None
    errors = dataset["sobol_leave_one_out_error"].sel(output=_shown(dataset)).to_series().dropna()
    rows = [
        [group, OUTPUT_NAMES[output], "good" if error <= WORST_ERROR else "poor", fixed(100 * error)]
        for (group, output), error in errors.items()
    ]
    withheld = "curves" if dataset.attrs["design"] == "sobol" else "indices and no curves"
    caption = (
        "The error is the share of the variance that the fit fails to predict for a run that it has not "
        f"seen. A fit is poor above {100 * WORST_ERROR:g} %, and then gives no {withheld}."
    )
    header = ["Group", "Output", "Fit", "Leave-one-out error (%)"]
    return Table("The polynomial fits", header, rows, caption, 3, folded=len(rows) > 10) if rows else None


def sobol_sentence(dataset: xr.Dataset) -> str:
    """Which parameter matters most, if there is one group to say it of."""
    if "sobol_total" not in dataset or dataset.sizes["group"] > 1:
        return ""
    cost = _indices(dataset).isel(group=0).sel(output=dataset.attrs.get("compared_cost", "cost"))
    if not np.isfinite(cost["sobol_total"]).all():
        return ""
    totals, widths = cost["sobol_total"].values, cost["sobol_total_confidence"].values
    top = int(totals.argmax())
    if not _is_resolved(cost, "sobol_total")[top]:
        return "The largest Sobol index of the objective is not resolved: raise sampling.runs."
    is_clear = np.all(np.delete(totals + widths, top) < totals[top] - widths[top])
    return (
        f"The largest total Sobol index of the objective is that of {cost['parameter'].values[top]}, "
        f"{fixed(totals[top])} ± {fixed(widths[top])}"
        + ("." if is_clear else ", but its interval overlaps another's: raise sampling.runs to rank them.")
    )
