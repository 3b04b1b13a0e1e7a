"""The zone that a file states for its times, in a column's name or in the lines around the table."""

import re
from collections.abc import Sequence

from hpcgreen.data.tables.metadata import BOOKKEEPING, Metadata
from hpcgreen.data.times import zone_names
from hpcgreen.data.times.zone_names import REGIONS, SHARED_NAMES, ZONE_HOURS

_NAMES = "|".join(sorted({*ZONE_HOURS, *REGIONS, *SHARED_NAMES} - {"Z", "UTC", "GMT", "UT"}))
_ABBREVIATION = re.compile(rf"(?<![A-Za-z])(?:{_NAMES}|(?i:ces?t|mes?z|ees?t|[ec]pt|est))(?![A-Za-z])")
# These are also words, places and products, so only a line about the time makes them zones.
_WORDS = {"WEST", "WET", "CAT", "EAT", "ET", "CT", "MT", "PT", "PPT", "IST", "EST", "WAT"}
_FIXED = re.compile(
    r"(?:UTC|GMT|(?<![a-zA-Z])(?:[uU]tc|[gG]mt)(?![a-z])|(?<=[a-z])Utc)(?: ?[+−-] ?\d\d?(?::?\d\d)?)?"
)
_NAMED = re.compile(r"\b(?:Europe|America|Asia|Africa|Atlantic|Australia|Pacific|Indian|US|Etc)/[\w/+-]+")
_SPELLED_OUT = {
    "universal time": "UTC", "greenwich mean time": "UTC", "central european (summer )?time": "CET",
    "eastern european (summer )?time": "EET", "india(n)? standard time": "Asia/Kolkata",
    "australian eastern standard time|nem time": "AEST", "china standard time": "Asia/Shanghai",
    "japan standard time": "JST", "uk (local )?time": "Europe/London",
} | {
    f"{name} {kind}": name[0].upper() + ending
    for name in ("eastern", "central", "mountain", "pacific")
    for kind, ending in (("standard time", "ST"), ("(prevailing |daylight )?time", "T"))
}  # fmt: skip
_OFFSET_KEY = r"(?:utc|gmt)[ _-]?offset|offset (?:from|to) (?:utc|gmt)"
_ZONE_KEY = rf"(?:time[ _-]?zone|zeitzone|\btz\b|time[ _](?:reference|standard)|{_OFFSET_KEY})"
_ABOUT_TIME = re.compile(rf"{_ZONE_KEY}|\btime|\bzeit|\bhours?\b|\bdates\b|uhrzeit", re.IGNORECASE)
_STANDARD_TIME = re.compile(r"\bLST\b|(?i:standard time|winterzeit|normalzeit|(no|without) (daylight|DST))")


def stated_zone(labels: Sequence[str], names: Sequence[str], said: Metadata, default: str) -> str | None:
    """`labels` and `names` are those of the time columns. The nearer a statement is to them, the stronger."""
    if zone := _first(labels, default):
        return zone
    for name in names:
        about = said.search(
            rf"(?<!\w){re.escape(name)}(?: is| are)?(?: in|:) ((?:\S+ ?){{1,3}}?)(?:\w+ in |$)"
        )
        if about and (zone := zone_in(about[1], default)):
            return zone
    number = said.number(r"utc_offset_seconds|^\W*(?:time[ _]?zone|tz|zeitzone)")
    keyed = [line for line in said.lines if re.search(_ZONE_KEY, line, re.IGNORECASE)]
    if number is None and not _first(keyed, default):
        number = said.number(_OFFSET_KEY)
    if number is not None and (zone := zone_names.numbered_zone(number)):
        return zone
    for line in keyed:
        offset = re.search(r"[ :=]([+-]\d\d:?\d\d)$", line)
        if zone := zone_in(line, default) or (offset and f"UTC{offset[1]}"):
            return zone
    if not any("local" in label.lower() for label in labels):
        free = [line for line in said.lines if not _dates_the_file(line)]
        zones = {zone_in(line, default, bool(_ABOUT_TIME.search(line))) for line in free} - {None}
        if len(zones) == 1:
            return zones.pop()
    return None


def _dates_the_file(line: str) -> bool:
    """Whether a zone in this line belongs to one moment, such as that of the download."""
    return bool(re.search(r"\d:\d\d(?! ?\))", _FIXED.sub("", line)) or BOOKKEEPING.search(line)) and not (
        re.search(r"times? ?(stamps? )?(are )?in ", line, re.IGNORECASE)
    )


def says_standard_time(texts: Sequence[str]) -> bool:
    return any(map(_STANDARD_TIME.search, texts))


def unused_mention(said: Metadata, labels: Sequence[str], default: str) -> str | None:
    """What else in the file hints at a zone, for a warning."""
    zones = (zone_in(text, default, about_time=False) for text in (*said.lines, *labels))
    here = zone_names.find_zone(default)
    if zone := next((zone for zone in zones if zone and zone_names.find_zone(zone) != here), None):
        return zone
    unknown = said.search(rf"{_ZONE_KEY}[ :=]+(?!local|lokal)\S.*")
    return repr(unknown[0][:60]) if unknown else None


def _first(texts: Sequence[str], default: str) -> str | None:
    return next(filter(None, (zone_in(text, default) for text in texts)), None)


def zone_in(text: str, default: str, about_time: bool = True) -> str | None:
    text = re.sub(_OFFSET_KEY, "", text, flags=re.IGNORECASE)
    if (match := _NAMED.search(text)) and match[0].lower() in zone_names.zone_keys():
        return match[0]
    names = [name.upper() for name in _ABBREVIATION.findall(text) if name != "est" or "_est" in text]
    names = [name for name in names if about_time or name not in _WORDS]
    spelled = next((zone for words, zone in _SPELLED_OUT.items() if re.search(words, text, re.I)), None)
    if spelled and not names:
        if spelled not in {*ZONE_HOURS, *REGIONS, *SHARED_NAMES} - {"UTC"}:
            return spelled if spelled != "UTC" or not _FIXED.search(text) else _fixed(text)
        names = [spelled]
    prevailing = [REGIONS[name] for name in names if name in REGIONS and name not in zone_names.WINTER_NAMES]
    if _FIXED.search(text) and not prevailing:
        return _fixed(text)
    if prevailing or not names:
        return prevailing[0] if prevailing else None
    name = names[0]
    offset = zone_names.shared_offset(name, default) if name in SHARED_NAMES else ZONE_HOURS[name] * 3600
    # "CET" may mean the region's clock or winter time all year; the user's zone can say which.
    if name in REGIONS:
        return default if zone_names.standard_offset(default) == offset else REGIONS[name]
    return zone_names.offset_name(offset) if name in SHARED_NAMES else name


def _fixed(text: str) -> str | None:
    """Windows writes a region as `(UTC+01:00) Amsterdam, Berlin`, with its winter offset."""
    match = _FIXED.search(text)
    if match is None:
        return None
    zone = match[0].upper().replace(" ", "")
    for word in (
        re.findall(r"[A-Z][a-z]+", text[match.end() :]) if text[match.end() :].startswith(") ") else ()
    ):
        for key in sorted(key for key in zone_names.zone_keys().values() if key.endswith(f"/{word}")):
            if zone_names.standard_offset(key) == zone_names.zone_offset(zone):
                return key
    return zone
