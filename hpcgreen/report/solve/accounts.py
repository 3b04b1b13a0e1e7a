"""Where the money and the energy go."""

from typing import NamedTuple

from hpcgreen.model.objective import weight_of
from hpcgreen.report import style
from hpcgreen.report.content import Chart, Table
from hpcgreen.report.flows import USES, sources_among
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.wording import familiar_unit, fixed, money, number, with_error

_PARTS = {
    "purchase_cost": "Mains power",
    "demand_cost": "Demand charges",
    "fixed_cost": "Fixed charges",
    "fuel_cost": "Fuel",
    "start_cost": "Generator's starts",
    "wear_cost": "Battery's wear",
    "downtime_cost": "Being dark",
    "shedding_cost": "Load that is shed",
    "maintenance_cost": "Generator's maintenance",
    "emission_cost": "Emissions",
    "sales_revenue": "Energy sold",
    "terminal_worth": "Final charge",
    "user_revenue": "Users' payments",
}
_INCOMES = ("sales_revenue", "terminal_worth", "user_revenue")
_BESIDE = {
    "lower_bound": "Lower bound for any policy",
    "gap": "Gap",
    "stake": "Stake",
    "rule_cost": "Objective of the usual rule",
    "grid_value": "Value on the grid",
}


class Part(NamedTuple):
    """The objective is the sum of `weight` times `amount`; the weight of an income is negative."""

    name: str
    amount: float
    weight: float


def cost_parts(solved: Solved) -> list[Part]:
    """Those that are not nil."""
    scenario, objective = solved.scenario, solved.scenario.objective
    final = -objective.weight if objective.weigh_terminal_value else -1.0
    return [
        Part(name, solved.found.part(name), final if name == "terminal_worth" else weight_of(scenario, name))
        for name in _PARTS
        if solved.found.part(name)
    ]


def costs_chart(solved: Solved) -> Chart | None:
    bars = [(_PARTS[name], amount, name in _INCOMES) for name, amount, _ in cost_parts(solved)]
    caption = "Before the weights."
    if solved.found.part("user_revenue"):
        bars.pop()
        if "lost_revenue" in solved:
            bars.append(("Payments lost to outage", solved.scalar("lost_revenue"), False))
        caption += " What the served users pay is left out: it is nearly the same under any plan."
    if not bars:
        return None
    bars.sort(key=lambda bar: bar[2])
    figure, (axes,) = style.panels(1, height=0.6 + 0.3 * len(bars))
    for is_income, colour, text in ((False, style.ORANGE, "Cost"), (True, style.BLUE, "Income")):
        if rows := [row for row, bar in enumerate(bars) if bar[2] == is_income]:
            amounts = [bars[row][1] for row in rows]
            drawn = axes.barh(rows, amounts, 0.65, color=colour, label=text)
            axes.bar_label(drawn, [money(amount) for amount in amounts], padding=4)
    style.name_rows(axes, [bar[0] for bar in bars])
    axes.margins(x=0.12)
    axes.set_xlabel(f"Expected over the horizon ({solved.currency})")
    style.legend(figure)
    return Chart("costs", "The parts of the cost", caption, figure)


def objective_table(solved: Solved) -> Table:
    rows = [
        [_PARTS[part.name], money(part.amount), number(part.weight), money(part.weight * part.amount)]
        for part in cost_parts(solved)
    ]
    rows.append(["Objective", "", "", money(solved["cost"])])
    header = ["Part", f"Amount ({solved.currency})", "Weight", f"Weighted ({solved.currency})"]
    return Table("The objective", header, rows, "Lower is better.")


def certificate_table(solved: Solved) -> Table:
    summary = solved.found.summary
    rows = [["The plan's objective", with_error(solved["cost"], solved["cost_standard_error"])]]
    rows += [[text, money(summary[name])] for name, text in _BESIDE.items() if summary.get(name) is not None]
    caption = "± is one standard error."
    if summary.get("gap") is not None:
        caption += " The lower bound holds with 95 % confidence, and the gap is the plan's distance from it."
    if "stake" in solved:
        caption += " The stake is the sum of what decisions can move, each part taken as positive."
    caption += " The value on the grid is the solver's own estimate, and no bound."
    return Table("How good the plan is", ["", solved.currency], rows, caption)


def energy_table(solved: Solved) -> Table:
    horizon, step = solved.scenario.horizon, float(solved["time"][1])
    spans = {f"Whole {horizon.length:g} h": solved["time"] < solved["time"][-1]}
    if horizon.apply < horizon.length:
        spans = {f"Applied {horizon.apply:g} h": solved.is_applied} | spans
    energies = {
        name: [watts[span[:-1]].sum() * step for span in spans.values()]
        for name, watts in solved.flows.items()
    }
    unit, factor = familiar_unit("Wh", list(energies.values()))
    rows = [
        [
            (sources_among(energies) | USES)[name]["label"],
            "out" if name in USES else "in",
            *(fixed(factor * each, 1) for each in amounts),
        ]
        for name, amounts in energies.items()
    ]
    caption = "The battery's two rows are net at each time, over the paths." * (
        solved.has.battery and bool(solved.random)
    )
    return Table("Expected energy", ["", "", *(f"{span} ({unit})" for span in spans)], rows, caption, 2)
