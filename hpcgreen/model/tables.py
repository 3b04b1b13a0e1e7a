"""The devices' declarations as the records that compiled code reads, one for each decision time."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.model.devices.battery import BATTERY_FIELDS
from hpcgreen.model.devices.device import Bill, Device, Offer
from hpcgreen.model.devices.radio import RADIO_FIELDS

# The first rows of the paths' states. The drivers' follow.
CHARGE, RUNNING, ONE = range(3)
# Money is weighted as in the objective.
_BUS_FIELDS = {
    "least_draw": float,  # the radio's offset, or the metered load
    "traffic_row": np.int64,
    "fading_row": np.int64,
    "offers": np.int64,
    "unswitched_offers": np.int64,  # these come first
    "rising": np.int64,  # the offer whose price rises, or −1
    "curvature": float,  # it costs (price + curvature·power)·power an hour
    "charges_from_own_only": bool,
    "is_rough": bool,  # whether the cost to come may jump along the charge
    "thrift": float,  # a worth for each Wh kept that is just large enough to break ties
    "revenue": float,
    "wear": float,
    "idling": float,
    "starting": float,
    "downtime": float,
}
STEP = np.dtype(list((RADIO_FIELDS | BATTERY_FIELDS | _BUS_FIELDS).items()), align=True)
OFFER = np.dtype(
    [
        *((name, float) for name in ("price", "shift", "sunk_price", "low", "high")),
        *((name, np.int64) for name in ("scaled_by", "shifted_by")),
        ("is_own", bool),
        ("must_be_taken", bool),
    ],
    align=True,
)
_BILLED_FIELDS = {
    "wear": "discharge_power",
    "idling": "generator_on",
    "starting": "generator_start",
    "downtime": "dark",
}
# Of the dearest price: far above rounding errors, and far below what matters.
_THRIFT = 1e-9
# Less than this is a flat price for every purpose, and would overflow as a divisor.
_LEAST_CURVATURE = 1e-30


class Tables(NamedTuple):
    steps: np.ndarray  # `STEP` by time
    offers: np.ndarray  # `OFFER` by time and offer


def build_tables(
    devices: Sequence[Device],
    offers: Sequence[Offer],
    rows: Sequence[str],
    weight: Callable[[str], float],
    times: int,
) -> Tables:
    bills = [bill for device in devices for bill in device.bills]

    def on(flow: str, squared: bool = False) -> list[Bill]:
        return [bill for bill in bills if bill.flow == flow and bill.is_squared == squared]

    def rate(flow: str, squared: bool = False) -> Floats:
        return sum((weight(bill.part) * np.asarray(bill.rate) for bill in on(flow, squared)), np.zeros(times))

    steps, table = np.zeros(times, STEP), np.zeros((times, len(offers)), OFFER)
    for name, value in (item for device in devices for item in device.settings.items()):
        steps[name] = value
    for name, flow in _BILLED_FIELDS.items():
        steps[name] = rate(flow)
    steps["revenue"], steps["rising"] = 0.0 - rate("served"), -1
    steps["traffic_row"], steps["fading_row"] = rows.index("traffic"), rows.index("fading")
    steps["offers"], steps["unswitched_offers"] = len(offers), sum(not each.is_switched for each in offers)
    for index, (offer, column) in enumerate(zip(offers, table.T, strict=True)):
        sign = -1.0 if offer.is_sink else 1.0
        column["sunk_price" if offer.spills else "price"] = sign * rate(offer.flow) + 0.0
        column["low" if offer.is_sink else "high"] = sign * offer.most
        column["scaled_by"] = rows.index(offer.scaled_by) if offer.scaled_by else ONE
        column["is_own"], column["must_be_taken"] = offer.is_own, offer.must_be_taken
        for bill in on(offer.flow):
            if bill.shifted_by:
                column["shifted_by"], column["shift"] = rows.index(bill.shifted_by), sign * weight(bill.part)
        if (curvature := rate(offer.flow, squared=True)).min() > _LEAST_CURVATURE:
            assert steps["rising"][0] < 0 and not offer.is_switched, "the bus clears one rising price"
            steps["rising"], steps["curvature"] = index, curvature
    steps["thrift"] = _THRIFT * (max(np.abs(table["price"]).max(initial=0), steps["wear"].max()) or 1e-4)
    return Tables(steps, table)
