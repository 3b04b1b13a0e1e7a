"""Text such as "10 kWh" to a number in the product's units: h, W, Wh, m, L and money."""

import math
import re
from functools import cache, lru_cache
from typing import Any

from hpcgreen.errors import InputError
from hpcgreen.scenario.currency import as_money, with_sign_last

# A registry of our own builds in milliseconds, and has no unit that a typing error could land on.
_DEFINITIONS = """
pico- = 1e-12 = p-
nano- = 1e-9 = n-
micro- = 1e-6 = u- = µ- = μ-
milli- = 1e-3 = m-
kilo- = 1e3 = k-
mega- = 1e6 = M-
giga- = 1e9 = G-
tera- = 1e12 = T-
kibi- = 2**10 = Ki-
mebi- = 2**20 = Mi-
gibi- = 2**30 = Gi-
tebi- = 2**40 = Ti-
hour = [time] = h = hr
watt = [power] = W
EUR = [currency]
meter = [length] = m = metre
byte = [information] = B
minute = hour / 60 = min
second = hour / 3600 = s = sec
day = 24 * hour = d
week = 7 * day
year = 365.25 * day
watt_hour = watt * hour = Wh
watt_peak = watt = Wp
ampere = [current] = A
ampere_hour = ampere * hour = Ah
volt = watt / ampere = V
volt_ampere = [apparent_power] = VA
joule = watt * second = J
cent = EUR / 100 = ct = Cent
hectare = 1e4 * meter**2 = ha
liter = meter**3 / 1000 = L = l = litre
gallon = 3.785411784 * liter = gal
gram = [mass] = g
tonne = 1e6 * gram = t
percent = 0.01
"""
# Importing pint takes half a second, which a scenario in these units is spared.
COMMON_FACTORS = {
    "h": {"s": 1 / 3600, "min": 1 / 60, "day": 24.0, "year": 8766.0},
    "/ h": {"/ day": 1 / 24},
    "W": {"kW": 1e3, "MW": 1e6},
    "Wh": {"kWh": 1e3, "MWh": 1e6, "W*day": 24.0},
    "m**2": {"km**2": 1e6},
    "EUR/W": {"EUR/kW": 1e-3},
    "EUR/h": {"EUR/day": 1 / 24},
    "L/Wh": {"L/kWh": 1e-3},
    "EUR/Wh": {"ct/kWh": 1e-5, "EUR/kWh": 1e-3, "EUR/MWh": 1e-6, "EUR/(W*day)": 1 / 24},
    "EUR/(W**2*h)": {"EUR/(kW**2*h)": 1e-6, "EUR/(W**2*day)": 1 / 24},
}
# The number is read here because pint would drop a decimal comma and take "7,5 kW" for 75 kW.
_QUANTITY = re.compile(r"([-+]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_POWER = re.compile(r"(\*\*|\^)\s*-?\d(?!\d)(?!\s*(\*\*|\^))")


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(_DEFINITIONS.splitlines(), on_redefinition="raise")


def _parse_unit(unit: str) -> Any:
    text = re.sub(r"^(/|per\s)", "1/", unit.strip()).replace("%", "percent")
    text = re.sub(r"(?<=[gt]) ?CO[2₂](eq?)?", "", text)
    try:
        if re.search(r"[0-9,.^]|\*\*", _POWER.sub("", re.sub(r"^1\s*(/|$)", "", text))):
            raise ValueError(text)
        return _registry().parse_units(text)
    except Exception:  # pint's parser raises anything from TokenError to AssertionError
        raise InputError(f'"{unit}" is not a known unit (capitals matter: kW, MWh, EUR)') from None


@lru_cache(maxsize=1024)
def factor_from_pint(unit: str, target: str) -> float | None:
    given, wanted = _parse_unit(unit), _parse_unit(target)
    if given.dimensionality != wanted.dimensionality:
        return None
    return float(_registry().convert(1.0, given, wanted))


def factor(unit: str, target: str) -> float | None:
    """What one `unit` is in `target`, or None if they measure different things. "" is a pure number."""
    unit = as_money(unit)
    if unit == target:
        return 1.0
    return COMMON_FACTORS.get(target, {}).get(unit) or factor_from_pint(unit, target)


def split_quantity(text: str) -> tuple[float, str]:
    """The number and the unit's text."""
    match = _QUANTITY.fullmatch(with_sign_last(text.strip().replace("−", "-")))
    if match is None:
        raise InputError(f'"{text}" does not start with a number')
    if re.match(r"[,.']?\d", match[2]) and not re.match(r"1\s*/", match[2]):
        raise InputError(f'"{text}" is unclear: write a decimal point, and no thousands mark')
    return float(match[1]), match[2]


def parse_quantity(value: Any, unit: str, example: str | None = None) -> float:
    """The number of `unit`s in a text such as "10 kWh". An error shows `example` as the right form."""
    example = example or f"1 {unit}"
    advice = f'write it like "{example}"'
    if not isinstance(value, str):
        raise InputError(f"{value!r} has no unit: {advice}")
    try:
        number, given = split_quantity(value)
        ratio = factor(given, unit)
    except InputError as error:
        raise InputError(f"{error}; {advice}") from None
    if ratio is None:
        raise InputError(f'"{value}" has {"the wrong dimension" if given else "no unit"}: {advice}')
    if not math.isfinite(number * ratio):
        raise InputError(f'"{value}" is too large')
    return float(scaled(number, ratio))


def scaled(number: Any, ratio: float) -> Any:
    """`number * ratio`, rounded so that "60 min" is exactly "1 h" and "80 EUR/MWh" is "8e-5 EUR/Wh"."""
    if ratio < 1 and math.isclose(1 / ratio, round(1 / ratio), rel_tol=1e-14):
        return number / round(1 / ratio)
    return number * (round(ratio) if math.isclose(ratio, round(ratio), rel_tol=1e-14) else ratio)


def format_quantity(number: float, unit: str) -> str:
    """The text that `parse_quantity` reads back to the bit."""
    return f"{repr(float(number)).removesuffix('.0')} {unit}"
