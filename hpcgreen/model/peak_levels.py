"""The grid of the month's peak, and the relaxation of the demand charges that the certificate solves.

Both use a linear programme for the expected load and weather. Its peak says where the levels should be
dense: even ones would miss the best peak by up to their spacing. Its shadow prices y_t ≥ 0, with Σ y_t at
most the charge's price, give the lower bound price·max b_t ≥ Σ y_t·b_t.
"""

import copy
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.errors import HpcgreenError
from hpcgreen.model.devices.device import UNLIMITED
from hpcgreen.model.drivers.fading import Fading
from hpcgreen.model.site import Site

_BOUGHT, _SOLD, _WEATHER, _OWN = range(4)
_HIGH_TRAFFIC = 3.0  # in spreads
# The exponents by which levels cluster at the programme's peak: less so on a random site, where it errs.
_CROWDING = {False: 2.5, True: 1.4}
_REACH, _ALLOWANCE = 0.4, 0.003  # of the peak or the mean draw
# The most by which hindsight refines the levels, and its budget of work in times × states × cells².
_FINEST, _HINDSIGHT_WORK = 5, 6.4e8


class ExpectedInputs(NamedTuple):
    """By step. Prices are weighted as in the objective."""

    draw: Floats
    high_draw: Floats
    prices: Floats  # by source too
    most: Floats
    months: np.ndarray
    peak_prices: Floats  # by slot too, for a W; NaN where it does not apply

    def within(self, steps: np.ndarray | slice) -> "ExpectedInputs":
        return ExpectedInputs._make(each[steps] for each in self)


def _draws(site: Site) -> tuple[Floats, Floats]:
    steps, traffic, fading = site.tables.steps, site.drivers["traffic"].expected, site.drivers["fading"]
    high = np.maximum(traffic, np.exp(_HIGH_TRAFFIC * site.scenario.users.noise.spread))
    if not isinstance(fading, Fading):
        return steps["least_draw"] * traffic, steps["least_draw"] * high

    def drawn(factor: Floats, quantile: float) -> Floats:
        gain = np.maximum(steps["gain"] * (steps["floor"] + fading.quantile(quantile)), 1e-300)
        return steps["least_draw"] + np.minimum(
            factor * steps["threshold_reach"] / gain, steps["most_extra_draw"]
        )

    return drawn(traffic, 0.5), drawn(high, site.scenario.qos.epsilon / 2)


def outlook_of(site: Site) -> ExpectedInputs:
    peaks, (draw, high_draw) = site.peaks, _draws(site)
    prices, most = np.zeros((2, len(draw), 4))
    for offer, column in zip(site.offers, site.tables.offers.T, strict=True):
        if offer.is_own or offer.scaled_by == "mains":
            kind = (_WEATHER if offer.is_weather else _OWN) if offer.is_own else int(offer.is_sink)
            scale = site.drivers[offer.scaled_by].expected if offer.is_own and offer.scaled_by else 1.0
            most[:, kind] += offer.most * scale
            prices[:, kind] = column["price"]
    prices[:, _SOLD] = np.minimum(prices[:, _SOLD], prices[:, _BOUGHT])  # or buying to sell would pay
    peak_prices = np.full(peaks.applies.shape, np.nan)
    for time, slot in np.argwhere(peaks.applies).tolist():
        peak_prices[time, slot] = peaks.shares[peaks.months[time]] * peaks.prices(time, slot).rate_at(
            draw.max()
        )
    return ExpectedInputs(draw, high_draw, prices, most, peaks.months, peaks.weight * peak_prices).within(
        slice(-1)
    )


class _Solved(NamedTuple):
    peaks: Floats  # by month and slot
    shadow_prices: Floats  # by step and slot, for a W


