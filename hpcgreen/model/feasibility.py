"""Whether any policy can meet the chance constraint, which the gamma law of the fading decides."""

import numpy as np
from scipy.special import gammainc, gammaincinv

from hpcgreen.errors import InfeasibleError
from hpcgreen.model.inputs import Floats, decision_times, fading_floor, inputs_at, radio_gain, reach_for
from hpcgreen.scenario.schema import Scenario

PROMISING_METHODS = ("pointwise", "paper")


def _power_times_fading(scenario: Scenario, hours: Floats) -> Floats:
    inputs = inputs_at(scenario, hours)
    return reach_for(scenario, scenario.qos.outage_threshold) / radio_gain(
        scenario, inputs.users, inputs.spread
    )


def out_of_reach_probability(scenario: Scenario, hours: Floats) -> Floats:
    """How likely it is that even full power misses the outage threshold."""
    least_fading = _power_times_fading(scenario, hours) / scenario.station.max_transmit_power
    return gammainc(scenario.fading.shape, np.maximum(least_fading - fading_floor(scenario), 0.0))


def require_feasible(scenario: Scenario) -> None:
    """Refuse a scenario whose method promises a constraint that no policy meets."""
    if scenario.solver.method not in PROMISING_METHODS:
        return
    hours, epsilon = decision_times(scenario), scenario.qos.epsilon
    deep_fade = fading_floor(scenario) + gammaincinv(scenario.fading.shape, epsilon)
    needed = _power_times_fading(scenario, hours) / deep_fade
    worst = int(needed.argmax())
    if needed[worst] > scenario.station.max_transmit_power:
        when = scenario.horizon.time_at(hours[worst])
        raise InfeasibleError(
            f"the chance constraint is infeasible: at {when:%Y-%m-%d %H:%M} "
            f"(hour {hours[worst]:.4g}) even full power misses qos.outage_threshold with probability "
            f"{out_of_reach_probability(scenario, hours)[worst]:.3g}, above qos.epsilon = {epsilon:g}. "
            f"It would need station.max_transmit_power of at least {np.ceil(needed[worst]):.0f} W, "
            f"not {scenario.station.max_transmit_power:g} W."
        )
