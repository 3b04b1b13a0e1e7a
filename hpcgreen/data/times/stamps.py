"""The ways in which files write a date, a time of day and a zone, taken one text at a time."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpcgreen.data.times.zone_names import is_zone

_MONTHS = {
    name: number
    for number, names in enumerate(
        ("jan jän ene gen", "feb fév fev", "mar mär mrz mrt maa", "apr abr avr", "may mai mei mag maj",
         "jun juin giu", "jul juil lug", "aug ago aoû", "sep set", "oct okt ott out", "nov",
         "dec dez déc dic"),
        start=1,
    )
    for name in names.split()
}  # fmt: skip
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-zéû]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th)?"
_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]*\.?,? )?"
_DATE = (
    rf"\d{{1,4}}[./-] ?\d{{1,2}}[./-] ?\d{{1,4}}|{_MONTH} {_DAY},? \d{{4}}"
    rf"|{_DAY}[ ./-]*{_MONTH}[ /,-]*(?:\d{{4}}|\d\d)|\d{{4}}-{_MONTH}-\d\d?|(?:19|20)\d{{6}}"
)
_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?:[:.hu](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m| uhr))"
    r"(?: ?(?P<half>[ap])\.?m\.?)?(?: uhr)? ?(?P<zone>.*)",
    re.IGNORECASE,
)
_STAMP = re.compile(
    rf"{_WEEKDAY}({_DATE})(?:(?:,? (?:at |um )?|[T_])(\d.*)|(?= - | – | bis | to )(.*))?", re.I
)
_COMPACT = re.compile(r"((?:19|20)\d{6})[T: _-]?(\d\d)(\d\d)(\d\d)?(\D.*)?")
_COMPACT_HOUR = re.compile(r"((?:19[5-9]|20\d)\d(?:0[1-9]|1[0-2])[0-3]\d)([01]\d|2[0-4])")
_DECIMAL = re.compile(r"-?\d{1,7}(?:[.,]\d+)?")
_EPOCH = re.compile(r"(1\d{9})(?:\d{3}|\d{6}|\d{9}|\.\d+)?")
_INTERVAL = re.compile(r" (?:-|bis|to) | ?[–—] ?|(?<=[\dZ])/(?=\d{4}-)|(?<=:\d\d)-(?=\d\d?[./]\d)")
_TIGHT_INTERVAL = re.compile(r"(\d\d?:\d\d)-(\d\d?:\d\d)")
_HOUR_RANGE = re.compile(r"(\d\d?) ?h? ?(?:[–—-]|to|bis) ?(\d\d?) ?(?:h|uhr)?", re.IGNORECASE)
_NUMBERED = re.compile(
    r"(?:(?:he?|hr|hour|hora|stunde)[ _]?)?(\d{1,4})(?:[.,]0+)? ?([abhx*]?)", re.IGNORECASE
)
_EXCEL_DAY_ZERO = datetime(1899, 12, 30)


class Clock(NamedTuple):
    seconds: int
    zone: str


def split_interval(text: str, tight: bool = False) -> tuple[str, str]:
    """The start and the end of `a - b`; the end is empty for a single time.

    `00:00-01:00` is an interval only if `tight` is set, and else a time with an offset.
    """
    if match := _INTERVAL.search(text):
        return text[: match.start()], text[match.end() :]
    if tight and (match := _TIGHT_INTERVAL.fullmatch(text)):
        return match[1], match[2]
    return text, ""


@lru_cache(maxsize=4096)
def _is_date(text: str) -> bool:
    return bool(re.fullmatch(_DATE, text, re.IGNORECASE))


@lru_cache(maxsize=4096)
def _epoch_text(seconds: int) -> str:
    return f"{datetime(1970, 1, 1) + timedelta(seconds=seconds):%Y-%m-%d %H:%M:%S}Z"


def split_stamp(text: str) -> tuple[str, str] | None:
    """The date and what follows it, or None where the text starts with no date."""
    # The usual form needs no pattern but for each new day.
    colon = text.find(":")
    if colon > 3 and text[colon - 3] in " T" and _is_date(day := text[: colon - 3]):
        return day, text[colon - 2 :]
    if _DECIMAL.fullmatch(text):
        return None
    if match := _COMPACT_HOUR.fullmatch(text):
        return match[1], f"{match[2]}:00"
    if match := _EPOCH.fullmatch(text):
        days, seconds = divmod(int(match[1]), 86_400)
        return _epoch_text(86_400 * days)[:10], _epoch_text(seconds)[11:]
    if match := _COMPACT.fullmatch(text):
        return match[1], f"{match[2]}:{match[3]}:{match[4] or '00'}{match[5] or ''}"
    if match := _STAMP.fullmatch(text):
        return match[1], match[2] or match[3] or ""
    return None


def split_stamps(texts: list[str]) -> tuple[list[str], list[str]]:
    """The dates, and what follows them. The date is empty where a text starts with none."""
    # Most columns have the time of day at one place, and then only the distinct halves need a check.
    at = texts[0].find(":") - 3
    if at > 0:
        dates = [text[:at] for text in texts]
        middles = {text[at : at + 4] for text in texts}
        if all(re.fullmatch(r"[ T]\d\d:", text) for text in middles) and all(map(_is_date, set(dates))):
            return dates, [text[at + 1 :] for text in texts]
    if all(map(_EPOCH.fullmatch, texts)):
        times = np.array([int(text[:10]) for text in texts], "datetime64[s]")
        return split_stamps(np.datetime_as_string(times, timezone="UTC").tolist())
    pairs = [split_stamp(text) or ("", text) for text in texts]
    return [date for date, _ in pairs], [rest for _, rest in pairs]


def spell_hours(text: str) -> str:
    """`00 - 01` as an interval of two times of day; any other text as it is."""
    match = _HOUR_RANGE.fullmatch(text)
    return f"{match[1]}:00 - {match[2]}:00" if match else text


def parse_numbered(text: str) -> tuple[int, bool] | None:
    """The number in `3`, `H03` or `3B`, and whether it is marked as the second of that number."""
    match = _NUMBERED.fullmatch(text)
    return (int(match[1]), match[2].lower() in ("b", "x", "*")) if match else None


def from_serial(days: float) -> str:
    """The time that a spreadsheet means by a count of days."""
    return str(_EXCEL_DAY_ZERO + timedelta(seconds=round(days * 86400)))


@lru_cache(maxsize=4096)
def parse_clock(text: str) -> Clock | None:
    """Seconds from midnight, up to 24:00, with the zone's text as it stands."""
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if match["half"] in "pP" else 0)
    seconds = round(3600 * hour + 60 * minute + second)
    zone = match["zone"].strip("()[] ")
    if minute > 59 or second >= 60 or seconds > 86400 or (zone and not is_zone(zone)):
        return None
    return Clock(seconds, zone)


@lru_cache(maxsize=4096)
def date_fields(text: str) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """A date's three numbers, and the orders in which they may stand."""
    words = re.findall(r"[^\W\d_]{3,}|\d+", text)
    if len(words) == 1:
        return (int(text[:4]), int(text[4:6]), int(text[6:])), ("ymd",)
    numbers = tuple(int(word) if word.isdigit() else _month(word.lower()) for word in words)
    if not words[0].isdigit():
        return numbers, ("mdy",)
    if len(words[0]) > 2:
        return numbers, ("ymd",)
    if not words[1].isdigit():
        return numbers, ("dmy",)
    return numbers, ("dmy", "mdy") if len(words[2]) > 2 else ("dmy", "mdy", "ymd")


def _month(name: str) -> int:
    return _MONTHS.get(name[:4]) or _MONTHS.get(name[:3], 0)


def day_number(numbers: tuple[int, ...], order: str) -> int | None:
    """Days since 1970, or None for a date that does not exist or is no plausible one."""
    year, month, day = (numbers[order.index(part)] for part in "ymd")
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return (date(year, month, day) - date(1970, 1, 1)).days if 1900 <= year <= 2200 else None
    except ValueError:
        return None
