"""The baseline that plans nothing: meet the threshold from the wind, then the battery, then the grid."""

import numpy as np

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, load, maximum, minimum, padded, spread, store, where
from hpcgreen.model.battery import power_limits
from hpcgreen.model.inputs import decision_times, inputs_at
from hpcgreen.model.moment import moment_of
from hpcgreen.model.outage import link_at, outage
from hpcgreen.model.supply import sale
from hpcgreen.model.timeline import moments
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.decision import Flows, empty_flows
from hpcgreen.simulation.policy import Controls


@kernel
def _follow_rule(
    table: np.ndarray, time: int, hours: float, charge: Floats, share: float, fading: Floats, flows: Flows
) -> None:
    moment = moment_of(table[time])
    radio, wind = moment.radio, spread(share * moment.renewable_capacity)
    for path in range(0, len(charge), WIDTH):
        link = link_at(radio, load(fading, path))
        out_of_reach = link.threshold_power > radio.max_power
        power = minimum(link.threshold_power, radio.max_power)
        demand = radio.offset + radio.scaling * power
        take, give = power_limits(moment.battery, load(charge, path), hours)
        outflow = clip(demand - wind, 0.0 - take, give)
        from_bus = minimum(demand, wind + give)
        sold, curtailed = sale(moment.prices, wind, outflow, from_bus)
        store(flows.transmitted, path, power)
        store(flows.from_bus, path, from_bus)
        store(flows.bought, path, maximum(demand - from_bus, 0.0))
        store(flows.sold, path, sold)
        store(flows.curtailed, path, curtailed)
        store(flows.outflow, path, outflow)
        store(flows.outage, path, where(out_of_reach, outage(radio, link, power), radio.threshold))
        store(flows.violated, path, where(out_of_reach, 1.0, 0.0))


class Rule:
    """Called like a `Policy`, at its decision times. Spare wind charges the battery, and the rest is sold."""

    def __init__(self, scenario: Scenario) -> None:
        self._step = scenario.solver.step
        inputs = inputs_at(scenario, decision_times(scenario))
        self._users, self._moments = inputs.users, moments(scenario, inputs)

    def __call__(self, hours: float, charge: Floats, renewable: float, fading: Floats) -> Controls:
        time, count = round(hours / self._step), len(charge)
        flows, states = empty_flows(padded(count)), np.ones((2, padded(count)))
        states[:, :count] = charge, fading
        _follow_rule(self._moments, time, self._step, states[0], renewable, states[1], flows)
        flows = Flows._make(row[:count] for row in flows)
        return Controls(
            battery_power=flows.from_bus,
            grid_power=flows.bought,
            sold_power=flows.sold,
            transmit_power=flows.transmitted / self._users[time],
            curtailed_power=flows.curtailed,
            battery_outflow=flows.outflow,
            outage=flows.outage,
            violated=flows.violated > 0,
        )
