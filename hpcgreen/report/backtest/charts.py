"""The figures of a backtest."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hpcgreen.report import clock, style
from hpcgreen.report.content import Chart
from hpcgreen.report.violation import violation_axis
from hpcgreen.report.wording import familiar_unit, money, percent, probability
from hpcgreen.scenario.schema import Scenario

_MOST_HOURS_IN_DETAIL = 7 * 25
_MOST_MARKED_DAYS = 40
_BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 1}


def _by_policy(axes: Axes, x: np.ndarray, values: xr.DataArray, marked: bool = False) -> None:
    for index, name in enumerate(values["policy"].values):
        looks: style.Looks = style.look(index) | ({"markersize": 4} if marked else {"marker": ""})
        looks |= {"linestyle": style.DASHES[index % 4], "linewidth": 1.2, "zorder": 3 if index == 0 else 2}
        axes.plot(x, values.isel(policy=index), label=str(name), **looks)


def totals_chart(test: xr.Dataset, scenario: Scenario) -> Chart:
    figure, (costs, service) = style.panels(2, 2, 2.3, sharey=True)
    rows, epsilon = np.arange(test.sizes["policy"]), scenario.qos.epsilon
    colours = list(style.COLOURS[: len(rows)])
    panels = ((costs, "extra_cost", 1, money), (service, "violation_frequency", 100, probability))
    for axes, name, scale, shown in panels:
        spread = {"xerr": 1.96 * scale * test[f"{name}_standard_error"].values, "error_kw": {"elinewidth": 1}}
        bars = axes.barh(rows, scale * test[name].values, 0.6, color=colours, **spread)
        axes.bar_label(bars, [*map(shown, test[name].values)], padding=5, bbox=_BACKING)
        axes.use_sticky_edges = False
        axes.margins(x=0.22)
        axes.axvline(0, color=style.GREY, linewidth=0.8)
    service.axvline(100 * epsilon, color=style.INK, linestyle="--", linewidth=1, label="Allowed (ε)")
    style.name_rows(costs, [str(name) for name in test["policy"].values])
    service.set_xlim(left=0)
    service.grid(False, axis="y")
    service.tick_params(axis="y", length=0)
    costs.set(title="Cost", xlabel=f"Objective above that of {test['policy'].values[0]} (EUR)")
    service.set(title="Service", xlabel="Share of the time in violation (%)")
    style.legend(figure)
    caption = (
        "Less is better in both. A policy that costs less by violating more than ε is no better. "
        "The lines are 95 % intervals over the simulated fading."
    )
    return Chart("totals", "Cost and service against the baselines", caption, figure)


def days_chart(test: xr.Dataset, scenario: Scenario) -> Chart:
    figure, every = style.panels(4, height=1.8, sharex=True)
    days, first = test["day"].values, test["policy"].values[0]
    unit, factor = familiar_unit("Wh", test["daily_energy_bought"])
    ahead = (test["daily_money"] - test["daily_money"].isel(policy=0, drop=True)).cumsum("day")
    series = (
        ("Earnings of the day", "Earnings (EUR)", test["daily_money"]),
        (f"Earnings so far, less those of {first}", "Difference (EUR)", ahead),
        ("Bought from the grid", f"Energy ({unit})", factor * test["daily_energy_bought"]),
        ("Time in violation", "", test["daily_violation_frequency"]),
    )
    for axes, (title, text, values) in zip(every, series, strict=True):
        _by_policy(axes, days, values, marked=len(days) <= _MOST_MARKED_DAYS)
        axes.set(title=title, ylabel=text)
    violation_axis(every[-1], scenario.qos.epsilon, "Share")
    ticked = slice(None, None, -(-len(days) // 10))
    dates = map(scenario.horizon.time_at, test["day_start"].values[ticked] + 1e-9)
    every[-1].set_xticks(days[ticked], [f"{date.day} {date:%b}" for date in dates])
    every[-1].set(xlabel=f"Day ({scenario.horizon.timezone})", xlim=(days[0] - 0.5, days[-1] + 0.5))
    figure.align_ylabels()
    style.legend(figure, 5)
    caption = (
        "Earnings are users and sales, less purchases. They leave out emissions and the battery's charge."
    )
    return Chart("days", "Day by day", caption, figure)


def _in_detail(test: xr.Dataset) -> tuple[xr.Dataset, float, str]:
    """The first days, their length in hours, and a remark if there are more."""
    ends = (test["day_start"] + test["day_hours"]).values
    days = max(1, int((ends <= _MOST_HOURS_IN_DETAIL).sum()))
    remark = f" The first {days} of {len(ends)} days are drawn; --csv gives all." * (days < len(ends))
    return test.isel(time=test["time"].values < ends[days - 1] - 1e-9), float(ends[days - 1]), remark


def operation_chart(test: xr.Dataset, scenario: Scenario) -> Chart:
    shown, length, remark = _in_detail(test)
    time = shown["time"].values
    unit, factor = familiar_unit("W", [shown["grid_power_mean"], shown["sold_power_mean"]])
    series = (
        ("Bought from the grid", f"Power ({unit})", factor * shown["grid_power_mean"]),
        ("Sold to the grid", f"Power ({unit})", factor * shown["sold_power_mean"]),
        ("Battery's charge", "Charge (%)", 100 * shown["charge_mean"]),
        ("Violation", "", shown["violation_probability"]),
    )
    figure, every = style.panels(len(series), height=1.8, sharex=True)
    for axes, (title, text, values) in zip(every, series, strict=True):
        _by_policy(axes, time, values)
        axes.set(title=title, ylabel=text)
    violation_axis(every[-1], scenario.qos.epsilon)
    clock.time_axis(every[-1], scenario.horizon, length)
    figure.align_ylabels()
    style.legend(figure, 5)
    caption = (
        "Means over the simulated fading. A violation is more than "
        f"{percent(scenario.qos.outage_threshold)} of the users in outage. A plan weighs all the "
        f"winds that the forecast allows, so with the one that came it may exceed ε for a while.{remark}"
    )
    return Chart("operation", "What each policy did", caption, figure)


def conditions_chart(test: xr.Dataset, scenario: Scenario) -> Chart:
    figure, (wind, prices) = style.panels(2, height=1.8, sharex=True)
    time = test["time"].values
    looks: style.Looks = {"linewidth": 1.2, "rasterized": len(time) > 3 * style.MOST_VECTOR_POINTS}
    wind.plot(time, 100 * test["forecast"], "--", color=style.INK, label="Forecast", **looks)
    wind.plot(time, 100 * test["actual"], color=style.PURPLE, label="What came", **looks)
    wind.set(title="Wind, as a share of its capacity", ylabel="Share (%)")
    for name, own in style.PRICES.items():
        prices.plot(time, 1e6 * test[name], **looks, **own)
    prices.set(title="Prices", ylabel="Price (EUR/MWh)")
    for axes in (wind, prices):
        style.include_zero(axes)
    clock.time_axis(prices, scenario.horizon, float(test["day_hours"].sum()))
    figure.align_ylabels()
    style.legend(figure)
    caption = "The plans knew the forecast; all policies then met the wind that came."
    return Chart("conditions", "Wind and prices", caption, figure)
