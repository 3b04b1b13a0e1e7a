"""The table `controller`: the few numbers that most sites' controllers take in place of a policy."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationInfo, field_validator

from hpcgreen.scenario.keys.fields import Section, quantity, setting
from hpcgreen.scenario.series.calendars import recurring

MOST_WINDOWS = 4
_EXAMPLE = '{ hours = "22:00-06:00", charge_to = 1.0, discharge_to = 1.0 }'


@lru_cache(maxsize=1024)
def _hours_of_the_week(hours: str | None, days: str | None) -> np.ndarray:
    minutes = recurring(hours, days)[0].reshape(-1, 60)
    if (minutes != minutes[:, :1]).any():
        raise ValueError(f'hours = "{hours}": a window has whole hours')
    return minutes[:, 0].copy()


class Window(NamedTuple):
    hours: str | None
    days: str | None
    charge_to: float
    discharge_to: float

    @property
    def fits(self) -> np.ndarray:
        """By hour of the week, from Monday's first."""
        return _hours_of_the_week(self.hours, self.days)


class Settings(NamedTuple):
    generator_start: float | None
    generator_stop: float | None
    import_cap: float | None
    windows: tuple[Window, ...]

    def as_json(self) -> dict[str, Any]:
        return self._asdict() | {"windows": [window._asdict() for window in self.windows]}


def _window(written: Any) -> Window:
    if not isinstance(written, dict) or written.keys() - set(Window._fields):
        raise ValueError(f"a window has the keys {', '.join(Window._fields)}, as in {_EXAMPLE}")
    levels: list[Any]
    hours, days, *levels = (written.get(name) for name in Window._fields)
    for name, level in zip(Window._fields[2:], levels, strict=True):
        if type(level) not in (int, float) or not 0 <= level <= 1:
            raise ValueError(f"{name} is {level!r}: give a share of the capacity, from 0 to 1")
    if levels[0] > levels[1]:
        raise ValueError(
            f"charge_to, {levels[0]:g}, is above discharge_to, so the battery would go to and fro"
        )
    hours, days = (", ".join(map(str, each)) if isinstance(each, list) else each for each in (hours, days))
    if not all(isinstance(each, str | None) for each in (hours, days)):
        raise ValueError('`hours` and `days` are text, such as "22:00-06:00" and "Mon-Fri"')
    return Window(hours, days, float(levels[0]), float(levels[1]))


class Controller(Section):
    """Today's [fixed settings](running.md#fixed-settings), against which savings are then told too."""

    generator_start: float | None = setting(
        None, "Charge at which a cut starts it. Unset: only at need.", ge=0, le=1
    )
    generator_stop: float | None = setting(
        None, "Charge at which it stops. Unset: it follows the load.", ge=0, le=1
    )
    import_cap: float | None = quantity(
        None, "W", "Most power bought, while the battery can help.", "5 kW", ge=0
    )
    windows: tuple[Any, ...] | None = setting(None, "Up to four; the first that fits counts.")

    @field_validator("import_cap", mode="before")
    @classmethod
    def _watts(cls, value: Any) -> Any:
        """A bare number is taken as `tune --json` gives it."""
        return f"{value} W" if type(value) in (int, float) else value

    @field_validator("generator_stop")
    @classmethod
    def _after_the_start(cls, stop: float | None, info: ValidationInfo) -> float | None:
        if stop is not None and stop < (start := info.data.get("generator_start") or 0):
            raise ValueError(f"{stop:g} is below controller.generator_start, {start:g}")
        return stop

    @field_validator("windows", mode="before")
    @classmethod
    def _windows(cls, value: Any) -> tuple[Window, ...] | None:
        if value is None:
            return None
        if not isinstance(value, list) or not 1 <= len(value) <= MOST_WINDOWS:
            raise ValueError("give one to four windows, such as [{ charge_to = 1.0, discharge_to = 1.0 }]")
        windows = tuple(map(_window, value))
        if not [window.fits for window in windows][-1].all():
            raise ValueError("the last window must fit always: leave out its `hours` and `days`")
        return windows

    @property
    def settings(self) -> Settings | None:
        if self.windows is None:
            return None
        return Settings(self.generator_start, self.generator_stop, self.import_cap, self.windows)

    def written(self) -> dict[str, Any]:
        windows = [{k: v for k, v in each._asdict().items() if v is not None} for each in self.windows or ()]
        return super().written() | ({"windows": windows} if windows else {})
