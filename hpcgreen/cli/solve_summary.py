"""A solve's outcome in an operator's words."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpcgreen.scenario.schema import Scenario


def _money(amount: float) -> str:
    return f"{amount:,.2f} EUR" if abs(amount) >= 0.1 or amount == 0 else f"{amount:.2g} EUR"


def _energy(watt_hours: float) -> str:
    return f"{watt_hours / 1000:,.1f} kWh" if watt_hours >= 1000 else f"{watt_hours:.0f} Wh"


def _chance(probability: float) -> str:
    return f"{100 * probability:.3g} %" if probability >= 1e-3 or probability == 0 else f"{probability:.3g}"


def _costs(summary: dict[str, Any], weight: float) -> list[str]:
    parts = summary["cost_parts"]
    earned = parts["user_revenue"] + parts["sales_revenue"] - parts["purchase_cost"]
    return [
        f"The site {'earns' if earned >= 0 else 'loses'} {_money(abs(earned))}: users pay "
        f"{_money(parts['user_revenue'])}, sales bring {_money(parts['sales_revenue'])}, and grid power costs "
        f"{_money(parts['purchase_cost'])}.",
        f"Emissions cost {_money(parts['emission_cost'])}; the charge left is worth {_money(parts['terminal_worth'])}.",
        f"Weighted {weight:g} to {1 - weight:g}, the cost is {_money(summary['cost'])} ± "
        f"{summary['cost_standard_error']:.2g} (the grid's own value: {_money(summary['grid_value'])}).",
    ]


def _energies(energy: dict[str, float]) -> list[str]:
    spilled = f" and spills {_energy(energy['curtailed'])}" if energy["curtailed"] else ""
    return [
        f"The station uses {_energy(energy['consumed'])}: {_energy(energy['battery'])} from wind and battery, "
        f"{_energy(energy['bought'])} from the grid. It sells {_energy(energy['sold'])}{spilled}."
    ]


def _service(summary: dict[str, Any], scenario: "Scenario") -> list[str]:
    qos, method, met = scenario.qos, summary["method"], summary["constraint_met"]
    if method == "paper":
        verdict = "The paper's test on interval averages " + (
            "passed" if met else "FAILED: it ran out of iterations"
        )
        verdict += f"; the worst of {summary['intervals']} intervals has {_chance(summary['max_interval_violation'])}."
    elif method == "pointwise":
        verdict = "The constraint holds at every decision time." if met else "The constraint is NOT verified."
        verdict += "" if met else " Raise solver.paths, solver.verification_paths or solver.tolerance."
    else:
        verdict = (
            f"The constraint {'holds' if met else 'does not hold'}; the method {method} does not promise it."
        )
    lines = [
        verdict,
        f"At the worst time, over {_chance(qos.outage_threshold)} of users are in outage with probability "
        f"{_chance(summary['max_violation'])},",
        f"and at most {_chance(summary['max_violation_bound'])} with 95 % confidence. Allowed: {_chance(qos.epsilon)}, "
        f"or {_chance((1 + scenario.solver.tolerance) * qos.epsilon)} with the tolerance.",
    ]
    if unreachable := summary["max_out_of_reach_probability"]:
        lines.append(f"Even full power falls short with a probability of up to {_chance(unreachable)}.")
    return lines


def describe_solve(summary: dict[str, Any], scenario: "Scenario") -> str:
    horizon = scenario.horizon
    sections = {
        "Money": _costs(summary, scenario.objective.weight),
        "Energy": _energies(summary["energy_wh"]),
        "Service": _service(summary, scenario),
        "Advice": [summary["advice"]] if summary["advice"] else [],
        "Result": [f"{summary['result']} (see `hpcgreen report` and `hpcgreen act`)"],
    }
    lines = [
        f"{'' if row else title:<9}{line}"
        for title, texts in sections.items()
        for row, line in enumerate(texts)
    ]
    heading = f"Expected over the {horizon.length:g} h from {horizon.start:%Y-%m-%d %H:%M %Z}, by the method {summary['method']}"
    return "\n".join([heading, "", *lines])
