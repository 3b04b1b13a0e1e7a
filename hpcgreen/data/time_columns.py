"""Which of a table's columns tell the time, judged by their cells and then by their names."""

import re
from typing import NamedTuple

from hpcgreen.data import stamps
from hpcgreen.data.columns import match_column
from hpcgreen.data.settings import ReadSettings
from hpcgreen.data.table import Table
from hpcgreen.errors import InputError

_END = re.compile(
    r"(?<![a-z])(?:bis|end|ende|ending|to|until|till|stop)(?![a-z])|end(?:time|date|zeit)", re.I
)
_BOOKKEEPING = re.compile(r"updat|creat|publi|issue|modif|erstell|aktualis|\bstand\b", re.IGNORECASE)
_HOUR = re.compile(r"(?:hour|stunde|hr)\b", re.IGNORECASE)
_TIME = re.compile(r"time|zeit|von|bis|from|start|end", re.IGNORECASE)


class TimeColumns(NamedTuple):
    date: int
    clock: int | None
    zone: int | None
    end: int | None
    marks_end: bool
    every: set[int]
    """All the columns that tell a time, used or not."""


def _kind(table: Table, column: int) -> str:
    def kind_of(text: str) -> str:
        if parts := stamps.split_stamp(text):
            # Eight or ten digits may be a plain number just as well.
            if not text.isdigit() or column == 0 or re.search(r"dat|time|zeit", table.names[column], re.I):
                return "stamp" if parts[1] else "date"
        elif stamps.parse_clock(stamps.split_interval(text, tight=True)[0]):
            if re.search(r"[:a-zA-Z]", text) or _TIME.fullmatch(table.names[column].removeprefix("Uhr")):
                return "clock"
        elif stamps.is_zone(text) and (text[0].isalpha() or ":" in text):
            return "zone"
        return "hour" if text.isdigit() and _HOUR.match(table.names[column]) else ""

    kinds = [kind_of(text) for text in table.sample(column)]
    if 2 * (kinds.count("stamp") + kinds.count("date")) >= len(kinds) > 0:
        return "stamp" if "stamp" in kinds else "date"
    return max(kinds, key=kinds.count, default="")


def _says_end(name: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return bool(_END.search(spaced)) and not re.search(r"von|from|start", name, re.IGNORECASE)


def find_time_columns(table: Table, settings: ReadSettings, notes: list[str]) -> TimeColumns:
    kinds = [_kind(table, i) for i in range(len(table.names))]
    ends = {i for i, name in enumerate(table.names) if _says_end(name)}

    def of_kind(*wanted: str) -> list[int]:
        found = [i for i, kind in enumerate(kinds) if kind in wanted]
        return sorted(found, key=lambda i: (bool(_BOOKKEEPING.search(table.names[i])), i in ends))

    def has_zone(i: int) -> bool:
        parts = stamps.split_stamp(table.sample(i)[0])
        clock = parts and stamps.parse_clock(stamps.split_interval(parts[1])[0])
        return bool(clock and clock.zone) or "utc" in table.names[i].lower()

    dated = of_kind("stamp", "date")
    if not dated:
        raise InputError(
            "no column holds dates throughout: write them as 2024-04-09 13:15 or 09.04.2024 13:15"
        )
    if settings.time_column:
        date = match_column(table, settings.time_column, dated, "time_column")
    else:
        starts = [i for i in dated if i not in ends and not _BOOKKEEPING.search(table.names[i])] or dated[:1]
        date = min(starts, key=lambda i: (kinds[i] != "stamp", not has_zone(i)))
        if len(starts) > 1:
            notes.append(f"The times are those of the column {table.names[date]!r} (setting `time_column`).")
    clocks = of_kind("clock") or of_kind("hour")
    if clocks and kinds[date] == "stamp" and _only_midnights(table.sample(date)):
        kinds[date] = "date"
    clock = clocks[0] if clocks and kinds[date] == "date" else None
    start = date if clock is None else clock
    end = next((i for i in of_kind("stamp") + of_kind("clock") if i in ends and i != start), None)
    if end is None and clock is None:
        end = next((i for i in dated if i in ends and i != start), None)
    zone = next(
        (i for i in of_kind("zone") if "/" not in table.sample(i)[0] or "zone" in table.names[i].lower()),
        None,
    )
    marks_end = settings.time_marks == "end" or (settings.time_marks is None and start in ends)
    return TimeColumns(date, clock, zone, end, marks_end, {i for i, kind in enumerate(kinds) if kind})


def _only_midnights(texts: list[str]) -> bool:
    return all(re.fullmatch(r"[0:]*", parts[1]) for parts in map(stamps.split_stamp, texts) if parts)
