"""The history of the paper's method: its stages, its levels, and the multiplier of each."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcgreen.dual.paper.history import INITIALIZATION, LMBM, SUBGRADIENT
from hpcgreen.report import style
from hpcgreen.report.content import Chart, Table
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.wording import money, number

_STAGES = {INITIALIZATION: "Initialization", LMBM: "LMBM", SUBGRADIENT: "Subgradient method"}


def _history(solved: Solved) -> pd.DataFrame:
    names = ("stage", "level", "dual_value", "residual")
    return pd.DataFrame({name: solved[f"history_{name}"] for name in names})


def _best(history: pd.DataFrame, *keys: str) -> pd.DataFrame:
    """Of each group, the iterate that the search hands on: the one with the least residual."""
    return history.loc[history.groupby(list(keys), sort=False)["residual"].idxmin()]


def _finish(figure: Figure, values: Axes, norms: Axes, solved: Solved, shown: pd.DataFrame) -> None:
    target = solved.scenario.solver.tolerance * solved.scenario.qos.epsilon
    norms.axhline(target, color=style.INK, linestyle="--", linewidth=1, label="Stopping test (TOL·ε)")
    values.set(title="Dual value", ylabel=f"Θ ({solved.currency})")
    norms.set(title="Norm of the projected subgradient", ylabel="Root mean square")
    if shown["residual"].min() > 0:
        style.logarithmic(norms, "y")
    style.legend(figure, 5)


def _evaluations_chart(solved: Solved, history: pd.DataFrame) -> Chart:
    figure, both = style.panels(2, height=2.2, sharex=True)
    starts, chosen = history.drop_duplicates("level"), int(solved["chosen_iteration"])
    for axes, name in zip(both, ("dual_value", "residual"), strict=True):
        axes.plot(history.index + 1, history[name], color=style.GREY, linewidth=0.7)
        for index, (stage, text) in enumerate(_STAGES.items()):
            if len(members := history[history["stage"] == stage]):
                looks = {"linestyle": "none", "markersize": 4, **style.look(index)}
                axes.plot(members.index + 1, members[name], label=text, **looks)
        ring: style.Looks = {"markersize": 11, "markerfacecolor": "none", "color": style.INK}
        axes.plot(chosen + 1, history[name][chosen], "o", label="Chosen", **ring)
        for start in starts.index[1:]:
            axes.axvline(start + 0.5, color=style.GREY, linestyle=":", linewidth=1)
        axes.grid(False, axis="x")
        axes.margins(y=0.1)
    both[1].set_xlabel("Evaluation of the dual function")
    style.whole_ticks(both[1].xaxis)
    _finish(figure, both[0], both[1], solved, history)
    figure.align_ylabels()
    caption = (
        "At each dotted line the multiplier's intervals double, from 1 to "
        f"{int(solved['intervals'])}. The subgradient is each interval's mean violation probability, less ε."
    )
    return Chart("search", "The search, step by step", caption, figure)


def _levels_chart(solved: Solved, levels: pd.DataFrame) -> Chart:
    figure, both = style.panels(2, 2, 2.5, sharex=True)
    steps = np.arange(len(levels))
    for axes, name in zip(both, ("dual_value", "residual"), strict=True):
        axes.plot(steps, levels[name], color=style.INK, marker="o")
        axes.set_xticks(steps, map(str, levels["level"]))
        axes.set_xlabel("Intervals of the multiplier, ℓ")
    _finish(figure, both[0], both[1], solved, levels)
    return Chart("levels", "The search, level by level", "Each level's iterate of least norm.", figure)


def _multipliers_chart(solved: Solved, levels: pd.DataFrame) -> Chart:
    figure, (axes,) = style.panels(1, height=2.8)
    edges = np.append(solved["interval"], solved["time"][-1])
    for index, (iteration, level) in enumerate(levels["level"].items()):
        is_last = index == len(levels) - 1
        looks: style.Looks = {
            "color": style.COLOURS[index % 6],
            "linestyle": style.DASHES[1 + index % 3],
            "linewidth": 1.4,
        }
        if is_last:
            looks = {"color": style.INK, "linewidth": 1.2, "zorder": 0.9}
        amplitudes = solved["history_multiplier"][iteration]
        axes.stairs(amplitudes, edges, baseline=None, label=f"ℓ = {level}", **looks)
    axes.set_ylabel(f"Multiplier λ ({solved.currency}/h)")
    style.include_zero(axes)
    solved.finish([axes], 8)
    return Chart("multipliers", "The multiplier of each level", "The solid line is the policy's.", figure)


def _stages_table(history: pd.DataFrame, currency: str) -> Table:
    counts = history.groupby(["stage", "level"], sort=False).size()
    rows = [
        [_STAGES[stage], str(level), str(counts[stage, level]), money(value), number(residual)]
        for stage, level, value, residual in _best(history, "stage", "level").itertuples(index=False)
    ]
    header = ["Stage", "Intervals", "Evaluations", f"Dual value ({currency})", "Norm"]
    return Table(
        "The stages",
        header,
        rows,
        "Each stage's iterate of least norm. A stage that needed no new evaluation has no row.",
    )


def search_items(solved: Solved) -> list[Chart | Table]:
    if solved.method != "paper":
        return []
    history = _history(solved)
    levels = _best(history, "level")
    return [
        _evaluations_chart(solved, history),
        _levels_chart(solved, levels),
        _multipliers_chart(solved, levels),
        _stages_table(history, solved.currency),
    ]
