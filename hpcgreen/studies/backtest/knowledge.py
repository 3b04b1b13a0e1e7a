"""One plan's two scenarios: what was known when it was made, and what then came."""

import math
from operator import attrgetter
from typing import Any

import numpy as np

from hpcgreen.errors import InputError
from hpcgreen.model.devices.radio import user_count
from hpcgreen.model.drivers.cut_age import UP
from hpcgreen.model.site import Site
from hpcgreen.model.timeline import Timeline, decision_times, step_count
from hpcgreen.scenario.checks.backup import reserve_level
from hpcgreen.scenario.keys.names import ACTUAL_OF, NOISE_OF, PRICES
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.series.series import PAST, Series
from hpcgreen.scenario.series.sky import clear_sky
from hpcgreen.studies.backtest import past
from hpcgreen.studies.backtest.record import Record, day_ahead_keys
from hpcgreen.studies.backtest.windows import changed, in_steps, moved
from hpcgreen.studies.calibrate.mains.cut_table import fit_cut_table

_WEATHER = ("renewable.forecast", "solar.forecast")
# A dull or busy day tends to be followed by another. The noise of the others carries that on by itself.
_SPELLS = ("solar.forecast", "station.load", "users.count")
_FARTHEST_START = 3.5  # in spreads: the grid would stretch to a start beyond it
_NO_PRICE_NOISE = {"market.noise.spread": 0.0, "market.noise.initial": None}
_NO_TRAFFIC_NOISE = {"users.noise.spread": 0.0, "users.noise.initial": None}
# What makes each series certain.
_CERTAIN: dict[str, dict[str, Any]] = {
    "renewable.forecast": {"renewable.alpha": 0.0},
    "solar.forecast": {"solar.alpha": 0.0},
    "station.load": _NO_TRAFFIC_NOISE,
    "users.count": _NO_TRAFFIC_NOISE,
    "market.buy": _NO_PRICE_NOISE,
    "market.sell": _NO_PRICE_NOISE,
    "mains.available": {"mains.failure_rate": 0.0, "mains.initial": True},
}
_AS_PLANNED = ("users", "load", "solar_forecast")
_AS_IT_CAME = {
    "renewable.forecast": "actual",
    "solar.forecast": "solar_actual",
    "station.load": "actual_load",
    "users.count": "users_actual",
    "market.buy": "actual_buy_price",
    "market.sell": "actual_sell_price",
    "mains.available": "mains_actual",
}


def trusting(scenario: Scenario) -> Scenario:
    """With every forecast taken as certain. The fading has none, and stays random."""
    # With nothing random the cost to come has corners, and a spline's swings around them would steer it.
    scheme = {} if scenario.has_radio else {"grid.scheme": "central"}
    return changed(
        scenario, scheme | {key: value for keys in _CERTAIN.values() for key, value in keys.items()}
    )