def _cheapest(site: Site, ahead: ExpectedInputs, initial: Floats) -> _Solved:
    """Its variables go by step: each source, what is missing, the battery's intake, outflow and charge."""
    from scipy import sparse
    from scipy.optimize import linprog

    now, hours, count = site.tables.steps[0], site.hours, len(ahead.draw)
    month = np.unique(ahead.months, return_inverse=True)[1]
    lowest_peaks = np.zeros((month.max() + 1, len(initial)))
    lowest_peaks[0] = initial
    steps, slots = np.nonzero(~np.isnan(ahead.peak_prices))
    own_peak, peak_costs = month[steps] * len(initial) + slots, np.zeros(lowest_peaks.size)
    peak_costs[own_peak] = ahead.peak_prices[steps, slots]
    # In units of the mean draw and of the dearest price, which suits the solver's tolerances.
    watts = max(ahead.draw.mean(), 1.0)
    money = max(np.abs(ahead.prices).max() * hours, now["wear"] * hours, 1e-4 * peak_costs.max()) or 1.0
    one, none = sparse.eye_array(count, format="csr"), sparse.csr_array((count, count))
    no_peaks, ones = sparse.csr_array((count, lowest_peaks.size)), np.ones(count)
    into, out_of = (one * (now[name] * hours * watts) for name in ("per_wh_in", "per_wh_out"))
    balances = sparse.block_array(
        [
            [one, -one, one, one, one, -one, one, none, no_peaks],
            [*[none] * 5, -into, out_of, one - sparse.eye_array(count, k=-1), no_peaks],
        ]
    )
    below_peaks = sparse.hstack(
        [one[steps], *[none[steps]] * 7, -sparse.eye_array(lowest_peaks.size, format="csr")[own_peak]]
    )
    charge, worth = np.zeros((2, count))
    charge[0], worth[-1] = (
        max(site.scenario.battery.initial_charge, now["min_charge"]),
        site.full_battery_worth,
    )
    missing = 10 * (peak_costs.sum() + money * count)
    costs = [*(ahead.prices * [1, -1, 1, 1] * hours).T, missing * ones, 0 * ones, now["wear"] * hours * ones]
    own = ahead.most[:, _WEATHER:].sum(axis=1) if now["charges_from_own_only"] else UNLIMITED * ones
    powers = [
        *ahead.most.T,
        ahead.draw,
        own.clip(max=now["max_charge_power"]),
        now["max_discharge_power"] * ones,
    ]
    lower = np.concatenate([np.zeros(7 * count), now["min_charge"] * ones, lowest_peaks.ravel() / watts])
    most = np.where(np.array(powers) < UNLIMITED, powers, np.inf).ravel() / watts
    found = linprog(
        np.concatenate([*costs, -worth / watts, peak_costs]) / money,
        below_peaks,
        np.zeros(len(steps)),
        balances,
        np.append(ahead.draw / watts, charge),
        np.column_stack([lower, np.concatenate([most, ones, np.full(lowest_peaks.size, np.inf)])]),
    )
    if not found.success:
        raise HpcgreenError(f"the levels of the peaks cannot be placed: check the units ({found.message})")
    peaks, shadow_prices = lowest_peaks.ravel().copy(), np.zeros(ahead.peak_prices.shape)
    np.maximum.at(peaks, own_peak, watts * found.x[steps])
    shadow = np.maximum(-found.ineqlin.marginals * money, 0.0)
    # The solver's rounding must not make a peak's shadow prices add up to more than its own.
    sums = np.bincount(own_peak, shadow, lowest_peaks.size)
    shadow_prices[steps, slots] = shadow * np.minimum(peak_costs / np.maximum(sums, 1e-300), 1.0)[own_peak]
    return _Solved(peaks.reshape(lowest_peaks.shape), shadow_prices)


def _levels(
    site: Site, ahead: ExpectedInputs, count: int, lowest: float, best: float, highest: float
) -> Floats:
    """The last is above any import, so that it caps nothing. `highest` is a peak that some path has."""
    size, is_random = max(best, ahead.draw.mean(), 1.0), bool(site.random)
    reach = max(_REACH * size, (max(ahead.high_draw.max(), highest) - best) * is_random)
    below = (count - 2) // (4 if is_random else 3) * (best > lowest + _ALLOWANCE * size)
    down = np.linspace(1, 0, below + 2)[1:-1] ** _CROWDING[is_random] * (best - lowest)
    up = np.linspace(0, 1, count - 2 - below) ** _CROWDING[is_random] * reach + _ALLOWANCE * size
    now = site.tables.steps[0]
    top = ahead.high_draw.max() + now["most_extra_draw"] + now["max_charge_power"]
    return np.concatenate([[lowest], best - down, best + up, [max(top, best + 1.5 * reach)]])


