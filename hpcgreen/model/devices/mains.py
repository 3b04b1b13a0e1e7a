"""The mains: while it is up, b is bought and s is sold. It emits linear·b + quadratic·b²."""

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.model.devices.device import UNLIMITED, Bill, Device, Offer
from hpcgreen.model.switch import NO_SWITCH, Move, Setting, Switch
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.series.calendars import LocalTimes, month_span

# Where selling pays more than buying costs, the bus would do both at once. One meter runs one way in a step.
_ONE_WAY = Switch(
    {},
    0,
    (Setting({0: 1.0}, {"sold_power": 0.0}), Setting({0: 1.0}, {"grid_power": 0.0})),
    (Move(0, 0), Move(0, 1)),
)
_CONNECTED = NO_SWITCH._replace(settings=(Setting({0: 1.0}, flows={"connected": 1.0}),))
_ROUNDING, _KG_A_WH, _TONNES_A_KG = 1e-12, 1e-6, 1e-3


def carbon_price(scenario: Scenario) -> float | None:
    """For a kg."""
    price = scenario.objective.carbon_price
    return None if price is None else price * _TONNES_A_KG


def _emissions(scenario: Scenario, timeline: Timeline) -> tuple[Bill, ...]:
    objective, intensity, price = scenario.objective, scenario.mains.carbon_intensity, carbon_price(scenario)
    carbon = Bill("carbon_kg", "grid_power", timeline.mean(intensity) * _KG_A_WH if intensity else 0.0)
    if price is not None:
        return carbon, Bill("emission_cost", "grid_power", carbon.rate * price)
    return (
        carbon,
        Bill("emission_cost", "grid_power", timeline.mean(objective.emission_linear)),
        Bill("emission_cost", "grid_power", objective.emission_quadratic, is_squared=True),
    )


def mains(scenario: Scenario, timeline: Timeline) -> Device:
    if not scenario.has_mains:
        return Device()
    keys, available = scenario.mains, timeline.held(scenario.mains.available)
    buy, sell = timeline.mean(scenario.market.buy), timeline.mean(scenario.market.sell)
    is_above = sell - buy > _ROUNDING * np.abs(buy).max()
    sell = np.where(is_above, sell, np.minimum(sell, buy))
    most_in, most_out = (
        UNLIMITED if most is None else most for most in (keys.import_limit, keys.export_limit)
    )
    sales = (Offer("sold_power", most_out * available, "mains", is_sink=True),) if most_out else ()
    return Device(
        (*sales, Offer("grid_power", most_in * available, "mains", capped_by="cap")),
        (
            Bill("purchase_cost", "grid_power", buy, "price"),
            Bill("sales_revenue", "sold_power", sell, "price"),
            *_emissions(scenario, timeline),
        ),
        {"charges_from_own_only": not keys.charges_battery},
        {"buy_price": buy, "sell_price": sell, "mains_available": available},
        _ONE_WAY if sales and is_above.any() else NO_SWITCH,
    )


def _hourly_fixed_charge(scenario: Scenario, timeline: Timeline) -> Floats:
    horizon, charge = scenario.horizon, scenario.market.fixed
    months, where = np.unique(LocalTimes.at(horizon, timeline.times).months, return_inverse=True)
    lengths = {month: float(np.ptp(month_span(horizon, month))) for month in months.tolist()}
    return np.array([charge.in_month(month, hours) / hours for month, hours in lengths.items()])[where]


def connection(scenario: Scenario, timeline: Timeline) -> Device:
    """The fixed charge, which is due whether or not the mains is up."""
    if not scenario.market.fixed.amount:
        return Device()
    return Device(
        bills=(Bill("fixed_cost", "connected", _hourly_fixed_charge(scenario, timeline)),), switch=_CONNECTED
    )
