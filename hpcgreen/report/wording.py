"""Numbers and times as a reader wants them, for the page and the terminal alike."""

import math
from collections.abc import Iterable
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike

UNLIKE_SERVICE = "; not like for like in service"
ABSENT = "–"
_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
# The unit that people use for each of the product's, and how many of it make one.
_FAMILIAR = {"1/h": ("per day", 24.0), "/ h": ("per day", 24.0), "m**2": ("km²", 1e-6), "1": ("", 1.0)}
_FAMILIAR |= {"L/Wh": ("L/kWh", 1e3)}
# The same for what follows a currency.
_FAMILIAR_PER = {"Wh": ("MWh", 1e6), "(W**2*h)": ("(kW²·h)", 1e6)}
_MOST_PLACES = 6
_NO_BREAK = "\N{NO-BREAK SPACE}"


def _signed(text: str) -> str:
    is_zero = not any(digit in text for digit in "123456789")
    return text.lstrip("-") if is_zero else text.replace("-", "−")


def number(value: ArrayLike, digits: int = 3) -> str:
    """At least `digits` significant digits, with an exponent only at the extremes."""
    value = float(np.asarray(value))
    if not math.isfinite(value):
        return ABSENT
    if value and not 1e-4 <= abs(value) < 1e9:
        return _signed(f"{value:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e"))
    places = max(0, digits - 1 - math.floor(math.log10(abs(value)))) if value else 0
    text = fixed(value, places)
    return text.rstrip("0").rstrip(".") if places else text


def fixed(value: ArrayLike, places: int = 2) -> str:
    value = float(np.asarray(value))
    return _signed(f"{value:,.{places}f}") if math.isfinite(value) else ABSENT


def _with_unit(text: str, unit: str) -> str:
    return f"{text}{_NO_BREAK}{unit}" if unit and text != ABSENT else text


def money(value: ArrayLike, currency: str = "") -> str:
    """To the cent, or to two digits of what is less than ten cents."""
    is_small = 10.0**-_MOST_PLACES < abs(float(np.asarray(value))) < 0.1
    return _with_unit(number(value, 2) if is_small else fixed(value), currency)


def with_error(value: ArrayLike, error: ArrayLike, currency: str = "") -> str:
    """To the cent, or as far as the error needs. An error too small to show is left out."""
    error = float(np.asarray(error))
    if not 10.0**-_MOST_PLACES <= error < math.inf:
        return money(value, currency)
    places = max(2, -math.floor(math.log10(error)))
    return _with_unit(f"{fixed(value, places)} ± {fixed(error, places)}", currency)


def percent(share: ArrayLike, digits: int = 3) -> str:
    return _with_unit(number(np.round(100 * np.asarray(share, dtype=float), 10), digits), "%")


def probability(value: ArrayLike) -> str:
    return (
        number(1e6 * np.asarray(value)) + " per million" if 0 < np.asarray(value) < 1e-3 else percent(value)
    )


def familiar_unit(unit: str, values: ArrayLike) -> tuple[str, float]:
    """The unit to show these values in, and the factor that converts them."""
    currency, _, per = unit.partition("/")
    if unit not in _FAMILIAR and per in _FAMILIAR_PER:
        return f"{currency}/{_FAMILIAR_PER[per][0]}", _FAMILIAR_PER[per][1]
    if unit not in ("W", "Wh"):
        return _FAMILIAR.get(unit, (unit, 1.0))
    sizes = np.abs(np.asarray(values, dtype=float))
    largest = sizes[np.isfinite(sizes)].max(initial=0)
    prefix = max(
        (each for each in _PREFIXES if _PREFIXES[each] <= max(largest, 1)), key=_PREFIXES.__getitem__
    )
    return prefix + unit, 1 / _PREFIXES[prefix]


def quantity(value: ArrayLike, unit: str, digits: int = 3) -> str:
    shown, factor = familiar_unit(unit, value)
    is_rounding = unit in ("W", "Wh", "L") and abs(float(np.asarray(value))) < 10.0**-_MOST_PLACES
    return _with_unit(number(0 if is_rounding else factor * np.asarray(value), digits), shown)


def listed(words: Iterable[str]) -> str:
    *first, last = [*words] or [""]
    return f"{', '.join(first)} and {last}" if first else last


def typewritten(text: str) -> str:
    """With the plain space and minus that a search or a paste from the terminal needs."""
    return text.replace(_NO_BREAK, " ").replace("−", "-")


def labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def met_text(is_met: ArrayLike, method: str) -> str:
    """The paper's method meets the constraint only on average over its intervals."""
    return ("on average" if method == "paper" else "yes") if is_met else "no"


def day_text(time: datetime) -> str:
    return f"{time.day} {time:%B %Y}"


def time_text(time: datetime) -> str:
    return f"{time:%a} {time.day} {time:%b %H:%M}"
