"""The chance constraint through the horizon, and its price."""

import numpy as np
from matplotlib.axes import Axes

from hpcgreen.report import style
from hpcgreen.report.content import Chart
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.violation import violation_axis
from hpcgreen.report.wording import counted, percent, probability


def _how_often(axes: Axes, solved: Solved) -> str:
    qos, tolerance = solved.scenario.qos, solved.scenario.solver.tolerance
    solved.line(axes, solved["violation_probability"], linewidth=1.2, label="Estimate")
    bounds = solved["violation_lower_bound"], solved["violation_upper_bound"]
    solved.shade(axes, *bounds, color=style.SKY, alpha=0.45, label="95 % bounds, for all times at once")
    remark = ""
    if solved.method == "pointwise":
        limit = min((1 + tolerance) * qos.epsilon, 1)
        looks: style.Looks = {"color": style.RED, "linestyle": ":", "linewidth": 1.3}
        solved.line(axes, np.full_like(solved["time"], limit), label="ε with the tolerance", **looks)
        remark = (
            f" Sampled paths cannot show a probability exactly, so the plan passes if the upper bound stays "
            f"under the dotted line: ε and {percent(tolerance)} of it more (solver.tolerance), or "
            f"{probability(limit)}."
        )
    if solved.method == "paper":
        edges, averages = np.append(solved["interval"], solved["time"][-1]), solved["interval_violation"]
        axes.stairs(
            averages, edges, baseline=None, color=style.RED, linewidth=1.6, label="Interval's average"
        )
        remark = " The paper's method holds only each interval's average to ε, not the peaks."
    if solved.has.radio and solved["out_of_reach_probability"].any():
        looks = {"color": style.ORANGE, "linestyle": "-.", "label": "Even at full power"}
        solved.line(axes, solved["out_of_reach_probability"], **looks)
    if solved.has.radio and solved.found.may_go_dark and "dark_probability" in solved:
        solved.line(axes, solved["dark_probability"], color=style.PURPLE, label="Of that, dark")
    violation_axis(axes, qos.epsilon, "Violation probability" if solved.has.radio else "Chance of being dark")
    return remark


def _how_deep(axes: Axes, solved: Solved) -> None:
    threshold = solved.scenario.qos.outage_threshold
    if "violated_mean" in solved:
        often, outage = solved["violated_mean"], solved["outage_in_violation_mean"]
        depth = np.divide(outage, often, out=np.full_like(often, np.nan), where=often > 0)
        solved.line(axes, 100 * depth, color=style.RED, linewidth=1.1, label="Outage during a violation")
    solved.line(axes, 100 * solved["outage_mean"], color=style.GREEN, linewidth=1.2, label="Mean outage")
    axes.axhline(100 * threshold, color=style.INK, linestyle="--", linewidth=0.9, label="Outage threshold")
    highest = max(axes.dataLim.ymax, 100 * threshold)
    axes.set(ylim=(-0.03 * highest, min(1.08 * highest, 103)), ylabel="Users in outage (%)")


def violation_chart(solved: Solved) -> Chart:
    has_radio = solved.has.radio
    figure, every = style.panels(1 + has_radio, height=2.4 if has_radio else 2.8, sharex=True)
    remark = _how_often(every[0], solved)
    caption = "The site is dark when all its sources together cannot carry the station."
    if has_radio:
        _how_deep(every[1], solved)
        every[0].set_title("How often")
        every[1].set_title("How deep")
        threshold = percent(solved.scenario.qos.outage_threshold)
        caption = f"A violation is more than {threshold} of the users in outage. {solved.found.depth()}"
    solved.finish(every, 3)
    if solved.random:
        paths = counted(int(solved["verification_paths"]), "fresh path")
        caption += f" The probability is estimated on {paths}, which did not shape the plan.{remark}"
    title = "How often outages come, and how deep they go" if has_radio else "The chance of going dark"
    return Chart("violation", title, caption, figure)


def multiplier_chart(solved: Solved) -> Chart | None:
    if solved.method in ("unconstrained", "almost-sure") or not solved["multiplier"].any():
        return None
    figure, (axes,) = style.panels(1, height=2.4)
    threshold, on_grid = solved["multiplier"], solved["grid_multiplier"]
    solved.line(axes, threshold, linewidth=1.3, label="The policy's λ")
    if solved.method == "pointwise" and not np.array_equal(threshold, on_grid):
        looks: style.Looks = {"color": style.ORANGE, "linewidth": 0.9, "linestyle": "--", "zorder": 1.5}
        solved.line(axes, on_grid, label="λ of the last backward solve", **looks)
    axes.set_ylabel(f"Multiplier λ ({solved.currency}/h)")
    top = max(threshold.max(), on_grid.max()) or 1.0
    axes.set_ylim(-0.03 * top, 1.05 * top)
    solved.finish([axes])
    aim = "keep outage within its threshold" if solved.has.radio else "keep the site from going dark"
    caption = f"The most that the plan pays, by the hour, to {aim}. At 0 it pays nothing extra."
    return Chart("multiplier", "The price of the constraint", caption, figure)
