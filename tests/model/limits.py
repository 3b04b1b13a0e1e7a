"""What every decision must keep to, whichever costs least."""

import pytest

from tests.model.brute_force import is_dark, outage

_WATTS = 1e-5


def assert_admissible(m, controls):
    """For one state's `Moment`, and a policy's answer to it."""
    draw, outflow, made = controls.consumed_power, controls.battery_outflow, controls.generator_power
    bought, sold, spilled = controls.grid_power, controls.sold_power, controls.curtailed_power
    assert m.free + bought + made + outflow == pytest.approx(draw + sold + spilled, abs=_WATTS)
    possible = min(m.free + m.imports + m.generator_most + m.give, m.most)
    ranges = {
        "bought": (0, bought, m.imports),
        "sold": (0, sold, m.exports),
        "made": (m.generator_least * controls.generator_on, made, m.generator_most * controls.generator_on),
        "spilled": (0, spilled, m.free + made - m.unspillable),
        "outflow": (-m.take, outflow, m.give),
        "taken": (0, max(-outflow, 0), m.take if m.charges_battery else m.free + made - spilled),
        "draw": (0, draw, 0) if controls.dark else (min(m.worst, possible), draw, m.most),
    }
    for name, (low, value, high) in ranges.items():
        assert low - _WATTS <= value <= high + _WATTS, name
    if abs(m.free + m.imports + m.generator_most + m.give - m.least) > _WATTS:
        assert controls.dark == is_dark(m)
    assert controls.outage == pytest.approx(1.0 if controls.dark else outage(m, draw), abs=1e-8)
    if controls.dark or abs(draw - m.threshold) > _WATTS:
        assert controls.violated == (controls.dark or draw < m.threshold)
