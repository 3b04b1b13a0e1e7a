"""How a key of a scenario is declared: its default, unit, range and description, all in one place."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

from hpcgreen.data.formats.text import narrowed
from hpcgreen.scenario.units import format_quantity, parse_quantity

AUTO = "auto"


@dataclass(frozen=True)
class Measure:
    """What a key measures. `unit` is the one inside the product; "" is a pure number."""

    unit: str = ""
    example: str | None = None
    auto: bool = False
    is_series: bool = False
    holds: bool = False  # a file's row holds through its interval, and does not run into the next
    is_switch: bool = False  # 0 or 1
    is_actual: bool = False  # what really happened: only a backtest needs it, and as far as it goes
    # These bound a series, or a number that may be "auto"; pydantic bounds the others.
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None

    def breach(self, number: float) -> str | None:
        """The bound that a number breaks, in words."""
        if self.at_least is not None and number < self.at_least:
            return f"at least {self.at_least:g}"
        if self.above is not None and number <= self.above:
            return f"greater than {self.above:g}"
        if self.at_most is not None and number > self.at_most:
            return f"at most {self.at_most:g}"
        return None


_PURE_NUMBER = Measure()


def measure_of(field: FieldInfo) -> Measure:
    for item in field.metadata:
        if isinstance(item, Measure):
            return item
    return _PURE_NUMBER


def _choices(annotation: Any) -> dict[str, str]:
    """The words that a key takes, by their lower case."""
    options = (option for option in (annotation, *get_args(annotation)) if get_origin(option) is Literal)
    return {word.lower(): word for option in options for word in get_args(option) if isinstance(word, str)}


def plain_number(value: Any) -> Any:
    """A number that was put in quotes, as a number. `1.500` may mean two, and stays text."""
    text = narrowed(value).strip() if isinstance(value, str) else ""
    if not re.fullmatch(r"[+-]?(?![1-9]\d{0,2}\.\d{3}$)\d{1,30}(\.\d+)?([eE][+-]?\d\d?)?", text):
        return value
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def _as_meant(text: str, field: FieldInfo) -> Any:
    """A word in any case, and a number or a truth value that was put in quotes."""
    types, word = {field.annotation, *get_args(field.annotation)}, narrowed(text).strip().rstrip(".").lower()
    if word in (choices := _choices(field.annotation)):
        return choices[word]
    if bool in types:
        return {"true": True, "yes": True, "false": False, "no": False}.get(word, text)
    return plain_number(text) if types & {int, float} and not measure_of(field).unit else text


def setting(default: Any, description: str, measure: Measure | None = None, **bounds: Any) -> Any:
    """A key with its default as a user would write it (`...` if it has none), and pydantic's bounds."""
    field = Field(default, description=description, **bounds)
    field.metadata.append(measure or _PURE_NUMBER)
    return field


def quantity(
    default: str | None, unit: str, description: str, example: str | None = None, **bounds: Any
) -> Any:
    """A key that is written with a unit and held as a float in `unit`."""
    return setting(default, description, Measure(unit, example or default), **bounds)


@cache
def _declared(section: type[BaseModel], name: str) -> tuple[FieldInfo, Measure]:
    """Kept, as a campaign checks every key for each of its runs."""
    return (field := section.model_fields[name]), measure_of(field)


class Section(BaseModel):
    """A table of a scenario file."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        strict=True,
        allow_inf_nan=False,
        validate_default=True,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    @field_validator("*", mode="before")
    @classmethod
    def _read_units(cls, value: Any, info: ValidationInfo) -> Any:
        field, measure = _declared(cls, info.field_name)
        if isinstance(value, str) and (measure.auto or not measure.unit):
            value = _as_meant(value, field)
        if value is None or measure.is_series or (measure.auto and value == AUTO):
            return value
        if measure.unit:
            return parse_quantity(value, measure.unit, measure.example)
        if measure.auto:
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise ValueError(f'{value!r} is neither a number nor "{AUTO}"')
            if breach := measure.breach(value):
                raise ValueError(f"should be {breach}, not {value!r}")
        if field.annotation in (int, int | None) and isinstance(value, float) and value.is_integer():
            return int(value)  # 1e5 paths
        return value

    def written(self) -> dict[str, Any]:
        """The table as a file would hold it, without the keys that are unset."""
        table = {}
        for name, field in type(self).model_fields.items():
            value, unit = getattr(self, name), measure_of(field).unit
            if hasattr(value, "written"):
                value = value.written()
            elif unit and isinstance(value, float):
                value = format_quantity(value, unit)
            elif isinstance(value, tuple):
                value = list(value)
            if value is not None and value != {}:
                table[name] = value
        return table
