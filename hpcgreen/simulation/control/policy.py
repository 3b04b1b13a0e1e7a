"""The stored policy as a function (t, a, m, X) → flows. It runs the code that the solve verified."""

import threading
import warnings
from collections.abc import Callable, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpcgreen.compiled.lanes import Floats
from hpcgreen.errors import InputError, InputWarning
from hpcgreen.hjb.grid import Grid
from hpcgreen.model.accounts import Accounts
from hpcgreen.model.devices.generator import OFF, ON, least_run_steps
from hpcgreen.model.drivers.cut_age import UP, CutAge
from hpcgreen.model.tables import CHARGE, SWITCH
from hpcgreen.simulation.control.decision import Decider, OptionFinder
from hpcgreen.simulation.control.lookahead import Lookahead
from hpcgreen.simulation.control.nearby import nearby
from hpcgreen.simulation.control.values import Stored
from hpcgreen.simulation.paths import Paths

# In hours: 0.0833333 means five minutes.
_ROUNDING = 1e-6
# Each state's least and greatest value, and how it is asked for.
_STATES = {
    "charge": (0, 1, "a share from 0 to 1"),
    "renewable": (0, 1, "the wind's share of its capacity, from 0 to 1"),
    "fading": (1e-30, np.inf, "the channel's gain ξ, above 0"),
    "solar": (0, 1, "the sun's share of the panels' capacity, from 0 to 1"),
    "mains": (0, 1, "whether the mains is up: true or false"),
    "generator": (0, 1, "whether the generator runs: true or false"),
    "price": (-1e100, 1e100, "the price's deviation for each Wh"),
    "traffic": (1e-30, 1e30, "the traffic's factor, above 0"),
    "cut_age": (0, 1e30, "the hours that the cut has lasted"),
    "generator_run_time": (0, 1e30, "the hours that the generator has run since its start"),
    "generator_broken": (0, 1, "whether the generator is broken: true or false"),
}
_FORECAST_IF_LEFT_OUT = ("price", "traffic")
_FEW_STATES = 256
Mapper = Callable[[int], Floats | None]


class _FirstControls(NamedTuple):
    battery_power: Any  # W that the station takes from the wind, the sun and the battery
    grid_power: Any  # W bought
    sold_power: Any  # W
    transmit_power: Any  # W a user; 0 for a metered load
    curtailed_power: Any  # W that is spilled
    battery_outflow: Any  # W out of the battery's terminals, negative when it charges
    outage: Any  # the share of users in outage
    violated: Any  # whether that is above the threshold, or the station is dark


class Controls(_FirstControls):
    """Floats for one state, and arrays of their common shape for several.

    The fields below are read by name, so that a program may go on unpacking the first eight.
    """

    consumed_power: Any = 0.0  # W that the station draws
    generator_power: Any = 0.0  # W
    generator_on: Any = False
    dark: Any = False
    shed_power: Any = 0.0  # W of the load that are switched off

    @classmethod
    def of(cls, fields: dict[str, Any]) -> "Controls":
        controls = cls(*(fields[name] for name in cls._fields))
        controls.__dict__.update({name: fields[name] for name in _BY_NAME})
        return controls

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | {name: getattr(self, name) for name in _BY_NAME}

    def _replace(self, **fields: Any) -> "Controls":
        if unknown := fields.keys() - self._asdict():
            raise ValueError(f"Got unexpected field names: {sorted(unknown)}")
        return self.of(self._asdict() | fields)

    def __repr__(self) -> str:
        return f"Controls({', '.join(f'{name}={value!r}' for name, value in self._asdict().items())})"


_BY_NAME = ("consumed_power", "generator_power", "generator_on", "dark", "shed_power")


def _checked(name: str, given: ArrayLike, lowest: float, highest: float, meaning: str) -> Floats:
    try:
        values = np.asarray(given, dtype=float)
    except TypeError, ValueError:
        raise InputError(f"{name} is {given!r}: give {meaning}") from None
    wrong = ~(np.isfinite(values) & (values >= lowest) & (values <= highest))
    if name in ("mains", "generator", "generator_broken"):
        wrong |= (values > 0) & (values < 1)
    if wrong.any():
        raise InputError(f"{name} is {values[wrong][0]:g}: give {meaning}")
    return values


