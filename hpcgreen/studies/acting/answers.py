"""From a state as a site reports it to the controls for it."""

import inspect
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hpcgreen.errors import InputError
from hpcgreen.scenario.currency import distinct, watching
from hpcgreen.scenario.keys.horizon import TIME_TOLERANCE
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.units import parse_quantity
from hpcgreen.simulation.control.policy import Controls, Policy
from hpcgreen.store.files import METADATA, read_steadily
from hpcgreen.studies.acting.plans import Plan, Plans

STATES = (*list(inspect.signature(Policy.__call__).parameters)[2:], "load")
_LEAST_TRAFFIC = 1e-9


class Answer(NamedTuple):
    controls: Controls
    scenario: Scenario
    decision_time: float
    age: float  # hours since the plan's start
    rule: str | None  # the one that decided in the plan's place

    def as_json(self) -> dict[str, Any]:
        about = {"decision_time": self.decision_time, "plan_age_hours": self.age, "fallback": bool(self.rule)}
        return self.controls._asdict() | about | ({"rule": self.rule} if self.rule else {})


def _deviation(given: Any, currency: str) -> float:
    """A unit is required, as a bare 80 could be meant for a Wh, a kWh or a MWh."""
    with watching() as seen:
        try:
            deviation = 0.0 if given in ("0", 0) else parse_quantity(given, "EUR/Wh", f"40 {currency}/MWh")
        except InputError as error:
            raise InputError(f"--price: {error}") from None
    if len(distinct({*seen, currency})) > 1:
        raise InputError(f"--price is {given!r}, but this scenario counts in {currency}")
    return deviation


def _traffic(load: Any, policy: Policy, hours: float) -> float:
    """The factor on the plan's forecast, which a site's controller does not know."""
    site = policy.grid.site
    if "load" not in site.inputs:
        raise InputError("this site has no metered load: leave `load` out")
    if not isinstance(load, int | float) or not 0 <= load < 1e15:
        raise InputError(f"load is {load!r}: give the station's draw in W")
    expected = site.inputs["load"][round(policy.decision_time(hours) / site.hours)]
    if load and not expected:
        raise InputError("the plan expects no load at this time, and so has no controls for one")
    return max(load / expected, _LEAST_TRAFFIC) if expected else 1.0


def _answer(plan: Plan, time: str, given: Mapping[str, Any], fallback: bool) -> Answer:
    policy, scenario, states, rule = plan.policy, plan.policy.scenario, dict(given), None
    length = scenario.horizon.length
    hours = age = scenario.horizon.hours_from(time, may_be_later=fallback)
    if fallback and length + TIME_TOLERANCE < age < math.inf:
        # What is not measured is taken from the same time of the plan's last day.
        policy, rule, hours = plan.rule, plan.rule_name, age - 24 * ((age - length) // 24 + 1)
        hours = length if hours < 0 else hours
    if "price" in states:
        states["price"] = _deviation(states["price"], scenario.currency)
    if "load" in states:
        if "traffic" in states:
            raise InputError("`load` and `traffic` say the same: give one of them")
        states["traffic"] = _traffic(states.pop("load"), policy, hours)
    controls = policy(hours, states.pop("charge", None), **states)
    return Answer(controls, scenario, age if rule else policy.decision_time(hours), age, rule)


def answer(
    plans: Plans, result: Path, time: str, states: Mapping[str, Any], fallback: bool = False
) -> Answer:
    """States that are None are left out. Past the plan's end, `fallback` lets the better rule decide."""
    given = {name: state for name, state in states.items() if state is not None}
    return read_steadily([result / METADATA], lambda: _answer(plans[result], time, given, fallback))
