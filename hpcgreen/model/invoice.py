"""The bill for each month: purchases + demand charges + fixed charges + fuel − sales.

Tiers, minimum charges and ratchets depend on a whole month's totals, so no price in a step can express them.
They are billed here exactly, from the mean flows.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.model.objective import BILLED, billed
from hpcgreen.model.peaks import peak_names, slots_of
from hpcgreen.scenario.keys.horizon import Horizon
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.series.calendars import LocalTimes, days_in, laid_out, month_span
from hpcgreen.scenario.series.series import Series
from hpcgreen.scenario.tariffs.urdb import Urdb


def invoiced_flows(scenario: Scenario) -> tuple[str, ...]:
    """What `invoice` needs of each step."""
    return (*BILLED, "sales_revenue", "grid_power", *peak_names(max(map(len, slots_of(scenario)))))


class _Month(NamedTuple):
    number: int  # since January 1970
    steps: np.ndarray
    hours: float  # of all the month
    covered: float  # the share of them that is billed


def _for_tiers(tariff: Urdb, month: _Month, energies: Floats) -> float:
    """From the Wh by period and step. The energy of all periods together climbs the tiers.

    Under net billing each Wh pays the tier that the meter has reached. Otherwise each period pays for its
    share of every tier. NREL's System Advisor Model reads the database in the same two ways.
    """
    energies = energies if tariff.is_net_billing else energies.sum(axis=1, keepdims=True)
    bought = energies.sum(axis=0)
    cost, meter = bought.sum() * tariff.fuel_adjustments[month.number % 12], np.append(0, bought.cumsum())
    for tiers, is_daily, own in zip(tariff.energy, tariff.is_daily, energies, strict=True):
        scale = month.covered * (days_in(month.number) if is_daily else 1)
        cost += (np.diff(tiers.cost(meter, scale)) * own / np.maximum(bought, 1e-300)).sum()
    return float(cost)


def _energy_by_period(tariff: Urdb, horizon: Horizon, bought: Floats) -> Floats:
    """By period and step, from the Wh of each step."""
    hours, periods = laid_out(tariff.periods, horizon)
    edges, times = np.linspace(0, horizon.length, len(bought) + 1), tuple(hours.tolist())
    holds = (tuple((1.0 * (periods == period)).tolist()) for period in range(len(tariff.energy)))
    return bought * np.array([Series(each, hours=times, interpolation="step").means(edges) for each in holds])


def _for_the_ratchet(tariff: Urdb, months: list[_Month], flat_peaks: Floats) -> Floats:
    extra = np.zeros(len(months))
    for place, month in enumerate(months):
        shares, prices = tariff.ratchet[month.number % 12], tariff.charges[0].prices[month.number % 12]
        earlier = flat_peaks[:place][::-1][: len(shares)]
        demand = (shares[: len(earlier)] * earlier).max(initial=flat_peaks[place])
        extra[place] = prices.cost(demand) - prices.cost(flat_peaks[place])
    return extra


def _for_minimums(tariff: Urdb, months: list[_Month], charged: Floats) -> Floats:
    """A part of a month or of a year owes its share of the minimum."""
    least = np.array([tariff.minimum.in_month(each.number, each.hours) * each.covered for each in months])
    extra = np.maximum(least - charged, 0.0) * (least > 0)
    years = np.array([each.number // 12 for each in months])
    for year in np.unique(years) if tariff.yearly_minimum else ():
        own = np.flatnonzero(years == year)
        owed = tariff.yearly_minimum * sum(months[place].covered for place in own) / 12
        extra[own[-1]] += max(owed - (charged + extra)[own].sum(), 0.0)
    return extra


def invoice(
    scenario: Scenario, horizon: Horizon, flows: Mapping[str, Floats], prices: Floats | None, whole: bool
) -> dict[str, Any]:
    """A result's variables, from the mean `invoiced_flows` and the stated buying `prices` of each step.

    The steps begin with the `horizon`. Unless `whole`, a part of a month pays its share of a ratchet.
    """
    step, tariff, slots = scenario.solver.step, scenario.market.tariff, slots_of(scenario)
    count, months = len(flows["grid_power"]), list[_Month]()
    numbers = LocalTimes.at(horizon, step * np.arange(count)).months
    for number in np.unique(numbers).tolist():
        steps, hours = np.flatnonzero(numbers == number), float(np.ptp(month_span(horizon, number)))
        months.append(_Month(number, steps, hours, min(len(steps) * step / hours, 1.0)))

    def by_month(rates: Floats) -> Floats:
        return np.array([rates[month.steps].sum() * step for month in months])

    peaks = np.zeros((len(months), len(scenario.market.charges)))
    for month, row in zip(months, peaks, strict=True):
        own = slots[month.number % 12]
        row[own] = [flows[name][month.steps[-1]] for name in peak_names(len(own))]
    planned, correction = by_month(billed(flows)), np.zeros(len(months))
    if tariff and tariff.has_energy_tiers and prices is not None:
        span = horizon.model_copy(update={"length": count * step})
        energy = _energy_by_period(tariff, span, flows["grid_power"] * step)
        correction += [_for_tiers(tariff, month, energy[:, month.steps]) for month in months]
        correction -= by_month(prices * flows["grid_power"])
    if tariff and tariff.ratchet.any():
        shares = [1.0 if whole else month.covered for month in months]
        correction += _for_the_ratchet(tariff, months, peaks[:, 0]) * shares
    if tariff:
        correction += _for_minimums(tariff, months, planned + correction - by_month(flows["fuel_cost"]))
    return {
        "month": np.array([100 * (1970 + each.number // 12) + each.number % 12 + 1 for each in months]),
        "bill": (planned + correction).sum(),
        "monthly_bill": planned + correction,
        **({"bill_correction": correction.sum()} if tariff else {}),
        **({"monthly_peak": peaks} if peaks.size else {}),
    }
