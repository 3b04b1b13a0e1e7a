"""Where the money and the energy go."""

from typing import NamedTuple

from hpcgreen.report import style
from hpcgreen.report.content import Chart, Table
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.wording import familiar_unit, money, number, with_error

_FLOWS = {
    "consumed_power": "Consumed by the station",
    "battery_power": "of that, from the wind and the battery",
    "grid_power": "of that, bought",
    "sold_power": "Sold",
    "curtailed_power": "Wind spilled",
}


class Part(NamedTuple):
    """The objective is the sum of `weight` times `amount`; the weight of an income is negative."""

    name: str
    amount: float
    weight: float
    is_income: bool


def cost_parts(solved: Solved) -> list[Part]:
    objective = solved.scenario.objective
    weight = objective.weight
    final_weight = weight if objective.weigh_terminal_value else 1.0
    return [
        Part("Grid energy (C₁)", solved.scalar("purchase_cost"), weight, False),
        Part("Emissions (C₂)", solved.scalar("emission_cost"), 1 - weight, False),
        Part("Served users (R₁)", solved.scalar("user_revenue"), -weight, True),
        Part("Energy sold (R₂)", solved.scalar("sales_revenue"), -weight, True),
        Part("Final charge (R₃)", solved.scalar("terminal_worth"), -final_weight, True),
    ]


def costs_chart(solved: Solved) -> Chart:
    parts = cost_parts(solved)
    figure, (axes,) = style.panels(1, height=2)
    for is_income, colour, text in ((False, style.ORANGE, "Cost"), (True, style.BLUE, "Income")):
        rows = [row for row, part in enumerate(parts) if part.is_income == is_income]
        amounts = [parts[row].amount for row in rows]
        bars = axes.barh(rows, amounts, 0.65, color=colour, label=text)
        axes.bar_label(bars, [money(amount) for amount in amounts], padding=4)
    style.name_rows(axes, [part.name for part in parts])
    axes.margins(x=0.12)
    axes.set_xlabel("Expected over the horizon (EUR)")
    style.legend(figure)
    return Chart("costs", "The parts of the cost", "Before the weights.", figure)


def objective_table(solved: Solved) -> Table:
    rows = [
        [part.name, money(part.amount), number(part.weight), money(part.weight * part.amount)]
        for part in cost_parts(solved)
    ]
    rows += [
        ["Objective, simulated", "", "", with_error(solved["cost"], solved["cost_standard_error"])],
        ["Value on the grid", "", "", money(solved["grid_value"])],
    ]
    caption = (
        "Lower is better; ± is one standard error. The value on the grid is the dual value, with the "
        "multiplier's term. It is no bound: less the same quantity simulated it leaves "
        f"{money(solved['discretisation_estimate'])} EUR, an estimate of the discretisation's error."
    )
    return Table("The objective", ["Part", "Amount (EUR)", "Weight", "Weighted (EUR)"], rows, caption)


def energy_table(solved: Solved) -> Table:
    horizon, step = solved.scenario.horizon, float(solved["time"][1])
    spans = {f"Whole {horizon.length:g} h": solved["time"] < solved["time"][-1]}
    if horizon.apply < horizon.length:
        spans = {f"Applied {horizon.apply:g} h": solved.is_applied} | spans
    energies = {
        text: [solved[f"{name}_mean"][span].sum() * step for span in spans.values()]
        for name, text in _FLOWS.items()
        if name != "curtailed_power" or solved.scenario.renewable.curtail
    }
    unit, factor = familiar_unit("Wh", list(energies.values()))
    rows = [[text, *(money(factor * each) for each in amounts)] for text, amounts in energies.items()]
    return Table("Expected energy", ["", *(f"{span} ({unit})" for span in spans)], rows)
