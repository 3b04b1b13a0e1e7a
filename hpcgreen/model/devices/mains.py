"""The mains: power is bought and sold while it is up."""

import numpy as np

from hpcgreen.model.devices.device import UNLIMITED, Bill, Device, Offer
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.schema import Scenario


def mains(scenario: Scenario, timeline: Timeline) -> Device:
    if not scenario.has_mains:
        return Device()
    keys, objective, available = scenario.mains, scenario.objective, timeline.held(scenario.mains.available)
    buy = timeline.mean(scenario.market.buy)
    sell = np.minimum(timeline.mean(scenario.market.sell), buy)  # it may be above by rounding
    most_in, most_out = (
        UNLIMITED if most is None else most for most in (keys.import_limit, keys.export_limit)
    )
    sales = (Offer("sold_power", most_out * available, "mains", is_sink=True),) if most_out else ()
    return Device(
        (*sales, Offer("grid_power", most_in * available, "mains")),
        (
            Bill("purchase_cost", "grid_power", buy, "price"),
            Bill("sales_revenue", "sold_power", sell, "price"),
            Bill("emission_cost", "grid_power", timeline.mean(objective.emission_linear)),
            Bill("emission_cost", "grid_power", objective.emission_quadratic, is_squared=True),
        ),
        {"charges_from_own_only": not keys.charges_battery},
        {"buy_price": buy, "sell_price": sell, "mains_available": available},
    )
