"""What a tariff charges beside the price of energy, and the keys that say so."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hpcgreen.errors import InputError
from hpcgreen.scenario.series.calendars import WHEN_KEYS, days_in, recurring
from hpcgreen.scenario.units import format_quantity, parse_quantity

MOST_CHARGES = 4
_A_MONTH = re.compile(r"\s*(/|\bper\s|\ba\s)\s*month\b")


class Tiers(NamedTuple):
    """Each rate holds up to its limit, and the last one beyond it too."""

    rates: tuple[float, ...]
    limits: tuple[float, ...] = ()

    def cost(self, amount: ArrayLike, scale: float = 1.0) -> np.ndarray:
        """`scale` multiplies the limits."""
        total = self.rates[0] * np.asarray(amount, float)
        for limit, rise in zip(self.limits, np.diff(self.rates), strict=True):
            total = total + rise * np.maximum(np.subtract(amount, scale * limit), 0.0)
        return total

    def rate_at(self, amount: float) -> float:
        return self.rates[int(np.searchsorted(self.limits, amount))]


class DemandCharge(NamedTuple):
    """Paid each calendar month on the highest import, in W, of the times that fit."""

    fits: np.ndarray  # by month, weekday and part of the day
    prices: tuple[Tiers, ...]  # by month of the year
    peak_so_far: float = 0.0

    def applies_in(self, month: int) -> bool:
        return bool(self.fits[month % 12].any() and any(self.prices[month % 12].rates))


class Recurring(NamedTuple):
    """Money for each `unit` of time: an `h`, or a `day` or a `month` of the calendar."""

    amount: float = 0.0
    unit: str = "h"

    def in_month(self, month: int, hours: float) -> float:
        return self.amount * {"h": hours, "day": days_in(month), "month": 1.0}[self.unit]


def read_fixed_charge(written: Any) -> Recurring:
    if isinstance(written, str) and _A_MONTH.search(written):
        charge = Recurring(parse_quantity(_A_MONTH.sub("", written), "EUR", "30 EUR/month"), "month")
    else:
        charge = Recurring(parse_quantity(written, "EUR/h", "30 EUR/month"))
    if charge.amount < 0:
        raise InputError(f"should be at least 0, not {written!r}")
    return charge


def at_least_nothing(name: str, written: Any, unit: str, example: str) -> float:
    try:
        number = parse_quantity(written, unit, example)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if number < 0:
        raise InputError(f"{name} should be at least 0, not {written!r}")
    return number


def read_demand_charge(written: Any) -> DemandCharge:
    if not isinstance(written, dict) or "price" not in written:
        raise InputError('it needs a price, as in { price = "18 EUR/kW" }')
    for name in written.keys() - {"price", "peak_so_far", *WHEN_KEYS}:
        raise InputError(f"{name} is an unknown key; it has price, {', '.join(WHEN_KEYS)} and peak_so_far")
    price = _A_MONTH.sub("", written["price"]) if isinstance(written["price"], str) else written["price"]
    return DemandCharge(
        recurring(*map(written.get, WHEN_KEYS)),
        (Tiers((at_least_nothing("price", price, "EUR/W", "18 EUR/kW"),)),) * 12,
        at_least_nothing("peak_so_far", written.get("peak_so_far", "0 W"), "W", "4 kW"),
    )


def require_few(charges: list[DemandCharge]) -> None:
    """Each one that applies in a month multiplies the grid."""
    if (most := max(sum(each.applies_in(month) for each in charges) for month in range(12))) > MOST_CHARGES:
        raise InputError(f"{most} demand charges apply in one month, and a plan can follow {MOST_CHARGES}")


def checked_demand_charges(written: Any) -> list[dict[str, Any]]:
    """As they were written, but in the product's units."""
    if not isinstance(written, list):
        raise InputError('should be a list, as in [{ price = "18 EUR/kW", hours = "16:00-21:00" }]')
    charges = []
    for number, each in enumerate(written, 1):
        try:
            charges.append(read_demand_charge(each))
        except InputError as error:
            raise InputError(f"charge {number}, {each!r}: {error}") from None
    require_few(charges)
    return [
        {name: each[name] for name in WHEN_KEYS if each.get(name) is not None}
        | {"price": format_quantity(charge.prices[0].rates[0], "EUR/W")}
        | {"peak_so_far": format_quantity(charge.peak_so_far, "W")}
        for each, charge in zip(written, charges, strict=True)
    ]
