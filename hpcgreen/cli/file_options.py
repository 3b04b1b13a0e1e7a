"""The options that say how a data file is read: the fields of `ReadSettings`, its zone and its unit."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

from hpcgreen.errors import InputError

Command = Callable[..., None]
Timezone = Annotated[str, Option(metavar="TZ", help="For times with no zone in the file.")]
Unit = Annotated[str | None, Option(help="For a column whose header names no unit.")]


def _option(metavar: str | None, help: str, kind: Any = str, default: Any = None) -> tuple[Any, Any]:
    return Annotated[kind | None, Option(metavar=metavar, help=help)], default


_SETTINGS = {
    "read_as": _option("values|counter|cuts|changes", "What the rows are, if not what they seem."),
    "date_order": _option("dmy|mdy|ymd", "How to read 01/02/2024."),
    "decimal": _option(".|,", "The decimal mark in 1.022."),
    "duplicates": _option(
        "refuse|first|last|mean|sum", "For different values at one time.", default="refuse"
    ),
    "where": _option("COLUMN=TEXT", "Keep only these rows; repeat it for more columns or texts.", list[str]),
    "missing": _option("MARK", "A further mark for a missing value; repeatable.", list[str]),
    "max_gap": _option("LENGTH", "The longest gap that is filled.", default="3 h"),
    "fill": _option("line|hold", "How a gap is filled."),
    "time_column": _option("NAME", "The column of dates, or of hours."),
    "time_marks": _option("start|end", "Which end of its interval a row's time is."),
    "skipped_hour": _option("refuse|drop", "For values in the hour that spring skips.", default="refuse"),
    "every": _option("LENGTH", "Of a row that has a number or no time."),
    "origin": _option("TIME", "When a file without dates starts."),
    "year": _option(None, "The year that a typical year is laid on.", int),
    "typical_year": _option(None, "The year of a dated file that stands for any.", int),
    "sheet": _option("NAME", "The sheet of a workbook."),
    "table": _option("N", "Which of several tables in one file.", int),
    "encoding": _option(None, "The code page of a file that is not Unicode."),
}


def _parse_where(conditions: list[str] | None) -> dict[str, list[str]]:
    if any("=" not in condition for condition in conditions or ()):
        raise InputError('--where takes COLUMN=TEXT, as in --where "Sequence=1"')
    where: dict[str, list[str]] = {}
    for name, text in (condition.split("=", 1) for condition in conditions or ()):
        where.setdefault(name, []).append(text)
    return where


def with_read_settings(**defaults: Any) -> Callable[[Command], Command]:
    """Gives a command an option for each setting. Those that have a value arrive in its `**settings`."""

    def extend(command: Command) -> Command:
        @functools.wraps(command)
        def extended(**given: Any) -> None:
            given["where"] = _parse_where(given["where"])
            command(
                **{key: value for key, value in given.items() if value is not None or key not in _SETTINGS}
            )

        *own, _ = inspect.signature(command).parameters.values()
        added = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=defaults.get(name, usual), annotation=kind
            )
            for name, (kind, usual) in _SETTINGS.items()
        ]
        extended.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        extended.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
        return extended

    return extend
