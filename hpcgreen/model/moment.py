"""What the dispatch needs to know about one instant, in the form that compiled code takes."""

from typing import Any, NamedTuple

import numpy as np

from hpcgreen.compiled.jit import inline


class Radio(NamedTuple):
    """With the reach y = gain·ξ·x of total transmit power x, the outage φ_out is exp(−y^exponent) for
    Gaussian users and max(0, 1 − y^exponent) for uniform ones."""

    gain: float
    exponent: float  # 2/η
    uniform: bool
    threshold: float  # φ_th
    threshold_reach: float
    exact_threshold: bool  # the almost-sure problem: transmit what the threshold needs and no more
    revenue: float  # w·K_net·N_u, in EUR/h with nobody in outage
    max_power: float
    scaling: float  # C_scal
    offset: float  # C_offset


class Prices(NamedTuple):
    """In EUR/Wh, weighted as in the objective. Buying P_F costs (grid + grid_curvature·P_F)·P_F an hour."""

    sell: float
    wind: float  # what spare wind fetches: the selling price, or 0 where it is curtailed instead
    grid: float
    grid_curvature: float
    grid_elasticity: float  # W bought for each EUR/Wh above `grid`


class Battery(NamedTuple):
    """Powers are those at the terminals, before losses on the way in and after those on the way out."""

    max_charge_power: float
    max_discharge_power: float
    inverse_taper: float
    charge_per_wh_in: float
    charge_per_wh_out: float


class Moment(NamedTuple):
    radio: Radio
    prices: Prices
    battery: Battery
    renewable_capacity: float
    fading_floor: float


# A table of moments crosses into compiled code as one record array, so that a kernel can run through time.
MOMENT = np.dtype(
    [(name, kind) for part in (Radio, Prices, Battery) for name, kind in part.__annotations__.items()]
    + [("renewable_capacity", float), ("fading_floor", float)],
    align=True,
)


@inline
def moment_of(row: Any) -> Moment:
    radio = Radio(
        row.gain,
        row.exponent,
        row.uniform,
        row.threshold,
        row.threshold_reach,
        row.exact_threshold,
        row.revenue,
        row.max_power,
        row.scaling,
        row.offset,
    )
    prices = Prices(row.sell, row.wind, row.grid, row.grid_curvature, row.grid_elasticity)
    battery = Battery(
        row.max_charge_power,
        row.max_discharge_power,
        row.inverse_taper,
        row.charge_per_wh_in,
        row.charge_per_wh_out,
    )
    return Moment(radio, prices, battery, row.renewable_capacity, row.fading_floor)


@inline
def is_usual(moment: Moment) -> bool:
    """Gaussian users, a path-loss exponent of 2, a free choice of power, and no wind curtailed."""
    radio, prices = moment.radio, moment.prices
    return (
        radio.exponent == 1.0
        and not radio.uniform
        and not radio.exact_threshold
        and prices.wind == prices.sell
    )


@inline
def is_lossless(moment: Moment) -> bool:
    return moment.battery.charge_per_wh_in == moment.battery.charge_per_wh_out


@inline
def usual(moment: Moment) -> Moment:
    """The same moment with what `is_usual` knows as constants, so that the compiler drops all other cases."""
    old, prices = moment.radio, moment.prices
    radio = Radio(
        old.gain,
        1.0,
        False,
        old.threshold,
        old.threshold_reach,
        False,
        old.revenue,
        old.max_power,
        old.scaling,
        old.offset,
    )
    prices = Prices(prices.sell, prices.sell, prices.grid, prices.grid_curvature, prices.grid_elasticity)
    return Moment(radio, prices, moment.battery, moment.renewable_capacity, moment.fading_floor)
