"""The settings that the search tries: round numbers, near those that it has."""

from collections.abc import Iterator
from itertools import permutations, product
from typing import Any

import numpy as np

from hpcgreen.model.site import Site
from hpcgreen.scenario.keys.controller import Settings, Window
from hpcgreen.simulation.control.fixed_settings import hours_of_the_week

# New values by their place: a field of the settings, or a window's number and its field.
Change = dict[Any, Any]
_MOST_TURNS, _CAPS = 6, 10


def changed(settings: Settings, change: Change) -> Settings:
    windows = list(settings.windows)
    for place, value in change.items():
        if isinstance(place, tuple):
            windows[place[0]] = windows[place[0]]._replace(**{place[1]: value})
    own = {place: value for place, value in change.items() if isinstance(place, str)}
    return settings._replace(**own, windows=tuple(windows))


def _span(first: int, end: int) -> str:
    return f"{first % 24:02}:00-{end % 24 or 24:02}:00"


def _watts(power: float, digits: int = 2) -> float:
    return float(f"{power:.{digits}g}")


class Candidates:
    def __init__(self, site: Site, steps: int) -> None:
        scenario, week = site.scenario, hours_of_the_week(site)[:steps]
        self._has_generator, self._low = site.has_generator, float(site.lowest_charge)
        self.has_windows = bool(scenario.has_mains and scenario.battery.capacity)
        self._levels = [self._low, *(tenth / 10 for tenth in range(11) if tenth / 10 > self._low)]
        self._days = [None, *["Mon-Fri", "Sat-Sun"] * (len(set(week // 24)) == 7)]
        self._edges, self._caps = list(range(0, 24, 4)), list[float]()
        if self.has_windows:
            # A window is likeliest to begin or end where the price jumps, or an announced cut does.
            price = site.inputs["buy_price"][:steps]
            worth = np.where(site.inputs["mains_available"][:steps], price, 2 * np.abs(price).max())
            jumps = np.bincount(week % 24, np.abs(worth - np.roll(worth, 1)), 24)
            turns = [hour for hour in np.argsort(-jumps, kind="stable")[:_MOST_TURNS].tolist() if jumps[hour]]
            self._edges = sorted({*self._edges, *turns})
            load = site.inputs["load"][:steps]
            caps = np.linspace(load.mean() / 2, 1.25 * load.max(), _CAPS)
            self._caps = sorted({_watts(cap) for cap in caps if cap})

    def first(self) -> list[Settings]:
        """With one window. The usual rules come first, and so win a tie."""
        low, middle = self._low, self._levels[len(self._levels) // 2]
        levels = (
            [(low, low), (1.0, 1.0), (middle, middle), (low, middle)] if self.has_windows else [(low, low)]
        )
        cycles = [(0.0, 0.0), (0.0, 0.8), (0.0, middle)] if self._has_generator else [(None, None)]
        plain = [
            Settings(cycle[0], cycle[1], None, (Window(None, None, *pair),))
            for pair, cycle in product(levels, cycles)
        ]
        full = (Window(None, None, 1.0, 1.0),)
        return plain + [plain[0]._replace(import_cap=cap, windows=full) for cap in self._caps]

    def _of_a_pair(
        self, places: tuple[Any, Any], pair: tuple[float, float], levels: list[float]
    ) -> Iterator[Change]:
        """Of two levels that keep their order: either pushes the other, or both move."""
        near = {round(level + step, 2) for level in pair for step in (-0.05, 0.05)}
        for level in sorted({*levels, *(each for each in near if self._low <= each <= 1)}):
            yield {places[0]: level} | ({places[1]: level} if level > pair[1] else {})
            yield {places[1]: level} | ({places[0]: level} if level < pair[0] else {})
            yield dict.fromkeys(places, level)

    def changes(self, settings: Settings) -> Iterator[Change]:
        start, stop, cap, windows = settings
        if start is not None and stop is not None:
            yield from self._of_a_pair(
                ("generator_start", "generator_stop"), (start, stop), [0.0, *self._levels]
            )
        near = [_watts(cap * factor) for factor in (0.9, 0.95, 0.98, 1.02, 1.05, 1.1)] if cap else []
        yield from ({"import_cap": each} for each in (None, *self._caps, *near))
        for number, (hours, _, *pair) in enumerate(windows if self.has_windows else ()):
            places = (number, "charge_to"), (number, "discharge_to")
            yield from self._of_a_pair(places, (pair[0], pair[1]), self._levels)
            if hours is None:
                continue
            yield from ({(number, "days"): days} for days in self._days)
            first, end = int(hours[:2]), int(hours[6:8])
            for shift in (-3, -2, -1, 1, 2, 3):
                spans = (first + shift, end), (first, end + shift), (first + shift, end + shift)
                yield from ({(number, "hours"): _span(*span)} for span in spans if (span[0] - span[1]) % 24)

    def with_another_window(self, settings: Settings) -> list[Settings]:
        """It comes first, and empties, holds or fills the battery, or leaves room in it for the sun."""
        low, middle = self._low, self._levels[len(self._levels) // 2]
        pairs = [(low, low), (low, 1.0), (1.0, 1.0), (middle, 1.0), (middle, middle)]
        return [
            settings._replace(windows=(Window(_span(*span), None, *pair), *settings.windows))
            for span, pair in product(permutations(self._edges, 2), pairs)
        ]

    def simpler(self, settings: Settings) -> Iterator[Settings]:
        """With a window less, with no cap, or with a rounder number."""
        start, stop, cap, windows = settings
        for number in range(len(windows) - 1):
            yield settings._replace(windows=windows[:number] + windows[number + 1 :])
        if cap:
            yield from (settings._replace(import_cap=each) for each in (None, _watts(cap, 1)) if each != cap)
        pairs: dict[tuple[Any, Any], tuple[Any, Any]] = {("generator_start", "generator_stop"): (start, stop)}
        pairs |= {((n, "charge_to"), (n, "discharge_to")): each[2:] for n, each in enumerate(windows)}
        for places, pair in pairs.items():
            for level in set(pair) - {None, 0.0, *self._levels}:
                for nearest in sorted(self._levels, key=lambda each: abs(each - level))[:2]:
                    rounded = sorted(nearest if each == level else each for each in pair)
                    yield changed(settings, dict(zip(places, rounded, strict=True)))
