"""The chance of riding through a cut, against its length."""

from hpcgreen.report import style
from hpcgreen.report.content import Chart
from hpcgreen.report.solve.solved import Solved


def ride_through_chart(solved: Solved) -> Chart | None:
    if "ride_through" not in solved:
        return None
    figure, (axes,) = style.panels(1, height=2.6)
    lengths, chances = solved["cut_length"], 100 * solved["ride_through"]
    axes.plot(lengths, chances.mean(axis=0), "o-", color=style.BLUE, label="Mean over the times it may begin")
    axes.plot(lengths, chances.min(axis=0), "s--", color=style.RED, markersize=4, label="At the worst time")
    axes.set(xlabel="Length of the cut (h)", ylabel="Never dark (%)", xlim=(0, None), ylim=(-3, 103))
    style.legend(figure)
    caption = "The cut begins from where the plan has left the battery."
    if solved.has.generator:
        caption += " The generator is started at once, with one full tank and no repair."
    return Chart("ride-through", "Riding through a cut", caption, figure)
