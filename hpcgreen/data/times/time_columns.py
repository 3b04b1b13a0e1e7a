"""Which of a table's columns tell the time, judged by their cells and then by their names."""

import re
from typing import NamedTuple

from hpcgreen.data.formats.cells import tidy
from hpcgreen.data.settings import ReadSettings
from hpcgreen.data.tables.columns import is_identifier, match_column
from hpcgreen.data.tables.metadata import BOOKKEEPING
from hpcgreen.data.tables.table import Table
from hpcgreen.data.times import stamps
from hpcgreen.data.times.zone_names import is_zone
from hpcgreen.errors import InputError

_END = re.compile(
    r"(?<![a-z])(?:bis|end|ende|ended|ending|to|until|till|stop|he|fin|einde|tot)(?![a-z])|end(?:time|date|zeit)"
    r"|hourending|fini?sh|clear|restor|recover|resolv|ceas",
    re.I,
)
_TIME = re.compile(r"(?:uhr)?(?:time|zeit|von|bis|from|start|end)|hh ?mm|hr ?mn", re.IGNORECASE)
_DURATION = re.compile(
    r"dura[tc]|dauer|durée|down ?time|length|elapsed|^(?:outage |cut |total )?(?:hours|minutes|mins|seconds)$"
)
_ZONE = re.compile(r"time ?zone|zeitzone|\btz\b|(?:utc|gmt) offset|^offset$|^zone$")
_OWNER = r"(?:(?:delivery|trading|trade|opr|oper|operating|market|local|settlement|dispatch|utc) ?)?"
# The columns of whole numbers that tell a time, by their names.
_COUNTS = {
    "day of year": r"doy|day of (?:the )?year",
    "year": r"year|yr|yyyy|jahr|ann[ée]e|año|anno|jaar",
    "month": r"month|mo|mon|mm|monat|mois|mes|mese|maand",
    "day": r"day|dy|dd|tag|jour|d[ií]a|giorno|dag|day (?:of month|number|no)",
    "minute": r"minutes?|mins?|mi|mn",
    "hour": r"(?:hours?|hr|hh|he|stunde|heures?|horas?|ora|uur|godzina)(?: ?(?:ending|beginning)|\b.*)",
    "period": r"(?:period[eo]?|position|interval|quarter(?: hour)?|viertelstunde|half hour|sp|ptu|isp|mtu)"
    r"(?: ?(?:id|no|nr|number))?",
}


class TimeColumns(NamedTuple):
    date: int
    clock: int | None
    counts: str | None
    """What the numbers in `clock` count, `hour` or `period`; None where it holds times of day."""
    within: int | None
    """Beside hours, the column of minutes or of numbered parts of the hour."""
    zone: int | None
    end: int | None
    marks_end: bool
    every: set[int]
    """All the columns that tell a time, used or not."""
    end_date: int | None = None
    """Where `end` holds only times of day."""
    duration: int | None = None


def _words(name: str) -> str:
    return " ".join(re.sub(r"(?<=[a-z])(?=[A-Z])|[_#.-]", " ", name).lower().split())


def counted_by(name: str) -> str:
    words = re.sub(r" ?[\[(].*", "", _words(name))
    return next((kind for kind, names in _COUNTS.items() if re.fullmatch(f"{_OWNER}(?:{names})", words)), "")


def _kind(table: Table, column: int) -> str:
    name = table.names[column]
    counted, is_time = counted_by(name), bool(_TIME.fullmatch(re.sub(r" ?[\[(].*| ending", "", name)))

    def kind_of(text: str) -> str:
        if parts := stamps.split_stamp(text):
            # Eight or ten digits may be a plain number just as well.
            says_time = counted or re.search(r"dat|time|zeit|unix|epoch|^(?:start|end|column 1$)", name, re.I)
            is_first = column == 0 and len(table.names) > 1 and not is_identifier(table, column)
            if not text.isdigit() or says_time or is_first:
                return "stamp" if parts[1] else "date"
        elif numbered := stamps.parse_numbered(text):
            if is_time:
                return "hour" if len(text) < 3 or not text.isdigit() else "hhmm"
            if counted or text[0].isalpha():
                return counted or ("hour" if numbered[0] <= 25 else "")
        if stamps.parse_clock(stamps.split_interval(stamps.spell_hours(text), tight=True)[0]):
            if re.search(r"[:a-zA-Z–-]", text) or is_time or counted == "hour":
                return "clock"
        elif is_zone(text) and (text[0].isalpha() or ":" in text):
            # Abbreviations are also the names of places and market areas.
            is_sure = re.search(r"[:+]|^(?:UTC|GMT|CES?T|MES?Z|EES?T|BST|[ECMP][SD]T)$", text)
            if is_sure or (_ZONE.search(_words(name)) and _words(name) != "zone"):
                return "zone"
        return "zone" if _ZONE.search(_words(name)) and _words(name) not in ("zone", "offset") else ""

    kinds = [kind_of(text) for text in table.sample(column)]
    if 2 * (kinds.count("stamp") + kinds.count("date")) >= len(kinds) > 0:
        return "stamp" if "stamp" in kinds else "date"
    if "hhmm" in kinds and set(kinds) <= {"hhmm", "hour"}:
        numbers = [int(text) for text in table.sample(column) if text.isdigit()]
        return "clock" if all(n % 100 < 60 and n % 5 == 0 and n <= 2400 for n in numbers) else ""
    return max(kinds, key=kinds.count, default="")


