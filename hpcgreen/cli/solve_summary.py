"""A solve's outcome in an operator's words."""

import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpcgreen.scenario.schema import Scenario


def _money(amount: float) -> str:
    amount = round(amount, 9) + 0.0  # rounding errors in the flows are no money
    return f"{amount:,.2f} EUR" if abs(amount) >= 0.1 or amount == 0 else f"{amount:.2g} EUR"


def _energy(watt_hours: float) -> str:
    return f"{watt_hours / 1000:,.1f} kWh" if watt_hours >= 1000 else f"{watt_hours:.0f} Wh"


def _chance(probability: float) -> str:
    return f"{100 * probability:.3g} %" if probability >= 1e-3 or probability == 0 else f"{probability:.3g}"


def _costs(summary: dict[str, Any], weight: float) -> list[str]:
    parts = summary["cost_parts"]
    earned = parts["user_revenue"] + parts["sales_revenue"] - parts["purchase_cost"]
    text = {name: _money(amount) for name, amount in parts.items()}
    return [
        f"The site {'earns' if earned >= 0 else 'loses'} {_money(abs(earned))}: users pay "
        f"{text['user_revenue']}, sales bring {text['sales_revenue']}, and grid power costs "
        f"{text['purchase_cost']}.",
        f"Emissions cost {text['emission_cost']}; the charge left is worth {text['terminal_worth']}.",
        f"Weighted {weight:g} to {1 - weight:g}, the cost is {_money(summary['cost'])} ± "
        f"{summary['cost_standard_error']:.2g} (the grid's own value: {_money(summary['grid_value'])}).",
    ]


def _energies(energy: dict[str, float]) -> list[str]:
    text = {name: _energy(amount) for name, amount in energy.items()}
    spilled = f" and spills {text['curtailed']}" if energy["curtailed"] else ""
    return [
        f"The station uses {text['consumed']}: {text['battery']} from wind and battery, "
        f"{text['bought']} from the grid. It sells {text['sold']}{spilled}."
    ]


def _applied(summary: dict[str, Any], hours: float) -> str:
    earned, bought = summary["applied_money"], summary["applied_energy_bought"]
    return (
        f"In the first {hours:g} h, until the next plan, it {'earns' if earned >= 0 else 'loses'} "
        f"{_money(abs(earned))} and buys {_energy(bought)}."
    )


def _verdict(summary: dict[str, Any]) -> str:
    method, met = summary["method"], summary["constraint_met"]
    if method == "paper":
        return (
            f"The paper's test on interval averages {'passed' if met else 'FAILED: it ran out of iterations'}"
            f". On fresh paths the worst of {summary['intervals']} intervals has "
            f"{_chance(summary['max_interval_violation'])}."
        )
    if method != "pointwise":
        holds = "holds" if met else "does not hold"
        return f"The constraint {holds}; the method {method} does not promise it."
    if met:
        return "The constraint holds at every decision time."
    return (
        "The constraint is NOT verified. Raise solver.paths, solver.verification_paths or solver.tolerance."
    )


def _service(summary: dict[str, Any], scenario: "Scenario") -> list[str]:
    qos = scenario.qos
    tolerated = (1 + scenario.solver.tolerance) * qos.epsilon
    lines = [
        _verdict(summary),
        f"At the worst time, over {_chance(qos.outage_threshold)} of users are in outage with probability "
        f"{_chance(summary['max_violation'])},",
        f"and at most {_chance(summary['max_violation_bound'])} with 95 % confidence. "
        f"Allowed: {_chance(qos.epsilon)}, or {_chance(min(tolerated, 1))} with the tolerance.",
    ]
    if unreachable := summary["max_out_of_reach_probability"]:
        lines.append(f"Even full power falls short with a probability of up to {_chance(unreachable)}.")
    return lines


def describe_solve(summary: dict[str, Any], scenario: "Scenario") -> str:
    horizon = scenario.horizon
    sections = {
        "Money": _costs(summary, scenario.objective.weight),
        "Energy": _energies(summary["energy_wh"]),
        "Applied": [_applied(summary, horizon.apply)] if horizon.apply < horizon.length else [],
        "Service": _service(summary, scenario),
        "Advice": re.split(r"(?<=[.;]) ", summary["advice"]) if summary["advice"] else [],
        "Result": [f"{summary['result']} (see `hpcgreen report` and `hpcgreen act`)"],
    }
    lines = [
        f"{'' if row else title:<9}{line}"
        for title, texts in sections.items()
        for row, line in enumerate(texts)
    ]
    span = f"{horizon.length:g} h from {horizon.start:%Y-%m-%d %H:%M %Z}"
    return "\n".join([f"Expected over the {span}, by the method {summary['method']}", "", *lines])
