"""Money against emissions, where a campaign varies the weight between them."""

import json

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from hpcgreen.report import style
from hpcgreen.report.campaign.runs import Runs
from hpcgreen.report.content import Chart
from hpcgreen.report.wording import number

_WEIGHT = "objective.weight"
_EMISSION = "emission_cost"
_LABEL_DISTANCE = 0.07


def _net_money(runs: pd.DataFrame) -> pd.Series:
    """The cost that the weight w multiplies, net of the initial charge where the result holds that."""
    return -runs["net_money"] if "net_money" in runs else -runs["earnings"] - runs["terminal_worth"]


def undominated(money: np.ndarray, emission: np.ndarray) -> np.ndarray:
    """The indices of the points that no other beats in both costs, by rising emission cost."""
    order = np.lexsort((money, emission))
    best_before = np.minimum.accumulate(np.r_[np.inf, money[order][:-1]])
    return order[money[order] < best_before]


def _sweeps(runs: Runs) -> list[pd.DataFrame]:
    """The sets of runs that differ in the weight alone; only those trade one cost for the other."""

    def others(settings: str) -> str:
        return json.dumps({k: v for k, v in json.loads(settings).items() if k != _WEIGHT}, sort_keys=True)

    alike = runs.complete.groupby([runs.complete["settings"].map(others), "method"], sort=False)
    return [members.sort_values(_WEIGHT) for _, members in alike if members[_WEIGHT].nunique() > 1]


def _sweep_name(runs: Runs, sweep: pd.DataFrame) -> str:
    run = sweep.index[0]
    name = sweep["group"][run] if sweep["group"].nunique() == 1 else sweep["method"][run]
    return style.label(
        ", ".join([name, *(runs.setting(key, run) for key in runs.parameters if key != _WEIGHT)])
    )


def _label_weights(axes: Axes, sweeps: list[pd.DataFrame]) -> None:
    """Name each point's weight, but for those that would print over one another."""
    axes.margins(0.1)
    spans = np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())
    placed: list[np.ndarray] = []
    for sweep in sweeps:
        points = np.column_stack([sweep[_EMISSION], -_net_money(sweep)])
        for index in (0, -1, *range(1, len(sweep) - 1)):
            if all(np.abs((points[index] - other) / spans).max() > _LABEL_DISTANCE for other in placed):
                placed.append(points[index])
                text = f"w = {number(sweep[_WEIGHT].iloc[index])}"
                axes.annotate(text, tuple(points[index]), (6, -12), textcoords="offset points", fontsize=8.5)


def _draw_sweeps(axes: Axes, runs: Runs, sweeps: list[pd.DataFrame]) -> str:
    drawn = sweeps[: len(style.COLOURS)]
    for index, sweep in enumerate(drawn):
        money, emission = _net_money(sweep).to_numpy(), sweep[_EMISSION].to_numpy()
        front, look = undominated(money, emission), style.look(index)
        axes.plot(emission, -money, linestyle="none", markerfacecolor="white", **look)
        text = _sweep_name(runs, sweep) if len(runs.complete) > len(sweep) else None
        axes.plot(emission[front], -money[front], label=text, **look)
    _label_weights(axes, drawn)
    return (
        "A line joins runs that differ in the weight w alone. An open marker is beaten in both by another."
        + f" Only the first {len(drawn)} of {len(sweeps)} such sets are drawn." * (len(sweeps) > len(drawn))
    )


def _draw_cloud(axes: Axes, runs: Runs) -> str:
    money, emission = _net_money(runs.complete).to_numpy(), runs.complete[_EMISSION].to_numpy()
    is_large = len(money) > style.MOST_VECTOR_POINTS
    looks: style.Looks = {"cmap": style.COLOUR_MAP, "vmin": 0, "vmax": 1, "rasterized": is_large, "zorder": 3}
    cloud = axes.scatter(emission, -money, s=6 if is_large else 26, c=runs.complete[_WEIGHT], **looks)
    axes.figure.colorbar(cloud, ax=axes, label="Weight of money, w")
    front = undominated(money, emission)
    axes.plot(emission[front], -money[front], "--", color=style.RED, linewidth=1, label="Not beaten in both")
    axes.set_xlabel(axes.get_xlabel() + style.spread_out(axes, "x", emission))
    axes.set_ylabel(axes.get_ylabel() + style.spread_out(axes, "y", -money))
    return (
        "Other parameters vary along with w, so this compares different stations, not one station's choices."
    )


def pareto_chart(runs: Runs) -> Chart | None:
    if not runs.weight_varies:
        return None
    figure, (axes,) = style.panels(1, height=3.8)
    axes.set(
        xlabel=f"Emission cost ({runs.currency})", ylabel=f"Earnings and stored energy ({runs.currency})"
    )
    sweeps = _sweeps(runs)
    # In a Sobol design pairs of runs differ in the weight alone, but they are a sample and no front.
    is_sampled = (
        len(runs.parameters) > 1 and runs.dataset.attrs["design"] != "grid" and _WEIGHT in runs.parameters
    )
    caption = _draw_sweeps(axes, runs, sweeps) if sweeps and not is_sampled else _draw_cloud(axes, runs)
    style.legend(figure, 4 if len(sweeps) <= 4 else 3)
    return Chart(
        "pareto", "The Pareto front: money against emissions", f"Up and left is better. {caption}", figure
    )
