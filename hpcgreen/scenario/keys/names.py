"""The scenario's keys by their dotted names, and plain words for what is wrong with one."""

import difflib
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from hpcgreen.scenario.keys.fields import measure_of
from hpcgreen.scenario.keys.tables import Tables


def _walk(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield prefix + name, field.annotation
            yield from _walk(field.annotation, f"{prefix}{name}.")
        else:
            yield prefix + name, field


KEYS: dict[str, FieldInfo] = {key: item for key, item in _walk(Tables) if isinstance(item, FieldInfo)}
TABLES: dict[str, type[BaseModel]] = {key: item for key, item in _walk(Tables) if key not in KEYS}
SERIES_KEYS = tuple(key for key, field in KEYS.items() if measure_of(field).is_series)
TARIFF = "market.tariff"
PRICES = ("market.buy", "market.sell")
# The series that a plan takes, and what really came in its place.
ACTUAL_OF = {
    "renewable.forecast": "renewable.actual",
    "solar.forecast": "solar.actual",
    "station.load": "station.actual_load",
    "users.count": "users.actual",
    "market.buy": "market.actual_buy",
    "market.sell": "market.actual_sell",
    "mains.available": "mains.actual",
}
_SHARE, _DEVIATION = ("alpha", "reversion", "lead_time"), ("spread", "reversion")
# The keys of each one's noise, which "past" fits unless the first is given.
NOISE_OF = {
    "renewable.forecast": [f"renewable.{name}" for name in _SHARE],
    "solar.forecast": [f"solar.{name}" for name in _SHARE],
    **{key: [f"users.noise.{name}" for name in _DEVIATION] for key in ("station.load", "users.count")},
    **{key: [f"market.noise.{name}" for name in _DEVIATION] for key in ("market.buy", "market.sell")},
    "mains.available": ["mains.failure_rate", "mains.repair_time"],
}


def nearest_name(name: str, valid: Collection[str]) -> str:
    """The valid name that was most likely meant: the same one in another table, or else a similar one."""
    last = name.lower().rpartition(".")[2]

    def likeness(other: str) -> float:
        whole = difflib.SequenceMatcher(None, name.lower(), other).ratio()
        return whole + difflib.SequenceMatcher(None, last, other.rpartition(".")[2]).ratio()

    return max(valid, key=likeness)


def unknown_key(name: str, valid: Collection[str]) -> str:
    return f"unknown key; the nearest valid name is {nearest_name(name, valid)}"


def _explain(detail: Mapping[str, Any], valid: Collection[str]) -> str:
    if detail["type"] == "value_error":
        return str(detail["ctx"]["error"])
    if detail["type"] == "extra_forbidden":
        return unknown_key(str(detail["loc"][-1]), valid)
    if detail["type"] == "missing":
        return "is missing"
    given = repr(detail["input"])
    message = (
        detail["msg"].removeprefix("Input ").replace("a valid ", "a ").replace("a integer", "an integer")
    )
    return f"{message}, not {given if len(given) < 60 else given[:57] + '...'}"


def explain_errors(error: ValidationError, valid: Collection[str]) -> dict[str, str]:
    """What pydantic found, as one message for each dotted key. `valid` are the names to suggest."""
    messages: dict[str, str] = {}
    for detail in error.errors():
        parts = [str(part) for part in detail["loc"]]
        # The location goes on into list items and the members of unions.
        prefixes = (".".join(parts[:count]) for count in range(len(parts), 0, -1))
        key = next((prefix for prefix in prefixes if prefix in valid), ".".join(parts))
        messages.setdefault(key, _explain(detail, valid))
    return messages
