"""Asking any callable for its controls, and holding them to what the site can do."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from hpcgreen.compiled.lanes import Floats, aligned_table
from hpcgreen.errors import InputError
from hpcgreen.model.accounts import Accounts
from hpcgreen.model.choice import FAILED
from hpcgreen.model.confining import WISHED_DRAW, WISHED_OUTFLOW, WISHED_RUNNING, confine, threshold_draw
from hpcgreen.model.devices.generator import ON, least_run_steps
from hpcgreen.model.drivers.cut_age import CutAge
from hpcgreen.model.feasibility import when
from hpcgreen.model.objective import COST_PARTS, counted_for
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE, SWITCH
from hpcgreen.simulation.paths import Paths

_CHOSEN = ("battery_outflow", "generator_on", "transmit_power")
# These follow from the three above. A controller that states them must agree.
_IMPLIED = ("consumed_power", "grid_power", "sold_power", "generator_power")
_HISTORY = ("cut_age", "generator_run_time", "generator_broken")
_BY_POSITION = ("renewable", "fading")
# Only a controller that names them gets these, as one that takes any name may pass them on to a policy.
_READINGS = ("load", "solar_power", "wind_power", "buy_price", "sell_price")
_ROUNDING = 1e-6  # of the largest power in the step, or of 1 W


def _caller(policy: Callable[..., Any]) -> Callable[[float, dict[str, Any]], Any]:
    """Passes the states that the callable names. Its third and fourth parameters may have any names."""
    try:
        parameters = list(inspect.signature(policy).parameters.values())
    except ValueError:  # as for some compiled functions
        return lambda hours, states: policy(hours, states.pop("charge"), **states)
    takes_all, names = any(each.kind is each.VAR_KEYWORD for each in parameters), [p.name for p in parameters]
    known = (*_BY_POSITION, "solar", "mains", "generator", "peaks", "price", "traffic", *_HISTORY, *_READINGS)
    positional = [each for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD][2:4]
    is_renamed = any(each.name not in known and each.default is each.empty for each in positional)
    first = ("charge", *_BY_POSITION[: len(positional) * is_renamed])
    needed = {each.name: None for each in parameters if each.name in known and each.default is each.empty}

    def call(hours: float, states: dict[str, Any]) -> Any:
        named = {
            name: state
            for name, state in (needed | states).items()
            if name in names or (takes_all and name not in _READINGS)
        }
        return policy(hours, *map(states.get, first), **{n: s for n, s in named.items() if n not in first})

    return call


def _fields(answer: Any) -> dict[str, Any]:
    names = (*_CHOSEN, *_IMPLIED)
    if isinstance(answer, Mapping):
        found = {name: answer[name] for name in names if name in answer}
    else:
        found = {name: getattr(answer, name) for name in names if hasattr(answer, name)}
    if "battery_outflow" not in found:
        raise InputError(
            f"the controller gave a {type(answer).__name__} without `battery_outflow`: give a dict, or an "
            f"object with these attributes: {', '.join(_CHOSEN)}. The last two may be left out"
        )
    return found


class Controller:
    """It is called with arrays of all paths' states. If it cannot take those, it is called path by path."""

    def __init__(self, policy: Callable[..., Any], site: Site, clip: bool) -> None:
        if not callable(policy):
            raise InputError(f"the controller is a {type(policy).__name__}: give a callable")
        self._call, self._site, self._clip, self.takes_arrays = _caller(policy), site, clip, True
        self._accounts, self.corrections = Accounts(site), 0
        self.totals = dict.fromkeys(
            (*COST_PARTS, *counted_for(site.scenario), "dark"), 0.0
        )  # means over the paths
        try:
            self._ask(0, site.new_states(2)[:, :2])
        except TypeError, ValueError:
            self.takes_arrays = False

    def _seen(self, time: int, states: Floats) -> dict[str, np.ndarray]:
        site = self._site
        seen: dict[str, np.ndarray] = site.shown(time, states)
        seen |= {"mains": seen["mains"] > 0.5, "generator": site.running[states[SWITCH].astype(int)] > 0.5}
        switch, keys = states[SWITCH].astype(int), site.scenario.generator
        least = least_run_steps(keys, site.hours)
        # Once its least run time is over, the states no longer tell how long it has run.
        steps_run = (least + ON - site.generator_states[switch]) * seen["generator"]
        ages = np.maximum(0.0 - states[site.rows.index("mains")], 0.0)
        seen |= dict(zip(_HISTORY, (ages, steps_run * site.hours, site.broken[switch]), strict=True))
        has = {
            "cut_age": isinstance(site.drivers["mains"], CutAge),
            "generator_run_time": site.has_generator and least > 1,
            "generator_broken": keys.can_fail,
            "renewable": site.scenario.renewable.capacity,
            "solar": site.scenario.solar.capacity,
            "generator": site.has_generator,
        }
        names = {driver.name for driver in site.random} | set(filter(has.get, has))
        peaks = {"peaks": site.peaks.by_charge(time, states)} if site.peaks else {}
        return {"charge": states[CHARGE].copy()} | {name: seen[name] for name in sorted(names)} | peaks

    def _readings(self, time: int, states: Floats) -> dict[str, np.ndarray]:
        """What meters show, in W and for each Wh, whether or not it is random."""
        site, shown = self._site, self._site.shown(time, states)
        found = {
            "solar_power": site.scenario.solar.capacity * shown["solar"],
            "wind_power": site.scenario.renewable.capacity * shown["renewable"],
        }
        if "load" in site.inputs:
            found["load"] = site.inputs["load"][time] * shown["traffic"]
        for name in {"buy_price", "sell_price"} & site.inputs.keys():
            found[name] = site.inputs[name][time] + shown["price"]
        return found

    def _ask(self, time: int, states: Floats) -> dict[str, Floats]:
        hours, paths = float(self._site.times[time]), states.shape[1]
        seen = self._seen(time, states) | self._readings(time, states)
        if self.takes_arrays:
            given = _fields(self._call(hours, seen))
        else:
            each_path = (
                {name: row[..., path].tolist() for name, row in seen.items()} for path in range(paths)
            )
            answers = [_fields(self._call(hours, state)) for state in each_path]
            given = {name: [answer.get(name, np.nan) for answer in answers] for name in answers[0]}
        found = {}
        for name, values in given.items():
            try:
                found[name] = np.broadcast_to(np.asarray(values, float), paths)
            except TypeError, ValueError:
                raise InputError(f"the controller's `{name}` is no number, nor one for each path") from None
            if not np.isfinite(found[name]).all():
                raise InputError(f"the controller's `{name}` is not finite at {when(self._site, time)}")
        return found

    def _wished_draw(self, time: int, states: Floats, asked: Mapping[str, Floats], paths: int) -> Floats:
        site = self._site
        if site.scenario.has_radio and "transmit_power" in asked:
            users = site.inputs["users"][time] * states[site.rows.index("traffic"), :paths]
            station = site.scenario.station
            return station.offset_power + station.power_scaling * users * asked["transmit_power"]
        return asked.get("consumed_power", threshold_draw(site, time, states)[:paths])

    def __call__(self, time: int, group: Paths) -> None:
        """Set the choice, and count the paths whose controls had to be corrected."""
        site, states, paths = self._site, group.states, group.count
        asked, wishes = self._ask(time, states[:, :paths]), aligned_table(3, paths)
        wishes[WISHED_DRAW, :paths] = self._wished_draw(time, states, asked, paths)
        wishes[WISHED_OUTFLOW, :paths] = asked["battery_outflow"]
        wishes[WISHED_RUNNING, :paths] = (
            asked.get("generator_on", asked.get("generator_power", np.zeros(1)) > 0) > 0.5
        )
        confine(site, time, paths, states, wishes, group.options)
        group.settle(time, 0.0)
        found = self._accounts.by_name(time, paths, states, group.choice)
        size = np.max([np.abs(found[name]) for name in (*_IMPLIED, "battery_outflow")], axis=0).clip(1.0)
        corrected = np.zeros(paths, bool)
        for name in filter(asked.keys().__contains__, (*_CHOSEN, *_IMPLIED)):
            allowed = found.get(name, np.zeros(paths))
            scale = size if name in ("battery_outflow", *_IMPLIED) else np.abs(allowed).clip(1e-3)
            # A step whose start has failed is not the one that was asked for.
            is_off = (np.abs(asked[name] - allowed) > _ROUNDING * scale) & (group.choice[FAILED, :paths] < 0)
            corrected |= is_off
            if is_off.any() and not self._clip:
                path = int(is_off.argmax())
                state = ", ".join(
                    f"{n} {each:.4g}"
                    for n, row in self._seen(time, states).items()
                    for each in row[..., path].flat
                )
                reason = "the bus settles at" if name in _IMPLIED else "the nearest that the limits allow is"
                raise InputError(
                    f"at {when(site, time)}, with {state}, the controller's `{name}` is "
                    f"{asked[name][path]:.6g}, and {reason} {allowed[path]:.6g}. With clip=True such "
                    "controls are corrected and counted."
                )
        self.corrections += int(np.count_nonzero(corrected))
        for name in self.totals if time < len(site.times) - 1 else ():
            self.totals[name] += site.hours * found[name].mean()
