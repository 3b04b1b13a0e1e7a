"""The violation probability over time of a campaign's few named runs."""

import json

import numpy as np

from hpcgreen.report import clock, style
from hpcgreen.report.campaign.runs import Runs
from hpcgreen.report.content import Chart
from hpcgreen.report.violation import violation_axis
from hpcgreen.studies.stored import stored_scenario

_MOST_PANELS = 12


def violations_chart(runs: Runs) -> Chart | None:
    """A panel for each variant, and a line for each method."""
    if runs.parameters or runs.complete.empty or runs.is_backtest:
        return None
    variants = list(runs.complete.groupby("variant", sort=False))
    methods, time = list(runs.complete["method"].unique()), runs.dataset["time"].values
    figure, every = style.panels(min(len(variants), _MOST_PANELS), 2, 2.3)
    changed = {key for settings in runs.complete["settings"] for key in json.loads(settings)}
    for axes, (variant, members) in zip(every, variants, strict=False):
        rows = runs.dataset["violation_probability"].isel(run=members.index.to_numpy()).values
        for method, row in zip(members["method"], rows, strict=True):
            known, index = np.isfinite(row), methods.index(method)
            looks: style.Looks = {
                "color": style.COLOURS[index],
                "linestyle": style.DASHES[index % 4],
                "linewidth": 1.2,
            }
            axes.plot(time[known], row[known], label=method, **looks)
        violation_axis(axes, members["qos.epsilon"].iloc[0])
        axes.set_title(style.label(str(variant)))
        if changed & {"horizon.start", "horizon.timezone"}:
            axes.set_xlabel("Time from the start (h)")
        else:
            clock.time_axis(axes, stored_scenario(runs.dataset).horizon, time[-1], most=5)
    style.legend(figure, 6)
    caption = "Each panel has its own scale." * (len(variants) > 1)
    caption += f" Only the first {_MOST_PANELS} variants are drawn." * (len(variants) > _MOST_PANELS)
    return Chart("violations", "Violation probability over time", caption, figure)
