"""The defaults are those of the paper's station. Here they are named, and put into the site's own money."""

from collections.abc import Mapping
from operator import attrgetter

import numpy as np

from hpcgreen.errors import InputError
from hpcgreen.scenario.currency import MONEY, in_currency
from hpcgreen.scenario.document import Document
from hpcgreen.scenario.keys.names import KEYS, NOISE_OF
from hpcgreen.scenario.keys.tables import Tables
from hpcgreen.scenario.units import split_quantity

# In EUR/Wh: the price of energy beside which the default amounts of money were chosen.
_USUAL_PRICE = 200e-6
_PRICE_SAMPLES = 288
_EMISSIONS = ("objective.emission_linear", "objective.emission_quadratic")


def _keys(table: str, names: str) -> tuple[str, ...]:
    return tuple(f"{table}.{name}" for name in names.split())


def _own_price(tables: Tables) -> float:
    """The mean size of the buying price over the horizon, or else the fuel's price for each Wh."""
    market, generator = tables.market, tables.generator
    buy = market.actual_buy if market.buy.past_of else market.buy
    if buy is not None and any(tables.mains.available.values):
        hours = min(tables.horizon.length, buy.end) * (np.arange(_PRICE_SAMPLES) + 0.5) / _PRICE_SAMPLES
        if price := float(np.abs(buy(hours)).mean()):
            return price
    return (generator.fuel_price or 0.0) * (generator.fuel_per_energy or 0.0) * bool(generator.capacity)


def money_defaults(tables: Tables, document: Document, currency: str) -> dict[str, str]:
    """In another currency, each default amount keeps its proportion to the price of energy."""
    if currency == MONEY:
        return {}
    is_used = {
        ("users.tariff",): tables.station.load is None,
        ("battery.terminal_value",): tables.battery.capacity > 0,
        _EMISSIONS: any(tables.mains.available.values) and tables.objective.carbon_price is None,
        _keys("solver.paper", "initial_multiplier lmbm_value_tolerance lmbm_max_step"): (
            tables.solver.method == "paper"
        ),
    }
    wanted = [key for keys in is_used if is_used[keys] for key in keys if key not in document.entries]
    rate = _own_price(tables) / _USUAL_PRICE
    # Where emissions carry no weight, a price of 0 for them changes no plan.
    asked = [key for key in wanted if key not in _EMISSIONS or tables.objective.weight < 1]
    if asked and not rate:
        raise InputError(
            f"{document.name}: set {', '.join(asked)} in {currency}. The default is in {MONEY}, and the site "
            "has no price of energy from which to derive another"
        )
    amounts = {key: split_quantity(KEYS[key].default) for key in wanted}
    return {
        key: f"{float(f'{amount * rate:.3g}'):.12g} {in_currency(unit, currency)}"
        for key, (amount, unit) in amounts.items()
    }


def _deciding_keys(tables: Tables) -> list[str]:
    """The keys on which the plan of this metered site depends, apart from the solver's accuracy."""
    mains, generator, weighs_emissions = tables.mains, tables.generator, tables.objective.weight < 1
    has_mains, has_battery = any(mains.available.values), tables.battery.capacity > 0
    may_go_dark = (
        not all(mains.available.values)
        or mains.actual is not None
        or mains.failure_rate
        or not mains.initial
        or mains.import_limit is not None
    )
    decides = {
        _keys("battery", "capacity initial_charge min_charge terminal_value"): has_battery,
        _keys("battery", "max_charge_power max_discharge_power taper"): has_battery,
        _keys("battery", "charge_efficiency discharge_efficiency wear_cost"): has_battery,
        ("mains.charges_battery",): has_mains and has_battery,
        ("market.sell",): has_mains and mains.export_limit != 0,
        ("objective.weight",): True,
        _EMISSIONS: has_mains and weighs_emissions,
        _keys("generator", "min_load idle_fuel start_cost hourly_cost"): generator.capacity,
        ("generator.emission_cost",): generator.capacity and weighs_emissions,
        ("qos.epsilon", "station.downtime_cost"): may_go_dark,
        _keys("renewable", "capacity curtail"): tables.renewable.capacity,
        ("market.noise.reversion",): tables.market.noise.spread,
        ("users.noise.reversion",): tables.users.noise.spread,
        ("horizon.length", "solver.step"): True,
    }
    for name, table in (("renewable", tables.renewable), ("solar", tables.solar)):
        decides[_keys(name, "alpha reversion lead_time clip")] = table.capacity and table.alpha
    return [key for keys, does in decides.items() if does for key in keys]


def defaults_used(tables: Tables, document: Document, derived: Mapping[str, str]) -> dict[str, str]:
    """The values that move the answer, and that the user did not give. A radio is the paper's own station."""
    from_the_past = [key for key in NOISE_OF if (series := attrgetter(key)(tables)) and series.past_of]
    fitted = {
        key for past in from_the_past if NOISE_OF[past][0] not in document.entries for key in NOISE_OF[past]
    }
    keys = [] if tables.station.load is None else _deciding_keys(tables)
    values = {key: KEYS[key].default for key in keys if key not in document.entries and key not in fitted}
    values |= {"market.sell": "market.buy"} if "market.sell" in values else {}
    texts = {
        key: str(value).lower() if isinstance(value, bool) else str(value) for key, value in values.items()
    }
    # What is left in EUR is a nought, which is the same in any money.
    return {key: "0" if text.startswith(f"0 {MONEY}") else text for key, text in texts.items()} | dict(
        derived
    )


def about_defaults(defaults: Mapping[str, str], currency: str) -> list[str]:
    """In sentences, with the most surprising first."""
    said = []
    if "battery.capacity" in defaults:
        said.append(
            f"battery.capacity is not given, so the site has the default battery of "
            f'{defaults["battery.capacity"]}. Write "0 kWh" for a site with none.'
        )
    if "objective.weight" in defaults:
        said.append(
            "objective.weight is not given, so emissions count as much as money, and the plan pays to avoid "
            "them. Write 1 for the lowest bill."
        )
    if defaults:
        values = ", ".join(f"{key} = {value}" for key, value in defaults.items())
        said.append(f"These defaults move the answer: {values}.")
    if currency != MONEY and any(currency in value for value in defaults.values()):
        said.append(
            f"The amounts in {currency} are derived from the site's own price of energy: set your own."
        )
    return said
