"""The names and abbreviations by which files and users call a time zone."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from hpcgreen.errors import InputError

ZONE_HOURS = {
    "Z": 0, "UTC": 0, "GMT": 0, "UT": 0, "WET": 0, "WEST": 1, "BST": 1,
    "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3,
    "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "ADT": -3,
    "AKST": -9, "AKDT": -8, "HST": -10, "BRT": -3, "WAT": 1, "CAT": 2, "SAST": 2, "EAT": 3, "MSK": 3,
    "PKT": 5, "WIB": 7, "SGT": 8, "HKT": 8, "JST": 9, "KST": 9,
    "AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
}  # fmt: skip
REGIONS = {
    name: region
    for region, names in {
        "Europe/Berlin": "CET CEST MEZ MESZ", "Europe/Helsinki": "EET EEST", "Europe/Lisbon": "WET WEST",
        "Europe/London": "BST", "America/New_York": "ET EPT EDT", "America/Chicago": "CT CPT CDT",
        "America/Denver": "MT MPT MDT", "America/Los_Angeles": "PT PPT PDT", "America/Halifax": "ADT",
        "America/Anchorage": "AKDT", "Australia/Sydney": "AEDT", "Australia/Adelaide": "ACDT",
        "Pacific/Auckland": "NZDT",
    }.items()
    for name in names.split()
}  # fmt: skip
"""The names that stand for a clock with summer time."""
SHARED_NAMES = {
    "CST": ("America/Chicago", "Asia/Shanghai"),
    "IST": ("Asia/Kolkata", "Europe/Dublin", "Asia/Jerusalem"),
    "AST": ("America/Halifax", "UTC+3"),
}
WINTER_NAMES = {name: REGIONS[name] for name in ("CET", "MEZ", "EET", "WET")} | {
    "EST": "America/New_York", "MST": "America/Denver", "PST": "America/Los_Angeles",
}  # fmt: skip
_OFFSET = re.compile(
    r"(?:UTC|GMT|[A-Z]{3,4}(?= ?[+−-]\d\d:?\d\d))? ?([+−-])(\d\d?)(?::?(\d\d))?", re.IGNORECASE
)
_REGION = re.compile(r"[A-Z][A-Za-z]+/[A-Za-z_/-]+(?:[+-]\d\d?)?")


def is_zone(text: str) -> bool:
    if zone_offset(text) is not None or _region(text) or text.upper() in SHARED_NAMES:
        return True
    return bool(_REGION.fullmatch(text)) and text in zone_keys().values()


def _region(name: str) -> str | None:
    """Also for both seasons' names, as in `EST/EDT`."""
    parts = name.upper().split("/")
    if all(part in ZONE_HOURS or part in REGIONS or part in SHARED_NAMES for part in parts):
        return next((REGIONS[part] for part in parts if part in REGIONS), None)
    return None


def zone_offset(text: str) -> int | None:
    """Seconds ahead of UTC, for a zone that fixes them."""
    if text.upper() in ZONE_HOURS:
        return round(3600 * ZONE_HOURS[text.upper()])
    # An offset decides, whatever name follows it.
    match = _OFFSET.fullmatch(re.split(r" ?[\[(]| (?=[A-Z])", text)[0])
    if not match or int(match[2]) > 14:
        return None
    return (1 if match[1] == "+" else -1) * (3600 * int(match[2]) + 60 * int(match[3] or 0))


def offset_name(seconds: float) -> str:
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    ahead = f"{'+' if seconds > 0 else '-'}{hours}" + (f":{minutes:02}" if minutes else "")
    return f"UTC{ahead}" if seconds else "UTC"


def numbered_zone(number: float) -> str | None:
    """An offset given as a bare number, whose size shows whether it counts hours, minutes or seconds."""
    seconds = number * (3600 if abs(number) <= 14 else 60 if abs(number) <= 14 * 60 else 1)
    return offset_name(seconds) if abs(seconds) <= 14 * 3600 and seconds % 900 == 0 else None


@cache
def zone_keys() -> dict[str, str]:
    return {key.lower(): key for key in available_timezones()}


def find_zone(name: str) -> tzinfo:
    """A region such as `Europe/Berlin`, or a fixed offset such as `UTC+1`."""
    name = name.strip()
    if region := _region(name):
        return ZoneInfo(region)
    if (offset := zone_offset(name)) is not None:
        return timezone(timedelta(seconds=offset))
    try:
        return ZoneInfo(name)
    except KeyError, ValueError, OSError:
        if key := zone_keys().get(name.lower()):
            return ZoneInfo(key)
        raise InputError(f"the time zone {name!r} is unknown: write Europe/Berlin, UTC or UTC+1") from None


def standard_offset(name: str, year: int = 2024) -> int:
    """Seconds ahead of UTC outside summer time."""
    offsets = (find_zone(name).utcoffset(datetime(year, month, 15)) for month in (1, 7))
    return round(min(offset or timedelta() for offset in offsets).total_seconds())


def shared_offset(name: str, default: str) -> int:
    """What an abbreviation that several zones share means to somebody in the zone `default`."""
    for month in (1, 7):
        moment = datetime(2024, month, 15, tzinfo=find_zone(default))
        if moment.tzname() == name.upper():
            return round((moment.utcoffset() or timedelta()).total_seconds())
    choices = SHARED_NAMES[name.upper()]
    if standard_offset(default) in map(standard_offset, choices) and default != "UTC":
        return standard_offset(default)
    raise InputError(f"{name} may mean {' or '.join(choices)}: set `timezone` (--timezone) to the right one")
