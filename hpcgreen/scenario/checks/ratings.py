"""Equipment as its data sheet rates it: a battery in Ah and A at a voltage, and a generator in kVA."""

import re
from typing import Any, NamedTuple

from hpcgreen.errors import InputError
from hpcgreen.scenario.document import Document
from hpcgreen.scenario.keys.fields import measure_of, plain_number
from hpcgreen.scenario.keys.names import KEYS
from hpcgreen.scenario.units import factor, format_quantity, parse_quantity, scaled, split_quantity


class _Rating(NamedTuple):
    unit: str
    by: str  # the key that turns it into power or energy
    is_price: bool = False


_VOLTAGE, _POWER_FACTOR = "battery.voltage", "generator.power_factor"
_EXAMPLES = {_VOLTAGE: '"48 V"', _POWER_FACTOR: "0.8"}
RATINGS = {
    "battery.capacity": _Rating("Ah", _VOLTAGE),
    "battery.max_charge_power": _Rating("A", _VOLTAGE),
    "battery.max_discharge_power": _Rating("A", _VOLTAGE),
    "generator.capacity": _Rating("VA", _POWER_FACTOR),
    "investment.battery_price": _Rating("EUR/Ah", _VOLTAGE, is_price=True),
    "investment.generator_price": _Rating("EUR/VA", _POWER_FACTOR, is_price=True),
}


def _rated_amount(key: str, written: Any) -> float | None:
    """In the rating's unit. None for anything else, whose faults are found where the key is read."""
    # The search spares the usual units the import of pint.
    if key not in RATINGS or not isinstance(written, str) or not re.search(r"A(h|\b)", written):
        return None
    try:
        number, unit = split_quantity(written)
        ratio = factor(unit, RATINGS[key].unit)
    except InputError:
        return None
    return None if ratio is None else scaled(number, ratio)


def _multiplier(key: str, written: Any) -> float | None:
    try:
        number = parse_quantity(written, "V") if key == _VOLTAGE else plain_number(written)
    except InputError:
        return None
    return number if type(number) in (int, float) and number > 0 else None


def in_own_unit(key: str, written: Any, document: Document) -> Any:
    """A rating as the power or energy that the key holds. Any other value stays as it is."""
    if (amount := _rated_amount(key, written)) is None:
        return written
    _, by, is_price = RATINGS[key]
    if (multiplier := _multiplier(by, document.value(by))) is None:
        raise InputError(f'"{written}" needs {by}: write that like {_EXAMPLES[by]}')
    amount = amount / multiplier if is_price else amount * multiplier
    # So that 12 kVA at 0.8 is 9.6 kW to the bit.
    return format_quantity(float(f"{amount:.15g}"), measure_of(KEYS[key]).unit)


def rating_notes(document: Document) -> list[str]:
    rated = {key: rating for key, rating in RATINGS.items() if _rated_amount(key, document.value(key))}
    notes = [
        f"{key}: {document.value(key)} with {rating.by} = {document.value(rating.by)} is "
        f"{in_own_unit(key, document.value(key), document)}."
        for key, rating in rated.items()
        if not rating.is_price
    ]
    unused = [by for by in _EXAMPLES if by in document.entries and all(by != r.by for r in rated.values())]
    return notes + [f"{by}: it is not used, as nothing is given in a unit that needs it." for by in unused]
