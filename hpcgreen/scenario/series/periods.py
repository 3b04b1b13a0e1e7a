"""A series that follows the calendar: each of its `periods` has a value, and the first that fits counts."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcgreen.errors import InputError
from hpcgreen.scenario.keys.names import unknown_key
from hpcgreen.scenario.series.calendars import WHEN_KEYS, recurring

_OF_OTHER_FORMS = ("values", "every", "hours", "repeat", "file", "degree")


def has_periods(written: Any) -> bool:
    return isinstance(written, dict) and ("periods" in written or "otherwise" in written)


def keeps_its_dates(written: Any) -> bool:
    """Whether a series is read anew for another horizon. Inline values count from the start instead."""
    return has_periods(written) or (isinstance(written, dict) and "file" in written)


def read_periods(
    written: dict[str, Any], number: Callable[[Any], float]
) -> tuple[dict[str, Any], np.ndarray]:
    """The same series as inline values, and the table of which of them holds. `number` reads a value."""
    for name in filter(written.__contains__, _OF_OTHER_FORMS):
        raise InputError(f".{name}: does not go with `periods`")
    if written.get("interpolation", "step") != "step":
        raise InputError(".interpolation: does not go with `periods`, whose values hold")
    if not isinstance(periods := written.get("periods", []), list):
        raise InputError('.periods: should be a list, as in [{ value = 9, hours = "23:00-05:00" }]')
    values, holding = list[float](), np.full(recurring().shape, -1, np.int32)
    for index, period in enumerate(periods):
        try:
            if not isinstance(period, dict) or "value" not in period:
                raise InputError('it needs a value, as in { value = 9, hours = "23:00-05:00" }')
            for name in period.keys() - {"value", *WHEN_KEYS}:
                raise InputError(f"{name}: {unknown_key(name, ('value', *WHEN_KEYS))}")
            fits = recurring(*map(period.get, WHEN_KEYS)) & (holding < 0)
            if not fits.any():
                raise InputError("it can never apply, as earlier periods take all its times: put it first")
            values.append(number(period["value"]))
        except InputError as error:
            raise InputError(f".periods: period {index + 1}, {period!r}: {error}") from None
        holding[fits] = index
    if "otherwise" in written:
        try:
            values.append(number(written["otherwise"]))
        except InputError as error:
            raise InputError(f".otherwise: {error}") from None
    elif (holding < 0).any():
        raise InputError(".otherwise: is missing, and the periods leave some times without a value")
    rest = {name: item for name, item in written.items() if name not in ("periods", "otherwise")}
    inline = rest | {"values": values, "every": "1 h", "interpolation": "step"}
    return inline, np.where(holding < 0, len(values) - 1, holding)
