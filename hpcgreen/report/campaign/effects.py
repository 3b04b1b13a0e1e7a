"""Each parameter's effect on an output, as a curve."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hpcgreen.report import style
from hpcgreen.report.campaign.runs import OUTPUT_NAMES, Runs
from hpcgreen.report.content import Chart
from hpcgreen.studies.campaign.analysis.sensitivity import main_outputs
from hpcgreen.studies.campaign.definition.design import stored_design
from hpcgreen.studies.campaign.definition.parameters import Parameter


def _panel(axes: Axes, runs: Runs, parameter: Parameter, effects: xr.Dataset, factor: float) -> None:
    """`effects` is of this parameter and one output, by group."""
    key, names = parameter.key, effects["group"].values
    settings, places = np.unique(effects["sobol_effect_setting"].values, return_index=True)
    settings = settings * runs.unit(key)[1]
    for index, name in enumerate(names):
        means, widths = (
            factor * effects[each].values[index, places]
            for each in ("sobol_effect", "sobol_effect_confidence")
        )
        looks = style.look(index)
        looks["label"] = style.label(name) if runs.dataset.sizes["group"] > 1 else None
        if parameter.law == "values":
            axes.errorbar(settings, means, widths, linestyle="-" if runs.is_numeric(key) else "none", **looks)
        else:
            axes.fill_between(settings, means - widths, means + widths, color=looks["color"], alpha=0.2, lw=0)
            looks |= {"marker": None, "linestyle": style.DASHES[index % len(style.DASHES)]}
            axes.plot(settings, means, **looks)
    if not runs.is_numeric(key):
        axes.set_xticks(settings, [style.label(text, 16) for text in parameter.column(settings)])
        axes.set_xlim(settings[0] - 0.5, settings[-1] + 0.5)
    elif parameter.is_logarithmic:
        style.logarithmic(axes, "x")
    axes.set_xlabel(runs.title(key))


def _chart(runs: Runs, output: str, name: str) -> Chart | None:
    effects = runs.dataset[["sobol_effect", "sobol_effect_confidence", "sobol_effect_setting"]]
    effects = effects.sel(output=output).load().dropna("group", subset=["sobol_effect"])
    if not (count := effects.sizes["group"]):
        return None
    effects = effects.isel(group=slice(len(style.COLOURS)))
    parameters = stored_design(runs.dataset.attrs).parameters
    columns = 2 if len(parameters) in (2, 4) else 3
    figure, every = style.panels(len(parameters), columns, 2.4, sharey=True)
    for axes, parameter in zip(every, parameters, strict=True):
        _panel(axes, runs, parameter, effects.sel(parameter=parameter.key), runs.unit(output)[1])
    for axes in every[::columns]:
        axes.set_ylabel(runs.title(output).replace(", ", ",\n"))
    style.legend(figure)
    caption = (
        "The mean over the other parameters' laws, with this one held, by the polynomial fit. Bands and bars "
        "are 95 % intervals of that fit, which rounds off any jump. A flat curve may still hide an "
        "interaction, which the total index shows."
    )
    if count > effects.sizes["group"]:
        caption += f" Only the first {effects.sizes['group']} of {count} groups are drawn."
    subject = OUTPUT_NAMES["cost" if output == runs.cost else output].lower()
    return Chart(name, f"Each parameter's effect on the {subject}", caption, figure)


def effect_charts(runs: Runs) -> list[Chart | None]:
    if "sobol_effect" not in runs.dataset:
        return []
    return [
        _chart(runs, output, "effects" if output == runs.cost else f"effects-{output.replace('_', '-')}")
        for output in main_outputs(runs.dataset)
    ]
