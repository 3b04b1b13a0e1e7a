"""The baseline that plans nothing: meet the threshold from the wind, then the battery, then the mains."""

from hpcgreen.compiled.elementary import clip
from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, load, minimum, store, where
from hpcgreen.model.choice import DRAW, OUTFLOW, VIOLATED
from hpcgreen.model.devices.battery import power_limits
from hpcgreen.model.devices.demand import demand_at
from hpcgreen.model.tables import CHARGE, Tables
from hpcgreen.simulation.decision import Decider


@kernel
def _choose(tables: Tables, time: int, hours: float, wind: Floats, states: Floats, choice: Floats) -> None:
    now, stride = tables.steps[time], states.shape[1]
    for path in range(0, stride, WIDTH):
        demand = demand_at(now, states, path)
        draw = minimum(demand.threshold, demand.most)
        take, give = power_limits(now, load(states, CHARGE * stride + path), hours)
        store(choice, DRAW * stride + path, draw)
        store(choice, OUTFLOW * stride + path, clip(draw - load(wind, path), 0.0 - take, give))
        store(choice, VIOLATED * stride + path, where(demand.threshold > demand.most, 1.0, 0.0))


def follow_rule(decider: Decider, time: int) -> Floats:
    """Spare wind charges the battery, and the rest is sold."""
    site, states = decider.site, decider.states
    wind = states[site.rows.index("renewable")] * site.scenario.renewable.capacity
    _choose(site.tables, time, site.hours, wind, states, decider.choice)
    return decider.choice