def column_kinds(table: Table) -> list[str]:
    return [_kind(table, i) for i in range(len(table.names))]


def _says_end(name: str) -> bool:
    return bool(_END.search(_words(name))) and not re.search(r"von|from|start", name, re.IGNORECASE)


def find_time_columns(table: Table, settings: ReadSettings, notes: list[str]) -> TimeColumns:
    kinds = column_kinds(table)
    duration = next((i for i, name in enumerate(table.names) if _DURATION.search(_words(name))), None)
    if duration is not None and kinds[duration] in ("stamp", "date"):
        duration = None
    if duration is not None and {"stamp", "clock"} & {x for i, x in enumerate(kinds) if i != duration}:
        kinds[duration] = ""
    elif duration is not None and kinds[duration]:
        duration = None
    ends = {i for i, name in enumerate(table.names) if _says_end(name)}

    def of_kind(*wanted: str) -> list[int]:
        found = [i for i, kind in enumerate(kinds) if kind in wanted]
        return sorted(found, key=lambda i: (bool(BOOKKEEPING.search(table.names[i])), i in ends))

    def has_zone(i: int) -> bool:
        parts = stamps.split_stamp(table.sample(i)[0])
        clock = parts and stamps.parse_clock(stamps.split_interval(parts[1])[0])
        return bool(clock and clock.zone) or bool(re.search("utc|gmt", table.names[i].lower()))

    dated = of_kind("stamp", "date")
    if not dated:
        raise InputError(
            "no column holds dates throughout: write them as 2024-04-09 13:15 or 09.04.2024 13:15"
        )
    named = None
    if settings.time_column:
        is_name = any(settings.time_column.lower() == name.lower() for name in table.names)
        among = range(len(kinds)) if is_name or settings.time_column.startswith("column") else dated
        named = match_column(table, settings.time_column, among, "time_column")
    if named in dated:
        date = named
    else:
        starts = [i for i in dated if i not in ends and not BOOKKEEPING.search(table.names[i])] or dated[:1]
        if all(kinds[i] == "date" for i in starts) and not of_kind("clock"):
            # A trading day beside the full time of each interval's end.
            starts = [i for i in of_kind("stamp") if i in ends and not _only_midnights(table, i)] or starts
        # The time at which a forecast was issued repeats, while the rows' own time moves on.
        variety = {i: len(set(table.columns[i][:200])) for i in of_kind("stamp")}
        moving = [
            i
            for i in variety
            if 2 * variety[i] > max(variety.values()) and not BOOKKEEPING.search(table.names[i])
        ]
        if all(kinds[i] == "stamp" and not _only_midnights(table, i) for i in starts):
            starts = [i for i in starts if i in moving] or moving or starts
        if ticks := max((len(set(table.columns[i][:200])) for i in of_kind("clock")), default=0):
            starts = [
                i for i in starts if 2 * variety.get(i, ticks) > ticks or _only_midnights(table, i)
            ] or starts
        date = min(starts, key=lambda i: (kinds[i] != "stamp", not has_zone(i)))
        if len(starts) > 1 or (date in ends and len(variety) > 1):
            notes.append(f"The times are those of the column {table.names[date]!r} (setting `time_column`).")
    clocks = of_kind("clock") or of_kind("hour") or of_kind("period")
    if named is not None and named not in dated:
        clocks, kinds[named] = [named], kinds[named] or "period"
    for i in dated:
        if (
            clocks
            and kinds[i] == "stamp"
            and _only_midnights(table, i)
            and (i == date or "dat" in table.names[i].lower())
        ):
            kinds[i] = "date"
    clock = clocks[0] if clocks and kinds[date] == "date" else None
    counts = (
        None if clock is None or kinds[clock] == "clock" else "hour" if kinds[clock] == "hour" else "period"
    )
    start = date if clock is None else clock
    end = next((i for i in of_kind("stamp") + of_kind("clock") if i in ends and i != start), None)
    if end is None and clock is None:
        end = next((i for i in dated if i in ends and i != start), None)
    within = next(iter(of_kind("minute") + of_kind("period")), None) if counts == "hour" else None
    # A zone beside a time in UTC is the place's, or another column's.
    is_utc = re.search("utc|gmt", table.names[date].lower())
    zone = None if is_utc else next(iter(of_kind("zone")), None)
    every = {i for i, kind in enumerate(kinds) if kind}
    end, is_end_a_clock = None if counts else end, end is not None and kinds[end] == "clock"
    end_date = next((i for i in of_kind("date") if i in ends and i != date and is_end_a_clock), None)
    return TimeColumns(date, clock, counts, within, zone, end, start in ends, every, end_date, duration)


def _only_midnights(table: Table, column: int) -> bool:
    texts = table.sample(column) + [tidy(cell) for cell in table.columns[column][:30]]
    return all(re.fullmatch(r"[0:.]*Z?|12:00(:00)? AM", x[1]) for x in map(stamps.split_stamp, texts) if x)
