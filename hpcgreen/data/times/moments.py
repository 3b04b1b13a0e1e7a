"""One time as a person types it, in any of the forms that data files have."""

from contextlib import suppress
from datetime import datetime, timedelta, timezone

from hpcgreen.data.times import stamps
from hpcgreen.data.times.zone_names import find_zone, zone_offset
from hpcgreen.errors import InputError

_EXAMPLE = 'write it like "2024-04-09 00:00"'


def parse_moment(text: str) -> datetime:
    """The time, with a zone if the text has one. A ValueError says why there is none."""
    text = " ".join(text.split())
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    parts = stamps.split_stamp(text)
    clock = parts and stamps.parse_clock(parts[1] or "0:00")
    if not parts or not clock:
        raise ValueError(f"{text!r} is not a time: {_EXAMPLE}")
    numbers, orders = stamps.date_fields(parts[0])
    if len(orders) > 1:
        orders = ("dmy",) if "." in parts[0] else orders if "-" in parts[0] else orders[:2]
    days = {stamps.day_number(numbers, order) for order in orders}
    moments = [datetime(1970, 1, 1) + timedelta(day, clock.seconds) for day in sorted(filter(None, days))]
    if not moments:
        raise ValueError(f"{text!r} is not a time, as there is no such day: {_EXAMPLE}")
    if len(moments) > 1:
        choices = " or ".join(f'"{moment:%Y-%m-%d %H:%M}"' for moment in moments)
        raise ValueError(f"{text!r} does not show the order of day and month: write {choices}")
    if not clock.zone:
        return moments[0]
    offset = zone_offset(clock.zone)
    return moments[0].replace(
        tzinfo=find_zone(clock.zone) if offset is None else timezone(timedelta(0, offset))
    )


def read_moment(text: str, zone: str, setting: str) -> datetime:
    try:
        moment = parse_moment(text)
    except ValueError as error:
        raise InputError(f"{setting}: {error}") from None
    if not 1900 <= moment.year <= 2200:
        raise InputError(f"{setting}: the year {moment.year} is not between 1900 and 2200")
    return moment if moment.tzinfo else moment.replace(tzinfo=find_zone(zone))