def levels_for(
    site: Site, ahead: ExpectedInputs, shape: tuple[int, ...], starts: Floats
) -> dict[int, Floats]:
    """By month, for paths whose peaks start at these, by slot and path."""
    best, found = _cheapest(site, ahead, starts.mean(axis=1)).peaks, {}
    for place, month in enumerate(np.unique(ahead.months).tolist()):
        own, first = ahead.within(ahead.months == month), starts * (not place)
        axes = zip(shape, first.min(axis=1), best[place], first.max(axis=1), strict=False)
        found[month] = np.array([_levels(site, own, *axis) for axis in axes])
    return found


def place_levels(site: Site, starts: Floats | None = None) -> None:
    """Give the site its levels, unless it has them. The first is the lowest peak with which a path starts."""
    peaks = site.peaks
    if peaks and not peaks.levels:
        if starts is not None:
            peaks.initial = starts.mean(axis=1)
        starts = peaks.initial[:, None] if starts is None else starts
        peaks.use(levels_for(site, outlook_of(site), peaks.shape, starts))


def _finer(values: Floats, axis: int, factor: int) -> Floats:
    """With `factor` times the intervals along this axis, by straight lines."""
    below, part = np.divmod(np.arange((values.shape[axis] - 1) * factor + 1), factor)
    low, high = (values.take(each, axis, mode="clip") for each in (below, below + 1))
    return low + (high - low) * (part / factor).reshape(-1, *[1] * (values.ndim - 1 - axis))


class Relaxation(NamedTuple):
    """What hindsight solves. With `owed` added, it never costs more than the site itself."""

    site: Site
    owed: float = 0.0
    factor: int = 1  # of the intervals between its levels

    def on_its_states(self, values: Floats, shape: tuple[int, ...]) -> Floats:
        """From values by path, state and charge, whose peaks have this `shape`."""
        if self.factor == 1:
            return values[:, : self.site.held_states]
        by_level = values.reshape(len(values), *shape, -1)
        for axis in range(len(shape)):
            by_level = _finer(by_level, axis + 1, self.factor)
        return by_level.reshape(len(values), -1, values.shape[-1])


def relaxation_of(site: Site, cells: int) -> Relaxation:
    """Letting each level import up to the next loosens the bound by their spacing, so that is refined."""
    if not (peaks := site.peaks).shape:
        return Relaxation(site)
    if not site.random and not any(tiers.limits for each in peaks.charges for tiers in each.prices):
        return _priced_by_step(site)
    affordable = (_HINDSIGHT_WORK / (len(site.times) * site.held_states * cells**2)) ** (1 / len(peaks.shape))
    finer, factor = copy.copy(site), int(np.clip(affordable, 1, _FINEST))
    finer.peaks = copy.copy(peaks)
    finer.peaks.use({month: _finer(levels, 1, factor) for month, levels in peaks.levels.items()})
    return Relaxation(finer, factor=factor)


def _priced_by_step(site: Site) -> Relaxation:
    """A peak is at least any weighted mean of the imports.

    With the programme's shadow prices as the weights, nothing is lost where the site is linear.
    """
    peaks = site.peaks
    shadow_prices = _cheapest(site, outlook_of(site), peaks.initial).shadow_prices
    priced, offers = copy.copy(site), site.tables.offers.copy()
    for offer, column in zip(site.offers, offers.T, strict=True):
        if offer.capped_by:
            column["price"][:-1] += shadow_prices.sum(axis=1) / site.hours
    priced.tables, priced.peaks = site.tables._replace(offers=offers), copy.copy(peaks)
    priced.peaks.shape = ()
    paid_before = shadow_prices[peaks.months[:-1] == peaks.months[0]] * peaks.initial
    return Relaxation(priced, -float(paid_before.sum()))
