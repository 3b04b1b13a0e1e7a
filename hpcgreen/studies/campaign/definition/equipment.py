"""A site's sizes and what they cost a year, and making sure that a campaign over sizes has today's too."""

import math
import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from hpcgreen.errors import InputError, InputWarning
from hpcgreen.scenario.checks.ratings import in_own_unit
from hpcgreen.scenario.document import Document, flatten
from hpcgreen.scenario.keys.fields import measure_of
from hpcgreen.scenario.keys.names import KEYS
from hpcgreen.scenario.keys.tables import PRICED_DEVICES
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.units import parse_quantity
from hpcgreen.studies.campaign.definition.file import CampaignFile

YEAR = 8766.0  # hours
SIZE_KEYS = {f"{device}.capacity": device for device in PRICED_DEVICES}
_TODAY = "today"


def _size(key: str, written: Any, site: Document) -> float:
    return parse_quantity(in_own_unit(key, written, site), measure_of(KEYS[key]).unit)


def _written_today(site: Document, key: str) -> Any:
    return site.value(key, KEYS[key].default)


def size_in(site: Document, key: str) -> float:
    return _size(key, _written_today(site, key), site)


def annuity(rate: float, years: float) -> float:
    """The share of a price that, paid at the end of each year, repays it with interest."""
    return rate / -math.expm1(-years * math.log1p(rate)) if rate else 1 / years


def yearly_figures(
    scenario: Scenario, today: Document, net_money: float, hours: float, cycles: float
) -> dict[str, Any]:
    """For a run that earned `net_money` in `hours`, with so many `cycles` of its battery.

    There are none if nothing has a price.
    """
    keys = scenario.investment
    prices = {device: getattr(keys, f"{device}_price") for device in PRICED_DEVICES}
    if all(price is None for price in prices.values()):
        return {}
    capital, added, is_today = 0.0, 0.0, True
    for key, device in SIZE_KEYS.items():
        size, present = getattr(scenario, device).capacity, size_in(today, key)
        is_today &= math.isclose(size, present)
        if prices[device] is not None:
            years = getattr(keys, f"{device}_life") / YEAR
            if device == "battery" and keys.battery_cycles and cycles > 0:
                years = min(years, keys.battery_cycles / cycles * hours / YEAR)
            capital += prices[device] * size * annuity(keys.discount_rate or 0.0, years)
            added += prices[device] * max(size - present, 0.0)
    operating = -net_money * YEAR / hours
    return {
        "yearly_operating_cost": operating,
        "yearly_capital_cost": capital,
        "yearly_cost": operating + capital,
        "investment": added,
        "is_today": is_today,
    }


def _differs(changes: Mapping[str, Any], site: Document | None) -> bool:
    """Whether they change a size. With no one site, as in a table, any size that they set may."""
    return any(
        site is None or _size(key, value, site.overlaid(changes)) != size_in(site, key)
        for key, value in flatten(changes)
        if key in SIZE_KEYS
    )


def with_todays_sizes(file: CampaignFile, site: Document | None) -> CampaignFile:
    """A payback needs a run with today's equipment, so a grid or variants that have none gain it."""
    sampling, added = file.sampling, []
    keys = [
        *(site.entries if site else ()),
        *dict(flatten(file.set)),
        *(sampling.parameters if sampling else ()),
    ]
    if not any(key.startswith("investment.") and key.endswith("_price") for key in keys):
        return file
    with suppress(InputError, TypeError, KeyError):  # a fault in the file is reported where it is read
        one_site = None if sampling and sampling.design == "table" else site
        if _TODAY not in file.variants and all(_differs(each, one_site) for each in file.variants.values()):
            file = file.model_copy(update={"variants": {_TODAY: {}} | file.variants})
            added.append(f"the variant `{_TODAY}`")
        if site and sampling and sampling.design == "grid":
            laws = dict(sampling.parameters)
            for key in [key for key in laws if key in SIZE_KEYS]:
                today, values = _written_today(site, key), laws[key]["values"]
                present, *sizes = (_size(key, value, site) for value in (today, *values))
                if present not in sizes:
                    place = sum(size < present for size in sizes)
                    laws[key] = laws[key] | {"values": [*values[:place], today, *values[place:]]}
                    added.append(f"{key} = {today}")
            file = file.model_copy(update={"sampling": sampling.model_copy(update={"parameters": laws})})
    if added:
        message = f"a payback needs today's equipment, so the campaign gains {' and '.join(added)}"
        warnings.warn(message, InputWarning, stacklevel=1)
    return file
