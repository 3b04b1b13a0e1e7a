"""The chance constraint through the horizon, and its price."""

import numpy as np

from hpcgreen.report import style
from hpcgreen.report.content import Chart
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.violation import violation_axis
from hpcgreen.report.wording import counted, percent


def violation_chart(solved: Solved) -> Chart:
    figure, (axes,) = style.panels(1, height=3)
    qos = solved.scenario.qos
    solved.line(axes, solved["violation_probability"], linewidth=1.2, label="Estimate")
    bounds = solved["violation_lower_bound"], solved["violation_upper_bound"]
    solved.shade(axes, *bounds, color=style.SKY, alpha=0.45, label="95 % bounds, for all times at once")
    if solved.method == "pointwise":
        limit = np.full_like(solved["time"], (1 + solved.scenario.solver.tolerance) * qos.epsilon)
        solved.line(axes, limit, color=style.RED, linestyle=":", linewidth=1.3, label="ε with the tolerance")
    if solved.method == "paper":
        edges, averages = np.append(solved["interval"], solved["time"][-1]), solved["interval_violation"]
        axes.stairs(
            averages, edges, baseline=None, color=style.RED, linewidth=1.6, label="Interval's average"
        )
    if solved["out_of_reach_probability"].any():
        looks: style.Looks = {"color": style.ORANGE, "linestyle": "-.", "label": "Even at full power"}
        solved.line(axes, solved["out_of_reach_probability"], **looks)
    violation_axis(axes, qos.epsilon, "Violation probability")
    solved.finish([axes], 3)
    caption = (
        f"A violation is more than {percent(qos.outage_threshold)} of the users in outage. Estimated on "
        f"{counted(int(solved['verification_paths']), 'fresh path')}, which did not shape the policy."
    )
    if solved.method == "paper":
        caption += " The paper's method holds only each interval's average to ε, not the peaks."
    return Chart("violation", "Violation probability against ε", caption, figure)


def multiplier_chart(solved: Solved) -> Chart | None:
    if solved.method in ("unconstrained", "almost-sure"):
        return None
    figure, (axes,) = style.panels(1, height=2.4)
    threshold, on_grid = solved["multiplier"], solved["grid_multiplier"]
    solved.line(axes, threshold, linewidth=1.3, label="The policy's λ")
    if solved.method == "pointwise" and not np.array_equal(threshold, on_grid):
        looks: style.Looks = {"color": style.ORANGE, "linewidth": 0.9, "linestyle": "--", "zorder": 1.5}
        solved.line(axes, on_grid, label="λ of the last backward solve", **looks)
    axes.set_ylabel("Multiplier λ (EUR/h)")
    top = max(threshold.max(), on_grid.max()) or 1.0
    axes.set_ylim(-0.03 * top, 1.05 * top)
    solved.finish([axes])
    caption = (
        "The most that the policy pays, by the hour, to keep outage within its threshold. At 0 it pays "
        "nothing extra."
    )
    return Chart("multiplier", "The price of the constraint", caption, figure)
