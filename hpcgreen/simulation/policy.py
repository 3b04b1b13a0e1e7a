"""The stored policy as a function: the very code and inputs that the simulation verified."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpcgreen.compiled.lanes import Floats, padded
from hpcgreen.errors import InputError
from hpcgreen.hjb.grid import build_grid
from hpcgreen.model.inputs import decision_times, inputs_at
from hpcgreen.model.timeline import moments
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation import decision
from hpcgreen.simulation.forward import Values

# In hours: 0.0833333 means five minutes.
_ROUNDING = 1e-6


class Controls(NamedTuple):
    """Floats for one state, and arrays of their common shape for several."""

    battery_power: Any  # P_A in W: what the station takes from the wind and the battery
    grid_power: Any  # P_F in W
    sold_power: Any  # P_S in W
    transmit_power: Any  # P_tx in W a user
    curtailed_power: Any  # W of wind that is spilled
    battery_outflow: Any  # W out of the battery's terminals, negative when it charges
    outage: Any  # φ_out, the share of users in outage
    violated: Any  # whether that is above the threshold


def _checked(name: str, given: ArrayLike, lowest: float, highest: float, meaning: str) -> Floats:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {given!r}: give {meaning}") from None
    wrong = ~(np.isfinite(values) & (values >= lowest) & (values <= highest))
    if wrong.any():
        raise InputError(f"{name} is {values[wrong][0]:g}: give {meaning}")
    return values


class Policy:
    """Call it with a time in hours from the start, and states as scalars or arrays; `fading` is ξ."""

    def __init__(self, scenario: Scenario, values: Values, multiplier: Floats) -> None:
        self.scenario, self._values, self._multiplier = scenario, values, multiplier
        self._grid, self._times = build_grid(scenario), decision_times(scenario)
        self._inputs = inputs_at(scenario, self._times)
        self._moments = moments(scenario, self._inputs)
        self._last: tuple[int, decision.Slopes] | None = None

    def decision_time(self, hours: float) -> float:
        """The last decision time, whose controls hold at `hours`."""
        return float(self._times[self._time_index(hours)])

    def _time_index(self, hours: float) -> int:
        end = self._times[-1]
        time = _checked("the time", hours, -_ROUNDING, end + _ROUNDING, f"hours from 0 to {end:g}")
        if time.ndim:
            raise InputError("the policy takes one time a call; only the states may be arrays")
        return (
            int(np.searchsorted(self._times, time + min(_ROUNDING, self._times[1] / 2), "right").clip(1)) - 1
        )

    def _slopes(self, time: int) -> decision.Slopes:
        last = self._last
        if last is None or last[0] != time:
            last = self._last = time, decision.slopes_of(self._grid, np.asarray(self._values[time]))
        return last[1]

    def __call__(self, hours: float, charge: ArrayLike, renewable: ArrayLike, fading: ArrayLike) -> Controls:
        time = self._time_index(hours)
        given = (
            _checked("charge", charge, 0, 1, "a share from 0 to 1"),
            _checked("renewable", renewable, 0, 1, "a share from 0 to 1"),
            _checked("fading", fading, 1e-30, np.inf, "the channel's gain ξ, above 0") - self._grid.floor,
        )
        try:
            shape = np.broadcast_shapes(*(array.shape for array in given))
        except ValueError:
            raise InputError(f"the states' shapes differ: {[array.shape for array in given]}") from None
        count = int(np.prod(shape))
        lanes = padded(count)
        states, options, flows = (
            decision.empty_states(lanes),
            decision.empty_options(lanes),
            decision.empty_flows(lanes),
        )
        for row, array in zip(states, given, strict=True):
            row[:count] = np.broadcast_to(array, shape).ravel()
        decision.weigh(self._moments, time, float(self._times[1]), self._slopes(time), states, options)
        decision.settle(self._moments, time, float(self._multiplier[time]), states, options, flows)
        each_user = flows.transmitted / self._inputs.users[time]
        controls = (
            flows.from_bus,
            flows.bought,
            flows.sold,
            each_user,
            flows.curtailed,
            flows.outflow,
            flows.outage,
        )
        arrays = (row[:count].reshape(shape) for row in (*controls, flows.violated > 0))
        return Controls._make(array if shape else array.item() for array in arrays)