class Policy:
    """Call it with a time, in hours from the start or as a date, and states as scalars or arrays."""

    def __init__(self, grid: Grid, values: Stored, multiplier: Floats, mapped: Mapper | None = None) -> None:
        """`mapped` gives a time's values unread, if it can, so that a few states read only what they need."""
        self._mapped = mapped if grid.axes and not grid.is_explicit else None
        self.grid, self.values, self.multiplier = grid, values, multiplier
        self.scenario, self._times = grid.site.scenario, grid.site.times
        self.lookahead, self._lock = Lookahead(values, grid), threading.Lock()
        self._decide, self._accounts = Decider(self.lookahead, multiplier), Accounts(grid.site)

    def __reduce__(self) -> tuple:
        return Policy, (self.grid, self.values, self.multiplier)

    def decision_time(self, hours: float | str | date) -> float:
        """The last decision time, whose controls hold at `hours`."""
        return float(self._times[self._time_index(hours)])

    def _time_index(self, hours: Any) -> int:
        if isinstance(hours, np.datetime64):
            hours = hours.astype("datetime64[us]").item()
        if isinstance(hours, str | date):
            hours = self.scenario.horizon.hours_from(hours if isinstance(hours, str) else hours.isoformat())
        end = self._times[-1]
        time = _checked("the time", hours, -_ROUNDING, end + _ROUNDING, f"hours from 0 to {end:g}, or a date")
        if time.ndim:
            raise InputError("the policy takes one time a call; only the states may be arrays")
        return (
            int(np.searchsorted(self._times, time + min(_ROUNDING, self._times[1] / 2), "right").clip(1)) - 1
        )

    def _states(self, time: int, given: dict[str, ArrayLike | None]) -> dict[str, Floats]:
        """As the model holds them. One that is known beforehand may be given, as what is really seen."""
        site, scenario = self.grid.site, self.scenario
        for driver in site.random:
            if given[driver.name] is None and driver.scale[time] and driver.name not in _FORECAST_IF_LEFT_OUT:
                raise InputError(f"this policy needs `{driver.name}`: give {_STATES[driver.name][2]}")
        states = {
            name: _checked(name, each, *_STATES[name]) for name, each in given.items() if each is not None
        }
        lacking = {
            "fading": not scenario.has_radio and "fading" in states,
            "solar": not scenario.solar.capacity and np.any(states.get("solar", 0)),
            "generator": not site.has_generator and states["generator"].any(),
        }
        for name in filter(lacking.get, lacking):
            raise InputError(f"this site has no {'radio' if name == 'fading' else name}: leave `{name}` out")
        if (
            "fading" in states
            and (states["fading"] < (floor := site.drivers["fading"].offset) * (1 - 1e-9)).any()
        ):
            message = f"fading is below the floor, {floor:.4g}: the policy was not made or verified there"
            warnings.warn(message, InputWarning, stacklevel=3)
        for name in states.keys() & site.drivers.keys():
            states[name] = site.drivers[name].state_behind(time, states[name])
        return states

    def _peaks(self, time: int, given: Any) -> dict[str, Floats]:
        """By the names of their rows."""
        peaks = self.grid.site.peaks
        if given is None:
            is_first_month = bool(peaks) and peaks.months[time] == peaks.months[0]
            return dict(zip(peaks.names, map(np.asarray, peaks.initial * is_first_month), strict=True))
        meaning = f"a list with a power in W for each of the {len(peaks.charges)} demand charges"
        given = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
        if len(given) != len(peaks.charges):
            raise InputError(f"peaks has {len(given)} entries: give {meaning}")
        checked = [_checked("peaks", each, 0, 1e12, meaning) for each in given]
        numbers = peaks.numbers(time) if peaks else []
        return {name: checked[number] for name, number in zip(peaks.names, numbers, strict=False)}

    def _left_out(self, name: str, matters: Any, time: int, assumed: float) -> Floats:
        """At the start the scenario tells. Later it is a guess."""
        if time and np.any(matters):
            message = f"`{name}` is left out, and taken as {assumed:g} h: give {_STATES[name][2]}"
            warnings.warn(message, InputWarning, stacklevel=4)
        return np.asarray(assumed)

    def _fold_in_history(self, time: int, states: dict[str, Floats]) -> None:
        """The cut's age joins the mains' state, and the run time and a fault join the generator's."""
        site, keys = self.grid.site, self.scenario.generator
        age, run_time = states.pop("cut_age", None), states.pop("generator_run_time", None)
        if isinstance(site.drivers["mains"], CutAge):
            is_down = states["mains"] < 0.5
            if age is None:
                age = self._left_out("cut_age", is_down, time, 0.0 if time else self.scenario.mains.cut_age)
            states["mains"] = np.where(is_down, -age, UP)
        is_broken, runs = states.pop("generator_broken", np.zeros(())) > 0, states["generator"] > 0
        if is_broken.any() and not keys.can_fail:
            raise InputError(
                "this policy knows no generator that fails: leave `generator_broken` out, or solve with "
                "generator.start_failure or generator.failure_rate"
            )
        least = least_run_steps(keys, site.hours)
        if run_time is None:
            run_time = self._left_out("generator_run_time", runs & (least > 1), time, least * site.hours)
        still_to_run = least - np.floor((run_time + _ROUNDING) / site.hours).clip(1, least)
        states["generator"] = np.where(is_broken, least + 1, np.where(runs, ON + still_to_run, OFF))

    def _choose(self, time: int, paths: Paths) -> None:
        is_few = self._mapped and paths.count <= _FEW_STATES and time < len(self._times) - 1
        if is_few and self._mapped and (later := self._mapped(time + 1)) is not None:
            seen = paths.site.observable(time, paths.states)[:, : paths.count]
            OptionFinder(paths.site)(time, nearby(self.grid, time, later, seen), paths)
            paths.settle(time, self.multiplier[time])
        else:
            self._decide(time, paths)

    def __call__(
        self,
        hours: float | str | date,
        charge: ArrayLike,
        renewable: ArrayLike | None = None,
        fading: ArrayLike | None = None,
        *,
        solar: ArrayLike | None = None,
        mains: ArrayLike = True,
        generator: ArrayLike = False,
        price: ArrayLike | None = None,
        traffic: ArrayLike | None = None,
        peaks: Sequence[ArrayLike] | None = None,
        cut_age: ArrayLike | None = None,
        generator_run_time: ArrayLike | None = None,
        generator_broken: ArrayLike = False,
    ) -> Controls:
        """`renewable` and `solar` are shares of the capacity, `fading` is ξ, and `generator` whether it runs.

        `price` is the deviation for each Wh, and `traffic` the factor on the users or the metered load.
        Left out, these two are what the scenario expects at that time. `cut_age` and
        `generator_run_time` are in hours, for a site whose keys make them count.
        `peaks` are the month's so far, in W, one for each demand charge; by default their `peak_so_far`.
        """
        site, time = self.grid.site, self._time_index(hours)
        given = (charge, renewable, fading, solar, mains, generator, price, traffic)
        history = (cut_age, generator_run_time, generator_broken)
        if charge is None:
            raise InputError(f"this policy needs `charge`: give {_STATES['charge'][2]}")
        states = self._states(time, dict(zip(_STATES, given + history, strict=True)))
        states |= self._peaks(time, peaks)
        try:
            shape = np.broadcast_shapes(*(array.shape for array in states.values()))
        except ValueError:
            shapes = [array.shape for array in states.values() if array.ndim]
            raise InputError(f"the states' shapes differ: {shapes}") from None
        self._fold_in_history(time, states)
        paths, rows = Paths(site, int(np.prod(shape))), {"charge": CHARGE, "generator": SWITCH}
        for name, driver in site.drivers.items():
            rows[name] = site.rows.index(name)
            paths.states[rows[name]] = driver.expected[time]
        rows |= {name: site.rows.index(name) for name in site.peaks.names}
        for name, array in states.items():
            paths.states[rows[name], : paths.count] = np.broadcast_to(array, shape).ravel()
        with self._lock:
            self._choose(time, paths)
            found: dict[str, Any] = self._accounts.by_name(time, paths.count, paths.states, paths.choice)
        found |= {name: found[name] > 0 for name in ("violated", "generator_on", "dark")}
        return Controls.of({name: row.reshape(shape) if shape else row.item() for name, row in found.items()})
