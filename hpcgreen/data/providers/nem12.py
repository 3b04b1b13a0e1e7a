"""NEM12, in which Australian meters' data is sent: a record for each channel, then one for each day."""

import re
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from hpcgreen.data.formats.cells import tidy
from hpcgreen.data.formats.rows import Cell, Column, Rows
from hpcgreen.data.tables.columns import keep_rows, may_name
from hpcgreen.data.tables.metadata import Metadata
from hpcgreen.data.tables.table import Table
from hpcgreen.data.values.numbers import is_number
from hpcgreen.errors import InputError

_DAY_MINUTES = 1440
_CLOCKS = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(_DAY_MINUTES + 1)]
_CHANNEL_FIELDS = {"NMI": 1, "suffix": 4, "unit": 7}
_LENGTH_FIELD = 8


def _field(cell: Cell) -> str:
    return tidy(cell).removesuffix(".0")


def is_nem12(rows: Rows) -> bool:
    head = [[_field(cell).upper() for cell in row] for row in rows[:10]]
    if ["100", "NEM13"] in (row[:2] for row in head):
        raise InputError("NEM13 holds a reading every few months: ask for the interval data, which is NEM12")
    # Some portals leave the header record out.
    return ["100", "NEM12"] in (row[:2] for row in head) or any(
        row[0] == "200" and len(row) > _LENGTH_FIELD and not is_number(row[7]) and below[0] == "300"
        for row, below in pairwise(head)
    )


def nem12_table(rows: Rows, where: Mapping[str, str | list[str]], notes: list[str]) -> Table:
    channels: list[list[str]] = []
    days: list[tuple[int, int, int]] = []  # the row, its channel, and the minutes of an interval
    dates: list[str] = []
    qualities: list[np.ndarray] = []
    for index, row in enumerate(rows):
        record, line = _field(row[0]), rows.lines[index]
        if record == "200":
            channels.append([_field(cell) for cell in row] + [""] * _LENGTH_FIELD)
            length = channels[-1][_LENGTH_FIELD]
            if not length.isdecimal() or not int(length) or _DAY_MINUTES % int(length):
                raise InputError(f"line {line} gives no length of an interval in minutes: correct it")
        elif record == "300" and channels:
            count = _DAY_MINUTES // int(length)
            quality = tidy(row[count + 2]) if len(row) > count + 2 else ""
            if len(row) < count + 2 or is_number(quality) or tidy(row[count + 1])[:1].isalpha():
                raise InputError(f"line {line} does not have the {count} values of a day: download it again")
            if not re.fullmatch(r"\d{8}", date := _field(row[1])):
                raise InputError(f"{date!r} in line {line} is not a date such as 20250301: correct the line")
            dates.append(date)
            days.append((index, len(channels) - 1, int(length)))
            qualities.append(np.full(count, quality[:1].upper() or "A"))
        elif record == "400" and days and len(row) > 3 and all(tidy(cell).isdecimal() for cell in row[1:3]):
            qualities[-1][int(tidy(row[1])) - 1 : int(tidy(row[2]))] = tidy(row[3])[:1].upper()
        elif record.isdecimal() and record not in ("100", "500", "900"):
            raise InputError(f"line {line} is no NEM12 record that can stand there: download it again")
    if not days:
        raise InputError("the NEM12 file has no interval data: download it again")
    # Most of a fleet's file is other meters' days, which are left out before each becomes many rows.
    of_day = np.array([channel for _, channel, _ in days])
    labels = {
        name: Column.of([each[at] for each in channels], of_day) for name, at in _CHANNEL_FIELDS.items()
    }
    chosen = keep_rows(Table.of(labels), {key: x for key, x in where.items() if may_name(key, list(labels))})
    kept = chosen.lines - 1
    qualities = [qualities[day] for day in kept]
    counts = list(map(len, qualities))
    day = kept.repeat(counts)
    row, _, minutes = (part[day] for part in np.array(days, np.int32).T)
    slot = np.concatenate([np.arange(count, dtype=np.int32) for count in counts])
    flags = np.concatenate(qualities)
    if made_up := np.isin(flags, ["E", "S", "F"]).sum():
        notes.append(f"The meter's operator estimated or substituted {made_up} value(s).")
    columns = {
        "date": Column.of(dates, day),
        "start": Column.of(_CLOCKS, slot * minutes),
        "end": Column.of(_CLOCKS, (slot + 1) * minutes),
        # A value of the quality N is written as 0, but was never measured.
        "interval value": Column(rows.pool, np.where(flags == "N", 0, rows.starts[row] + 2 + slot)),
    } | {name: column.take(day) for name, column in labels.items()}
    # The market keeps Brisbane's clock in every state.
    said = Metadata(("Time zone: UTC+10",))
    return Table(said, [(name,) for name in columns], list(columns.values()), rows.lines[row], rows.separator)
