"""The table `horizon`: when the plan starts, how long it lasts, and what the local clock shows meanwhile."""

from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationInfo, field_validator

from hpcgreen.data.times.moments import parse_moment
from hpcgreen.data.times.zone_names import zone_keys
from hpcgreen.errors import InputError
from hpcgreen.scenario.keys.fields import Section, quantity, setting
from hpcgreen.scenario.units import parse_quantity

# Hours within which two times are the same, as 12 steps of 5 minutes need not add up to one hour exactly.
TIME_TOLERANCE = 1e-9
_TEN_YEARS = 87_840


def means_now(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower() == "now"


def last_whole_step(timezone: str, step: float) -> datetime:
    """The latest time at which the local clock showed a multiple of `step` hours since midnight."""
    now = datetime.now(UTC)
    local = now.astimezone(ZoneInfo(timezone))
    since_midnight = local - local.replace(hour=0, minute=0, second=0, microsecond=0)
    return now - since_midnight % timedelta(seconds=max(round(3600 * min(step, 24)), 1))


def _read_time(value: Any) -> datetime:
    if not isinstance(value, str | date):
        raise ValueError(f'{value!r} is not a time: write it like "2024-04-09 00:00"')
    time = parse_moment(value if isinstance(value, str) else value.isoformat())
    if not 1900 <= time.year <= 2200:
        raise ValueError(f"the year {time.year} is not between 1900 and 2200")
    return time


def _localize(time: datetime, zone: ZoneInfo) -> datetime:
    if time.tzinfo is not None:
        return time.astimezone(UTC).astimezone(zone)
    first, second = time.replace(tzinfo=zone, fold=0), time.replace(tzinfo=zone, fold=1)
    if first.utcoffset() == second.utcoffset():
        return first
    if first.astimezone(UTC) > second.astimezone(UTC):
        raise ValueError(f"{time} does not exist in {zone}, where the clocks skip it: choose another time")
    raise ValueError(f'{time} happens twice in {zone}: write "{first}" or "{second}"')


@cache
def _public_holidays(code: str, year: int) -> tuple[str, ...]:
    import holidays

    country, _, region = code.partition("-")
    if country not in (known := holidays.list_supported_countries()) or region not in ("", *known[country]):
        raise ValueError(f'"{code}" is no known country or region: write "US", "DE-BY" or a list of dates')
    return tuple(map(str, holidays.country_holidays(country, subdiv=region or None, years=year)))


class Horizon(Section):
    """The time that is planned."""

    timezone: str = setting("Europe/Berlin", "Zone of the local clock, and of times that name none.")
    start: datetime = setting(
        "2024-04-09 00:00", "When the plan starts: a local time, one with an offset, or `now`."
    )
    length: float = quantity("48 h", "h", "How far the plan looks ahead (T).", gt=0, le=_TEN_YEARS)
    apply: float = quantity(
        "24 h", "h", "The part that is used before planning again; a shorter `length` cuts it.", gt=0
    )
    holidays: str | tuple[str, ...] | None = setting(
        None, "Days that count as Sundays: a list of dates, or a code such as `US` or `DE-BY`."
    )

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except KeyError, ValueError, OSError:
            if key := zone_keys().get(name.strip().lower()):
                return key
            raise ValueError(f'"{name}" is not a time zone: write it like "Europe/Berlin" or "UTC"') from None
        return name

    @field_validator("start", mode="before")
    @classmethod
    def _aware_start(cls, value: Any, info: ValidationInfo) -> datetime:
        return _localize(_read_time(value), ZoneInfo(info.data.get("timezone", "UTC")))

    @field_validator("holidays", mode="before")
    @classmethod
    def _known_holidays(cls, value: Any) -> Any:
        if isinstance(value, str):
            _public_holidays(code := value.strip().upper(), 2000)
            return code
        try:
            return value if value is None else tuple(str(date.fromisoformat(str(day))) for day in value)
        except TypeError, ValueError:
            raise ValueError(f'{value!r} is not a list of dates: write ["2024-12-25"], or "US"') from None

    def are_holidays(self, dates: np.ndarray) -> np.ndarray:
        days = self.holidays or ()
        if isinstance(days, str):
            years = np.unique(dates.astype("datetime64[Y]")).astype(int) + 1970
            days = tuple(day for year in years.tolist() for day in _public_holidays(days, year))
        return np.isin(dates, np.array(days, "datetime64[D]"))

    def time_at(self, hours: float) -> datetime:
        """The local time so many elapsed hours after the start, across clock changes too."""
        return (self.start.astimezone(UTC) + timedelta(hours=float(hours))).astimezone(self.start.tzinfo)

    def hours_from(self, text: str, may_be_later: bool = False) -> float:
        """The hours from the start that `text` means: a number, a duration, a date and time, or "now"."""
        if means_now(text):
            text = datetime.now(ZoneInfo(self.timezone)).isoformat(" ", "seconds")
        with suppress(ValueError):
            return float(text)
        if text.count("-") < 2 and ":" not in text:
            return parse_quantity(text, "h", "90 min")
        try:
            time = _localize(_read_time(text), ZoneInfo(self.timezone))
        except ValueError as error:
            raise InputError(str(error)) from None
        hours = (time.timestamp() - self.start.timestamp()) / 3600
        if hours < 0 or (hours > self.length + TIME_TOLERANCE and not may_be_later):
            span = f"{self.start:%Y-%m-%d %H:%M} to {self.time_at(self.length):%Y-%m-%d %H:%M %Z}"
            raise InputError(f"{text} is outside the horizon, which runs from {span}")
        return hours

    def clock_hours(self, hours: ArrayLike) -> np.ndarray:
        """The local clock's hour, from 0 to 24, so many hours after the start."""
        start = self.start.timestamp() / 3600
        midnight = start // 24 * 24
        utc_hours = (self.start.timestamp() - midnight * 3600) / 3600 + np.asarray(hours, dtype=float)
        # Clocks change on a quarter of an hour.
        quarters, where = np.unique(np.floor((utc_hours + TIME_TOLERANCE) * 4), return_inverse=True)
        times = (datetime.fromtimestamp(midnight * 3600 + q * 900, self.start.tzinfo) for q in quarters)
        offsets = np.array([(time.utcoffset() or timedelta()) / timedelta(hours=1) for time in times])
        return (utc_hours + offsets[where].reshape(np.shape(utc_hours))) % 24

    def written(self) -> dict[str, Any]:
        return super().written() | {"start": self.start.isoformat(sep=" ")}
