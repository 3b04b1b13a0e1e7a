"""How the pointwise method's passes settled, and what the solve took."""

import numpy as np

from hpcgreen.report import style
from hpcgreen.report.content import Chart, Table
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.wording import fixed, money, number, probability

_COUNTS = {
    "hjb_solves": "Backward solves",
    "time_steps": "Time steps in each",
    "paths": "Paths that set the multiplier",
    "verification_paths": "Paths that verified the policy",
    "certificate_paths": "Paths solved with hindsight, for the lower bound",
    "attempts": "Verifications",
}
_SECONDS = {"hjb": "in backward solves", "simulation": "in simulation", "total": "in all"}


def passes_chart(solved: Solved) -> Chart | None:
    if "history_multiplier_change" not in solved or solved.dataset.sizes["iteration"] < 2:
        return None
    figure, (values, changes) = style.panels(2, 2, 2.6, sharex=True)
    passes = 1 + np.arange(solved.dataset.sizes["iteration"])
    values.plot(passes, solved["history_dual_value"], label="Value on the grid", **style.look(0))
    if np.isfinite(solved["history_cost"]).any():
        values.plot(passes, solved["history_cost"], label="Simulated cost of the pass", **style.look(1))
    values.set(title="Value and cost", ylabel=f"Objective ({solved.currency})")
    change = solved["history_multiplier_change"]
    changes.plot(passes, change, color=style.INK, marker="o")
    changes.set(title="Change of the multiplier", ylabel="Change over its sum")
    if change.min() > 0:
        style.logarithmic(changes, "y")
    for axes in (values, changes):
        axes.set(xlabel="Pass", xlim=(0.7, len(passes) + 0.3))
        style.whole_ticks(axes.xaxis)
    style.legend(figure)
    caption = (
        "A pass solves backward for the last λ, then marches the paths forward to find the next. The passes "
        "share a few thousand paths at most, so their cost is rougher than the verified one."
    )
    return Chart("passes", "Convergence of the passes", caption, figure)


def _caution_rows(solved: Solved) -> list[list[str]]:
    if "aim" not in solved or "caution_cost" not in solved:
        return []
    return [
        ["Lowest violation probability aimed at, to allow for noise", probability(solved["aim"].min())],
        ["What aiming below ε costs, roughly", money(solved["caution_cost"], solved.currency)],
    ]


def work_table(solved: Solved) -> Table:
    dataset, grid = solved.dataset, solved.scenario.grid
    cells = solved.policy.grid.cells
    rows = [
        ["Method and scheme", f"{solved.method}, {grid.scheme}"],
        *[[f"Cells along {', '.join(cells)}", " × ".join(map(str, cells.values()))]] * bool(cells),
        *([text, fixed(solved[name], 0)] for name, text in _COUNTS.items() if name in dataset),
        *_caution_rows(solved),
        ["MPI ranks", str(dataset.attrs["ranks"])],
        *([f"Seconds {text}", number(dataset.attrs[f"seconds_{part}"])] for part, text in _SECONDS.items()),
    ]
    return Table("What the solve took", ["", "Value"], rows)
