"""What a user could change to get a cheaper policy."""

from typing import Any

from hpcgreen.scenario.schema import Scenario

# As shares of the cost.
_DISAGREEMENT, _DEAR_CAUTION = 0.05, 0.001


def _on_the_grid(scenario: Scenario, variables: dict[str, Any]) -> str:
    """Empty unless the grid's value and the simulation disagree by more than 5 %, and more than noise."""
    gap, cost, noise, value = (
        float(variables[name][1])
        for name in ("discretisation_estimate", "cost", "cost_standard_error", "grid_value")
    )
    if abs(gap) <= max(_DISAGREEMENT * min(abs(cost), abs(value)), 4 * noise):
        return ""
    charge, renewable, fading = scenario.grid.cells
    scheme = " --set grid.scheme=central" if scenario.grid.scheme == "upwind" else ""
    return (
        f"The grid's value and the simulation differ by {abs(gap):,.4g} EUR, so a finer grid may find a "
        f'cheaper policy. Try --set grid.cells="[{4 * charge}, {2 * renewable}, {2 * fading}]"{scheme}; '
        "the charge axis usually matters most, and `hpcgreen refine --axis` shows whether it does here."
    )


def _on_the_paths(scenario: Scenario, variables: dict[str, Any]) -> str:
    solver = scenario.solver
    if "caution_cost" not in variables or not (solver.paths or solver.verification_paths):
        return ""
    lost = float(variables["caution_cost"][1])
    if lost <= _DEAR_CAUTION * abs(float(variables["cost"][1])):
        return ""
    return (
        f"To pass on so few paths the policy aims below ε, which costs about {lost:,.2g} EUR. "
        "Raise solver.paths and solver.verification_paths, or leave them unset."
    )


def advice(scenario: Scenario, variables: dict[str, Any]) -> str:
    return " ".join(filter(None, (_on_the_grid(scenario, variables), _on_the_paths(scenario, variables))))
