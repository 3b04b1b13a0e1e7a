"""The options that say how a data file is read: the fields of `ReadSettings`, its zone and its unit."""

from typing import Annotated

from typer import Option

from hpcgreen.errors import InputError

Timezone = Annotated[str, Option(metavar="TZ", help="For times with no zone in the file.")]
Unit = Annotated[str | None, Option(help="For a column whose header names no unit.")]
DateOrder = Annotated[str | None, Option(metavar="dmy|mdy|ymd", help="How to read 01/02/2024.")]
Decimal = Annotated[str | None, Option(metavar=".|,", help="The decimal mark in 1.022.")]
Duplicates = Annotated[
    str, Option(metavar="refuse|first|last|mean", help="For different values at one time.")
]
Where = Annotated[list[str] | None, Option(metavar="COLUMN=TEXT", help="Keep only these rows; repeatable.")]
Missing = Annotated[
    list[str] | None, Option(metavar="MARK", help="A further mark for a missing value; repeatable.")
]
TimeColumn = Annotated[str | None, Option(metavar="NAME", help="The column of dates, or of hours.")]
TimeMarks = Annotated[
    str | None, Option(metavar="start|end", help="Which end of its interval a row's time is.")
]
Fill = Annotated[str | None, Option(metavar="line|hold", help="How a gap is filled.")]
SkippedHour = Annotated[str, Option(metavar="refuse|drop", help="For values in the hour that spring skips.")]
Every = Annotated[str | None, Option(metavar="LENGTH", help="Of a row that has a number or no time.")]
Origin = Annotated[str | None, Option(metavar="TIME", help="When a file without dates starts.")]
Year = Annotated[int | None, Option(help="The year that a typical year is laid on.")]
TypicalYear = Annotated[int | None, Option(help="The year of a dated file that stands for any.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")]
Encoding = Annotated[str | None, Option(help="The code page of a file that is not Unicode.")]


def parse_where(conditions: list[str] | None) -> dict[str, str]:
    if any("=" not in condition for condition in conditions or ()):
        raise InputError('--where takes COLUMN=TEXT, as in --where "Sequence=1"')
    return dict(condition.split("=", 1) for condition in conditions or ())
