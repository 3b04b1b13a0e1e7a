"""The coefficients of c(f) at each decision time t, gathered from the devices' declarations.

They are NumPy records, which compiled code reads by name. An offer's price is the weighted sum of the bills
on its flow.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.model.devices.battery import BATTERY_FIELDS
from hpcgreen.model.devices.device import UNLIMITED, Device
from hpcgreen.model.devices.radio import RADIO_FIELDS
from hpcgreen.model.switch import Switch

# The first rows of the paths' states. The drivers' follow.
CHARGE, SWITCH, ONE = range(3)
MOST_OFFERS = 12
# Money is weighted as in the objective.
_BUS_FIELDS = {
    "least_draw": float,  # the radio's offset, or the metered load
    "traffic_row": np.int64,
    "fading_row": np.int64,
    "mains_row": np.int64,
    "price_row": np.int64,
    "mains_available": float,
    "curvature": float,  # the offer whose price rises costs (price + curvature·power)·power an hour
    "charges_from_own_only": bool,
    "tie_break_price": float,  # for each Wh: far above rounding errors, and far below what matters
    "revenue": float,
    "wear": float,
    "downtime": float,
}
# For `simple_bus`. `most_in` and `most_out` bound the battery's flow in every state.
_SIMPLE_BUS_FIELDS = {"is_simple": bool} | dict.fromkeys(
    ("sell", "buy", "log_sell", "log_buy", "imports_per_price", "outlet", "most_in", "most_out"), float
)
STEP = np.dtype(list((RADIO_FIELDS | BATTERY_FIELDS | _BUS_FIELDS | _SIMPLE_BUS_FIELDS).items()), align=True)
_FLAGS = ("is_own", "is_weather", "spills", "must_be_taken", "is_standby", "is_shed")
OFFER = np.dtype(
    [
        *((name, float) for name in ("price", "shift", "sunk_price", "low", "high")),
        *((name, np.int64) for name in ("scaled_by", "shifted_by", "capped_by")),
        *((name, bool) for name in ("rises", *_FLAGS)),
    ],
    align=True,
)
LIMIT = np.dtype([("most", float), ("is_in_order", bool)], align=True)
MOVE = np.dtype([*((name, np.int64) for name in ("origin", "setting", "fails_to")), ("failure", float)])
_TIE_BREAK = 1e-9  # of the dearest price
# Less than this is a flat price for every purpose, and would overflow as a divisor.
_LEAST_CURVATURE = 1e-30


class Tables(NamedTuple):
    steps: np.ndarray  # `STEP` by time
    offers: np.ndarray  # `OFFER` by time and offer
    limits: np.ndarray  # `LIMIT` by setting and offer
    moves: np.ndarray  # `MOVE`
    setting_rates: Floats  # the cost of an hour, by time and setting
    move_costs: Floats  # by time and move
    endings: Floats  # by setting, the probability of ending in each state or an earlier one
    setting_runs: Floats  # by setting, 1 if the generator runs
    is_open: np.ndarray  # by setting and state, whether a step from there can be in that setting


def build_tables(
    devices: Sequence[Device], switch: Switch, rows: Sequence[str], weight: Callable[[str], float], times: int
) -> Tables:
    offers = [offer for device in devices for offer in device.offers]
    bills = [bill for device in devices for bill in device.bills]
    assert len(offers) <= MOST_OFFERS

    def rate(flow: str, squared: bool = False) -> Floats:
        on_it = (bill for bill in bills if bill.flow == flow and bill.is_squared == squared)
        return sum((weight(bill.part) * np.asarray(bill.rate) for bill in on_it), np.zeros(times))

    def billed(amounts: Sequence[Mapping[str, float]]) -> Floats:
        columns = [sum((rate(flow) * each[flow] for flow in each), np.zeros(times)) for each in amounts]
        return np.stack(columns, axis=1)

    steps, table = np.zeros(times, STEP), np.zeros((times, len(offers)), OFFER)
    for name, value in (item for device in devices for item in device.settings.items()):
        steps[name] = value
    steps["wear"], steps["downtime"], steps["revenue"] = (
        rate("discharge_power"),
        rate("dark"),
        0 - rate("served"),
    )
    steps["traffic_row"], steps["fading_row"] = rows.index("traffic"), rows.index("fading")
    steps["mains_row"], steps["price_row"] = rows.index("mains"), rows.index("price")
    limits = np.zeros((len(switch.settings), len(offers)), LIMIT)
    for offer, column, limit in zip(offers, table.T, limits.T, strict=True):
        sign = -1.0 if offer.is_sink else 1.0
        column["sunk_price" if offer.spills else "price"] = sign * rate(offer.flow) + 0.0
        column["low" if offer.is_sink else "high"] = sign * offer.most
        column["scaled_by"] = rows.index(offer.scaled_by) if offer.scaled_by else ONE
        column["capped_by"] = rows.index(offer.capped_by) if offer.capped_by in rows else 0
        for flag in _FLAGS:
            column[flag] = getattr(offer, flag)
        for bill in bills:
            if bill.flow == offer.flow and bill.shifted_by:
                column["shifted_by"], column["shift"] = rows.index(bill.shifted_by), sign * weight(bill.part)
        if (curvature := rate(offer.flow, squared=True)).min() > _LEAST_CURVATURE:
            assert not table["rises"].any() and not offer.is_own, "only the price of the mains may rise"
            column["rises"], steps["curvature"] = True, curvature
        limit["most"] = [each.limits.get(offer.flow, UNLIMITED) for each in switch.settings]
        limit["is_in_order"] = [offer.flow not in each.out_of_order for each in switch.settings]
    dearest = max(np.abs(table["price"]).max(initial=0), steps["wear"].max())
    steps["tie_break_price"] = _TIE_BREAK * (dearest or 1e-4)
    moves = np.array([tuple(getattr(move, name) for name in MOVE.names or ()) for move in switch.moves], MOVE)
    rates, costs = [each.flows for each in switch.settings], [each.events for each in switch.moves]
    runs = np.array([each.get("generator_on", 0.0) for each in rates])
    endings = switch.matrix.cumsum(axis=1)
    return Tables(steps, table, limits, moves, billed(rates), billed(costs), endings, runs, switch.is_open)
