"""The chance constraint through the horizon, and its price."""

import numpy as np

from hpcgreen.report import style
from hpcgreen.report.content import Chart
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.wording import counted, percent


def violation_chart(solved: Solved) -> Chart:
    figure, (axes,) = style.panels(1, height=3)
    qos, tolerance = solved.scenario.qos, solved.scenario.solver.tolerance
    factor, unit = style.probability_scale(max(solved["violation_upper_bound"].max(), qos.epsilon))
    solved.line(axes, factor * solved["violation_probability"], linewidth=1.2, label="Estimate")
    bounds = factor * solved["violation_lower_bound"], factor * solved["violation_upper_bound"]
    solved.shade(axes, *bounds, color=style.SKY, alpha=0.45, label="95 % bounds, for all times at once")
    axes.axhline(factor * qos.epsilon, color=style.INK, linestyle="--", linewidth=1, label="Allowed (ε)")
    if solved.method == "pointwise":
        limit = factor * (1 + tolerance) * qos.epsilon
        axes.axhline(limit, color=style.RED, linestyle=":", linewidth=1.3, label="ε with the tolerance")
    if solved["out_of_reach_probability"].any():
        looks = {"color": style.ORANGE, "linestyle": "-.", "label": "Even at full power"}
        solved.line(axes, factor * solved["out_of_reach_probability"], **looks)
    axes.set_ylabel(f"Violation probability ({unit})")
    axes.set_ylim(-0.02 * axes.get_ylim()[1], None)
    solved.finish([axes], 3)
    caption = (
        f"A violation is more than {percent(qos.outage_threshold)} of the users in outage. Estimated on "
        f"{counted(int(solved['verification_paths']), 'fresh path')}, which had no part in finding the policy."
    )
    if solved.method == "paper":
        caption += (
            " The paper's method holds only each interval's average to ε, so peaks above it are expected."
        )
    return Chart("violation", "Violation probability against ε", caption, figure)


def multiplier_chart(solved: Solved) -> Chart | None:
    if solved.method in ("unconstrained", "almost-sure"):
        return None
    figure, (axes,) = style.panels(1, height=2.4)
    threshold, on_grid = solved["multiplier"], solved["grid_multiplier"]
    solved.line(axes, threshold, linewidth=1.3, label="The policy's λ")
    if solved.method == "pointwise" and not np.array_equal(threshold, on_grid):
        looks = {"color": style.ORANGE, "linewidth": 0.9, "linestyle": "--", "zorder": 1.5}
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
