"""What a user can say about a data file where the file itself leaves it open."""

import json
import re
import shlex
from datetime import date
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

_SPAN = re.compile(r"\s*(\d{1,6}\.?\d*)\s*(s|second|min|minute|h|hr|hour|d|day)s?\s*")
_PLAIN = re.compile(r"\w[\w/+-]*")
_HOURS = {"s": 1 / 3600, "m": 1 / 60, "h": 1.0, "d": 24.0}


class ReadSettings(BaseModel):
    """Each field is a key of a scenario's file series and an option of `hpcgreen series`."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    read_as: Literal["values", "counter", "cuts", "changes"] | None = Field(
        None, description="What the rows are. Unset: what the file shows."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year in a date such as 01/02/2024."
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark in a number such as 1.022.")
    duplicates: Literal["refuse", "first", "last", "mean", "sum"] = Field(
        "refuse", description="What to do with different values for one time."
    )
    where: dict[str, str | list[str]] | None = Field(
        None, description="Keep only the rows that hold this text, or one of a list, in this column."
    )
    missing: tuple[str, ...] | None = Field(None, description="Further marks that stand for a missing value.")
    max_gap: str = Field("3 h", description="The longest gap that is filled by interpolation.")
    fill: Literal["line", "hold"] | None = Field(
        None, description="How a gap is filled. Unset: held where a price's rows are absent, else by a line."
    )
    time_column: str | None = Field(None, description="The column that holds the dates, or the hours.")
    time_marks: Literal["start", "end"] | None = Field(
        None, description="Whether a row's time is the start or the end of its interval."
    )
    skipped_hour: Literal["refuse", "drop"] = Field(
        "refuse", description="What to do with values in the hour that the clock skips in spring."
    )
    every: str | None = Field(None, description="The length of a row that has a number or no time at all.")
    origin: str | None = Field(None, description="When a file without dates starts. Unset: with the horizon.")
    year: int | None = Field(
        None, ge=1901, le=2199, description="The year that a typical one is laid on. Unset: the horizon's."
    )
    typical_year: int | None = Field(None, description="The year of a dated file that stands for any year.")
    sheet: str | None = Field(None, description="The sheet of a workbook.")
    table: int | None = Field(None, ge=1, description="Which of several tables in one file, counted from 1.")
    encoding: str | None = Field(None, description="The code page of a text file that is not Unicode.")

    @field_validator("missing", mode="before")
    @classmethod
    def _one_mark_is_a_list(cls, marks: Any) -> Any:
        return [marks] if isinstance(marks, str | int | float) else marks

    @field_validator(
        "read_as", "date_order", "duplicates", "fill", "time_marks", "skipped_hour", mode="before"
    )
    @classmethod
    def _in_any_case(cls, choice: Any) -> Any:
        return choice.strip().lower() if isinstance(choice, str) else choice

    @field_validator("where")
    @classmethod
    def _no_empty_list(cls, where: dict[str, Any] | None) -> Any:
        if [] in (where or {}).values():
            raise ValueError("an empty list keeps no rows")
        return where

    @field_validator("origin", mode="before")
    @classmethod
    def _a_date_is_its_text(cls, origin: Any) -> Any:
        return origin.isoformat() if isinstance(origin, date) else origin

    @field_validator("max_gap", "every")
    @classmethod
    def _has_a_unit_of_time(cls, text: str | None, info: ValidationInfo) -> str | None:
        if text is not None and _hours(text) * 3600 < 1 and info.field_name == "every":
            raise ValueError("a row lasts a second at least")
        return text

    @property
    def every_seconds(self) -> int | None:
        return None if self.every is None else round(3600 * _hours(self.every))

    @property
    def max_gap_hours(self) -> float:
        return _hours(self.max_gap)


def _hours(text: str) -> float:
    if not (match := _SPAN.fullmatch(text)):
        raise ValueError(f'{text!r} is not a length of time: write it as "3 h" or "45 min"')
    return float(match[1]) * _HOURS[match[2][0]]


def spelled(key: str, value: str) -> str:
    """A setting as a scenario and as the command line take it, for a message's remedy."""
    option = value if _PLAIN.fullmatch(value) else for_the_shell(value)
    return f"{key} = {json.dumps(value, ensure_ascii=False)} (--{key.replace('_', '-')} {option})"


def for_the_shell(text: str) -> str:
    return shlex.quote(text) if re.search(r'[$`!"\\]', text) else f'"{text}"'
