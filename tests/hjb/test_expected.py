"""The reference values, which come from an implementation written apart from this one."""

import json

import pytest

from hpcgreen import load_scenario, solve
from tests.support import CASES

EXPECTED = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize("case", ["paper", "site", "printed"])
@pytest.mark.parametrize("method", ["unconstrained", "fixed", "almost-sure"])
def test_the_upwind_scheme_gives_the_reference_values(case, method):
    expected = EXPECTED[case][method]
    settings = {"grid.scheme": "upwind", "solver.method": method, "solver.verification_paths": 16}
    settings["solver.certify"] = False
    if "multiplier" in expected:
        settings["solver.multiplier"] = expected["multiplier"]
    result = solve(load_scenario(CASES / f"{case}.toml", settings))

    value, tolerance = expected["grid_value"]
    assert float(result["grid_value"]) == pytest.approx(value, abs=tolerance)
    assert len(expected["nodes"]) == 4
    for node, (value, tolerance) in expected["nodes"].items():
        charge, renewable, fading = map(int, node.split(","))
        found = result["value"].isel(time=0, charge=charge, renewable=renewable, fading=fading)
        assert float(found) == pytest.approx(value, abs=tolerance), node