class Window:
    """The horizon of the plan that begins `start` hours after the scenario's, and is applied for `steps`."""

    def __init__(self, whole: Scenario, record: Record, start: float, steps: int) -> None:
        self._whole, self._record, self._now, self.steps = whole, record, record.index(start), steps
        self.given = moved(whole, start, round(steps * record.step, 12))
        self._start, self._timeline = start, Timeline(decision_times(self.given))
        self._ahead = slice(self._now, self._now + step_count(self.given))
        # What came in the applied steps, by the key of the series that a plan takes in its place.
        self._came = {
            key: came
            for key, actual in ACTUAL_OF.items()
            if actual in record.values and (key != "users.count" or whole.has_radio)
            if np.isfinite(came := record.values[actual][self._now : self._now + steps]).all()
        }

    @property
    def _sells_as_it_buys(self) -> bool:
        return self._whole.as_given(PRICES[1]) is None and not self._whole.market.tariff

    def _series(self, values: np.ndarray) -> Series:
        return in_steps(values, self._record.step, step_count(self.given))

    def _stated(self, key: str) -> np.ndarray:
        """The scenario's own prices, by step."""
        return self._timeline.mean(attrgetter(key)(self.given))[:-1]

    def _announced(self) -> np.ndarray:
        available = self.given.mains.available
        return np.ones(len(self._timeline.times)) if available.past_of else self._timeline.held(available)

    def _carried_on(self) -> dict[str, Any]:
        """What was observed at the scenario's start has faded since."""
        price, traffic, hours = self._whole.market.noise, self._whole.users.noise, self._start
        if not hours:
            return {}
        return {
            "renewable.initial": None,
            "solar.initial": None,
            "market.noise.initial": price.initial and price.initial * math.exp(-price.reversion * hours),
            "users.noise.initial": traffic.initial
            and traffic.initial ** math.exp(-traffic.reversion * hours),
        }

    def _real_prices(self) -> dict[str, np.ndarray]:
        """A price with no actual keeps its value or, with `market.noise`, its distance to the other."""
        real = {key: self._came[key] for key in PRICES if key in self._came}
        if len(real) == 1:
            (seen, came), (other,) = *real.items(), set(PRICES) - set(real)
            if self._sells_as_it_buys and seen == PRICES[0]:
                return dict.fromkeys(PRICES, came)
            real[other] = self._stated(other)[: self.steps]
            if self._whole.market.noise.spread and seen not in self._whole.past_keys:
                real[other] = real[other] + came - self._stated(seen)[: self.steps]
        return real

    def truth(self) -> Scenario:
        """Each series with an actual is that, and certain. The others stay random."""
        came, changes = self._came | self._real_prices(), self._carried_on()
        for key, values in came.items():
            if key == "mains.available":
                values = values * self._announced()[: self.steps]
            changes |= {key: self._series(values)} | _CERTAIN[key]
        if isinstance(self.given.battery.reserve, str):  # its hours are of the draw that was expected
            changes["battery.reserve"] = reserve_level(self._forecasts())
        return changed(self.given, changes)

    def _weekday(self, key: str) -> int | None:
        return None if key in _WEATHER else self._whole.horizon.start.weekday()

    def _published(self) -> dict[str, Series]:
        """Beyond the last day that is out, a price is forecast from the days that are."""
        record, prices, hour = self._record, {}, self._whole.market.publication_hour
        for key in day_ahead_keys(self._whole):
            is_out = self.given.horizon.clock_hours(0.0) >= float(hour) - 1e-9
            known = np.count_nonzero(record.days[self._ahead] <= record.days[self._now] + is_out)
            if known < step_count(self.given):
                series = attrgetter(key)(self.given)
                stated = series.means(np.minimum(self._timeline.times[: known + 1], series.end))
                history = past.History.of(record, np.append(record.values[key][: self._now], stated))
                guessed = past.forecast(record, history, self._ahead, self._weekday(key)).ahead
                prices[key] = self._series(np.append(stated, guessed[known:]))
        return prices

    def _history(self, key: str) -> past.History | None:
        """None with less than a day of it."""
        values = self._record.values[ACTUAL_OF[key]][: self._now]
        is_enough = np.count_nonzero(np.isfinite(values)) * self._record.step >= 23 - 1e-6
        return past.History.of(self._record, values) if is_enough else None

    def _ceiling(self, history: past.History, steps: slice, expected: np.ndarray) -> np.ndarray:
        """By the rule of a solve, but from the record. One that is given holds for each day alike."""
        record, solar = self._record, self._whole.solar
        if self._whole.as_given("solar.ceiling") is not None:
            assert self.given.solar.ceiling is not None
            stated = self._timeline.mean(self.given.solar.ceiling)[:-1]
            by_slot = np.zeros(record.slots.max() + 1)
            by_slot[record.slots[self._ahead]] = stated
            return stated if steps == self._ahead else by_slot[record.slots[steps]]
        if solar.latitude is None:
            highest = history.highest()[record.slots[steps]]
        else:
            middles = (np.arange(steps.start, steps.stop) + 0.5 - record.origin) * record.step
            highest = clear_sky(solar, self._whole.horizon, middles)
        return np.fmax(highest, past.ROOM * expected).clip(0, 1)

    def _from_the_past(self, key: str) -> dict[str, Any]:
        record, values = self._record, self._record.values[ACTUAL_OF[key]]
        if (history := self._history(key)) is None:
            raise InputError(
                f'{key} = "past" needs at least a day of {ACTUAL_OF[key]} before the first plan: '
                "give a file with dates that reaches back so far, or in a backtest --warm-up, such as 7"
            )
        ceiling, changes = None, dict[str, Any]()
        if key == "mains.available":  # cuts are rare, so all of the past counts
            expected, behind, came = np.ones(1), np.zeros(0), values[: self._now]
        else:
            expected, behind = past.forecast(record, history, self._ahead, self._weekday(key), key in _SPELLS)
            came = values[history.steps]
        if key == "solar.forecast":
            most, ceiling = (
                self._ceiling(history, self._ahead, expected),
                self._ceiling(history, history.steps, behind),
            )
            expected, changes["solar.ceiling"] = np.minimum(expected, most), self._series(most)
        if self._whole.as_given(NOISE_OF[key][0]) is None:
            fitted = past.fitted_noise(key, behind, came, record.step, ceiling)
            changes |= {name: value for name, value in fitted.items() if self._whole.as_given(name) is None}
        if key == "mains.available" and self._whole.mains.cuts_longer_than == PAST:
            changes |= self._cut_table(came)
        return changes | {key: self._series(expected)}

    def _cut_table(self, came: np.ndarray) -> dict[str, Any]:
        clock_hours = self._record.slots * self._record.step
        table = fit_cut_table(came, clock_hours[: len(came)], self._record.step)
        changes: dict[str, Any] = {"mains.cuts_longer_than": table and table.shares}
        if table and self._whole.as_given("mains.failure_rate") is None:
            changes["mains.failure_rate"] = self._series(table.rate_at(clock_hours[self._ahead]))
        return changes

    def _with_ages(self, is_up: np.ndarray) -> np.ndarray:
        """In a cut, minus its age. One that the record begins with is as old as the scenario says."""
        record = self._record
        earlier = record.values["mains.actual"][: self._now]
        states = np.concatenate([[np.nan], earlier, is_up])
        rows = np.arange(len(states))
        before = np.maximum.accumulate(np.where(states == 0, 0, rows))
        ages = (rows - before - 1) * record.step + np.isnan(states[before]) * self._whole.mains.cut_age
        return np.where(is_up > 0, UP, 0.0 - ages[-len(is_up) :])

    def _forecasts(self) -> Scenario:
        changes, solar = self._carried_on() | self._published(), self.given.solar
        # The buying price comes last, so that the one noise of both prices is its own.
        for key in reversed(self._whole.past_keys):
            changes |= self._from_the_past(key)
        if PRICES[0] in self._whole.past_keys and self._sells_as_it_buys:
            changes[PRICES[1]] = changes[PRICES[0]]
        key = "solar.forecast"
        has_its_own = "solar.ceiling" in changes or key not in self._came or solar.ceiling is None
        if not has_its_own and solar.forecast and (history := self._history(key)):
            expected = self._timeline.mean(solar.forecast)[:-1]
            changes["solar.ceiling"] = self._series(self._ceiling(history, self._ahead, expected))
        return changed(self.given, changes)

    def _seen(self, known: Scenario) -> dict[str, np.ndarray]:
        """The actuals as states of the plan's drivers."""
        site, came, seen = Site(known), self._came, {}

        def planned(values: np.ndarray) -> np.ndarray:
            return values[: self.steps]

        def ratio(real: np.ndarray, scale: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
            return np.divide(real, planned(scale), out=planned(otherwise).copy(), where=planned(scale) > 0)

        if "renewable.forecast" in came:
            seen["renewable"] = came["renewable.forecast"]
        if "solar.forecast" in came and "solar_ceiling" in site.inputs:
            ceiling, usual = site.inputs["solar_ceiling"], site.drivers["solar"].expected
            seen["solar"] = ratio(came["solar.forecast"], ceiling, usual)
        for key in {"station.load", "users.count"} & came.keys():
            expected = user_count(known, site.timeline.instants) if known.has_radio else site.inputs["load"]
            seen["traffic"] = ratio(came[key], expected, np.ones_like(expected))
        for key in [key for key in PRICES if key in came][:1]:
            seen["price"] = came[key] - planned(site.timeline.mean(attrgetter(key)(known)))
        if "mains.available" in came:  # an announced cut says nothing of the others
            seen["mains"] = np.maximum(came["mains.available"], 1 - planned(self._announced()))
            if known.mains.cuts_longer_than:
                seen["mains"] = self._with_ages(seen["mains"])
        return seen

    def known(self) -> tuple[Scenario, dict[str, np.ndarray]]:
        """The plan's scenario, which knows of the actuals only the first, and what its decisions will see."""
        known = self._forecasts()
        seen, changes = self._seen(known), dict[str, Any]()
        if "renewable" in seen:
            changes["renewable.initial"] = float(seen["renewable"][0])
        if "solar" in seen:
            changes["solar.initial"] = float(self._came["solar.forecast"][0])
        if "mains" in seen:
            can_end = known.mains.repair_time or known.mains.cuts_longer_than
            changes["mains.initial"] = bool(seen["mains"][0] > 0 or not can_end)
            changes["mains.cut_age"] = max(0.0, -float(seen["mains"][0]))
        if "price" in seen:
            reach = _FARTHEST_START * known.market.noise.spread
            changes["market.noise.initial"] = float(np.clip(seen["price"][0], -reach, reach))
        if "traffic" in seen:
            factor = math.exp(_FARTHEST_START * known.users.noise.spread)
            changes["users.noise.initial"] = float(np.clip(seen["traffic"][0], 1 / factor, factor))
        return changed(known, changes), seen

    def inputs(self, known: Scenario) -> dict[str, np.ndarray]:
        """The series of the applied steps, by their names in the result."""
        site = Site(known)
        found = {name: site.inputs[name] for name in _AS_PLANNED if name in site.inputs}
        if self._whole.has_mains:
            # Day-ahead prices are stored as they were published, whether or not the plan knew them.
            prices = [self.given if key in day_ahead_keys(self._whole) else known for key in PRICES]
            buy, sell = (
                site.timeline.mean(attrgetter(key)(each)) for key, each in zip(PRICES, prices, strict=True)
            )
            found |= {
                "buy_price": buy,
                "sell_price": sell,
                "mains_available": self._announced(),
            }
        if known.has_radio or known.renewable.capacity:
            found["forecast"] = site.drivers["renewable"].expected
        came = self._came | self._real_prices()
        found |= {_AS_IT_CAME[key]: values for key, values in came.items()}
        return {name: values[: self.steps].copy() for name, values in found.items()}
