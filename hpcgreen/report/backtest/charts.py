"""The figures of a backtest."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hpcgreen.report import clock, style
from hpcgreen.report.backtest.replayed import Replayed
from hpcgreen.report.content import Chart
from hpcgreen.report.flows import STORED, bus_flows, draw_flows, mark_cuts
from hpcgreen.report.violation import violation_axis
from hpcgreen.report.wording import familiar_unit, money, percent, probability
from hpcgreen.studies.backtest.results import FORECAST_ONLY, HINDSIGHT

_MOST_HOURS_IN_DETAIL = 7 * 25
_MOST_MARKED_DAYS = 40
_BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 1}
# Each one's title and unit, and its variables as planned for and as it came.
_CONDITIONS = (
    ("Wind, as a share of its capacity", "%", "forecast", "actual"),
    ("Sun, as a share of the panels' capacity", "%", "solar_forecast", "solar_actual"),
    ("The station's load", "W", "load", "actual_load"),
    ("Users", "1", "users", "users_actual"),
    ("Buying price", "{}/Wh", "buy_price", "actual_buy_price"),
    ("Time with the mains up", "%", "mains_available", "mains_actual"),
)


def _by_policy(axes: Axes, test: Replayed, x: np.ndarray, values: xr.DataArray, marked: bool = False) -> None:
    """A policy looks the same in every figure."""
    for name in values["policy"].values:
        index = test.policies.index(name)
        looks: style.Looks = style.look(index) | ({"markersize": 4} if marked else {"marker": ""})
        looks |= {"linestyle": style.DASHES[index % 4], "linewidth": 1.2, "zorder": 3 if index == 0 else 2}
        axes.plot(x, values.sel(policy=name), label=str(name), **looks)


def _among(test: Replayed, *rivals: str) -> xr.Dataset:
    return test.dataset.sel(policy=[test.policies[0], *filter(test.policies.__contains__, rivals)])


def totals_chart(test: Replayed) -> Chart:
    totals, rows = test.dataset, np.arange(len(test.policies))
    figure, (costs, service) = style.panels(2, height=0.9 + 0.24 * len(rows))
    colours = [style.look(row)["color"] for row in rows.tolist()]
    panels = ((costs, "extra_cost", 1, money), (service, "violation_frequency", 100, probability))
    for axes, name, scale, shown in panels:
        errors = 1.96 * scale * totals[f"{name}_standard_error"].values if test.is_simulated else None
        bars = axes.barh(
            rows, scale * totals[name].values, 0.6, color=colours, xerr=errors, error_kw={"elinewidth": 1}
        )
        axes.bar_label(bars, [*map(shown, totals[name].values)], padding=5, bbox=_BACKING)
        axes.use_sticky_edges = False
        axes.margins(x=0.3)
        axes.axvline(0, color=style.GREY, linewidth=0.8)
        style.name_rows(axes, test.policies)
    allowed = 100 * test.scenario.qos.epsilon
    service.axvline(allowed, color=style.INK, linestyle="--", linewidth=1, label="Allowed (ε)")
    widest = 1.3 * max(allowed, 100 * float(totals["violation_frequency"].max()))
    service.set_xlim(0, widest)
    service.set_xticks([tick for tick in service.get_xticks() if 0 <= tick <= min(widest, 100)])
    costs.set(title="Cost", xlabel=f"Objective above that of {test.policies[0]} ({test.currency})")
    service.set(title="Service", xlabel=f"Share of the time {test.failing} (%)")
    style.legend(figure)
    caption = f"Less is better in both. It is no gain to save by being {test.failing} more than ε allows."
    caption += " The lines are 95 % intervals over what is simulated." * test.is_simulated
    return Chart("totals", "Cost and service against the baselines", caption, figure)


def _day_edges(test: Replayed) -> np.ndarray:
    return np.r_[test.dataset["day_start"].values, float(test.dataset["day_hours"].sum())]


def saving_chart(test: Replayed) -> Chart | None:
    if "daily_cost" not in test.dataset or test.dataset.sizes["day"] < 2:
        return None
    daily = test.dataset["daily_cost"]
    saved = daily.sel(policy=test.rule, drop=True) - _among(test, FORECAST_ONLY, HINDSIGHT)["daily_cost"]
    figure, (axes,) = style.panels(1, height=2.8)
    _by_policy(axes, test, _day_edges(test), saved.cumsum("day").pad(day=(1, 0), constant_values=0))
    axes.axhline(0, color=style.GREY, linewidth=0.8)
    axes.set_ylabel(f"Saved so far ({test.currency})")
    clock.time_axis(axes, test.scenario.horizon, _day_edges(test)[-1])
    style.legend(figure)
    caption = (
        f"In the objective, against {test.rule}. The charge that is left at the end is not counted here. "
        f"{test.saving_note}"
    ).strip()
    return Chart("saving", "The saving as it grew", caption, figure)


def days_chart(test: Replayed) -> Chart | None:
    shown, edges = _among(test, test.rule), _day_edges(test)
    if len(edges) < 3:
        return None
    unit, factor = familiar_unit("Wh", shown["daily_energy_bought"])
    series = [("Money spent, less money earned", test.currency, -shown["daily_money"])]
    series += [("Fuel", "L", shown["daily_fuel_litres"])] if test.has.generator else []
    series += [("Bought", unit, factor * shown["daily_energy_bought"])] * test.has.mains
    series += [(f"Time {test.failing}", "", shown["daily_violation_frequency"])]
    figure, every = style.panels(len(series), height=1.7, sharex=True)
    for axes, (title, text, values) in zip(every, series, strict=True):
        _by_policy(axes, test, (edges[1:] + edges[:-1]) / 2, values, marked=len(edges) <= _MOST_MARKED_DAYS)
        axes.set(title=title, ylabel=text)
    violation_axis(every[-1], test.scenario.qos.epsilon, "Share")
    clock.time_axis(every[-1], test.scenario.horizon, edges[-1])
    figure.align_ylabels()
    style.legend(figure, 5)
    caption = "A day's money leaves out the battery's charge, so a day that fills it looks dear."
    return Chart("days", "Day by day", caption, figure)


def operation_chart(test: Replayed) -> Chart:
    has, ends = test.has, _day_edges(test)[1:]
    days = max(1, int((ends <= _MOST_HOURS_IN_DETAIL).sum()))
    first = slice(int((test.dataset["time"].values < ends[days - 1] - 1e-9).sum()))
    shown = _among(test, test.rule).isel(time=first)
    time, own = shown["time"].values, shown.isel(policy=0)
    edges = np.append(time, ends[days - 1])
    heights = [3.2] + [1.5] * has.battery + [1.1] * has.mains + [1.5] * has.radio
    height = (sum(heights) + 0.6) / len(heights)
    figure, every = style.panels(len(heights), height=height, sharex=True, height_ratios=heights)
    means = {name: own[f"{name}_mean"].values for name in STORED if f"{name}_mean" in own}
    wind = {"renewable": own["actual"].values} if "actual" in own else {}
    draw_flows(every[0], edges, bus_flows(means | wind, test.scenario))
    if has.battery:
        _by_policy(every[1], test, time, 100 * shown["charge_mean"])
        style.share_axis(every[1], "Charge")
    if has.mains:
        prices = every[1 + has.battery]
        prices.stairs(
            1e6 * test.came("actual_buy_price", "buy_price")[first], edges, baseline=None, color=style.INK
        )
        prices.set_ylabel(f"Buying price\n({test.currency}/MWh)")
        style.include_zero(prices)
    caption = f"The power under {test.policies[0]}: above the line its sources, and below it its uses."
    caption += " These are means over what is simulated." * test.is_simulated
    if has.radio:
        _by_policy(every[-1], test, time, shown["violation_probability"])
        violation_axis(every[-1], test.scenario.qos.epsilon, "Violation")
        caption += (
            f" A violation is over {percent(test.scenario.qos.outage_threshold)} of the users in outage. "
            "A plan weighs all that its forecast allows, so with what came it may exceed ε for a while."
        )
    if has.cuts:
        mark_cuts(every, edges, test.came("mains_actual", "mains_available")[first] == 0, "Power cut")
    clock.time_axis(every[-1], test.scenario.horizon, edges[-1])
    figure.align_ylabels()
    style.legend(figure, 5)
    caption += f" The first {days} of {len(ends)} days are drawn; --csv gives all." * (days < len(ends))
    return Chart("operation", "What the site did", caption, figure)


def conditions_chart(test: Replayed) -> Chart | None:
    dataset, has, edges = test.dataset, test.has, _day_edges(test)
    there = {"forecast": has.wind, "buy_price": has.mains, "mains_available": has.cuts}
    rows = [row for row in _CONDITIONS if row[2] in dataset and there.get(row[2], True)]
    rows = [row for row in rows if row[3] in dataset or np.ptp(dataset[row[2]].values)]
    if not rows:
        return None
    time, is_daily = dataset["time"].values, edges[-1] > 4 * _MOST_HOURS_IN_DETAIL
    day = np.searchsorted(edges, time + 1e-9) - 1
    figure, every = style.panels(len(rows), height=1.6, sharex=True)
    for axes, (title, stored_unit, planned, actual) in zip(every, rows, strict=True):
        unit, factor = familiar_unit(stored_unit.format(test.currency), dataset[planned])
        for name, text, colour, dashes in (
            (planned, "Expected", style.INK, "--"),
            (actual, "What came", style.PURPLE, "-"),
        ):
            if name in dataset:
                x, values = time, (100 if unit == "%" else factor) * dataset[name].values
                if is_daily:
                    x, values = (np.bincount(day, each) / np.bincount(day) for each in (x, values))
                axes.plot(x, values, dashes, color=colour, linewidth=1.1, label=text)
        axes.set(title=title, ylabel=unit)
        style.share_axis(axes, "Share") if unit == "%" else style.include_zero(axes)
    clock.time_axis(every[-1], test.scenario.horizon, edges[-1])
    figure.align_ylabels()
    style.legend(figure)
    caption = "The plans knew what was expected; all policies then met what came."
    return Chart(
        "conditions", "Expected, and what came", caption + " These are daily means." * bool(is_daily), figure
    )
