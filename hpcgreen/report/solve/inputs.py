"""What the plan was made for: the series over time, and the laws of the model."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import gammaincinv, gammaln, xlogy

from hpcgreen.report import style
from hpcgreen.report.content import Chart
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.wording import familiar_unit, quantity
from hpcgreen.scenario.schema import Scenario

# Drawn only where they change with time.
_SOMETIMES = {
    "tariff": ("Tariff of a served user", "Tariff (EUR/h)"),
    "spread": ("Users' spread", "Spread (m)"),
}


def _wind(axes: Axes, solved: Solved) -> None:
    renewable, time = solved.scenario.renewable, solved["time"]
    solved.band(axes, "renewable", 100, held=False)
    looks = {"color": style.INK, "linestyle": "--", "linewidth": 1}
    solved.line(axes, 100 * solved["forecast"], False, label="Forecast", **looks)
    if renewable.actual is not None and renewable.actual.end > 0:
        known = time[time <= renewable.actual.end]
        axes.plot(known, 100 * renewable.actual(known), color=style.PURPLE, linewidth=1.6, label="What came")
    axes.set(title=f"Wind, of a capacity of {quantity(renewable.capacity, 'W')}", ylabel="Share (%)")


def inputs_chart(solved: Solved) -> Chart:
    is_uniform = solved.scenario.users.layout == "uniform"
    varying = [name for name in _SOMETIMES if np.ptp(solved[name]) and not (name == "spread" and is_uniform)]
    figure, every = style.panels(4 + len(varying), height=1.65, sharex=True)
    wind, prices, users, fading, *others = every
    _wind(wind, solved)
    for name, looks in style.PRICES.items():
        solved.line(prices, 1e6 * solved[name], **looks)
    prices.set(title="Prices", ylabel="Price (EUR/MWh)")
    solved.line(users, solved["users"], color=style.INK)
    users.set(title="Traffic", ylabel="Users")
    solved.band(fading, "fading", held=False)
    fading.set(title="Fading", ylabel="Channel's gain ξ")
    for axes, name in zip(others, varying, strict=True):
        solved.line(axes, solved[name], color=style.INK)
        axes.set(title=_SOMETIMES[name][0], ylabel=_SOMETIMES[name][1])
    for axes in every:
        style.include_zero(axes)
    solved.finish(every, 4)
    caption = "The wind and the fading are uncertain. The prices and the traffic are taken as known."
    return Chart("inputs", "Wind, prices, traffic and fading", caption, figure)


def _battery_curve(axes: Axes, scenario: Scenario) -> None:
    battery = scenario.battery
    unit, factor = familiar_unit("W", [battery.max_charge_power, battery.max_discharge_power])
    give, take, taper = factor * battery.max_discharge_power, factor * battery.max_charge_power, battery.taper
    axes.plot([0, 100 * taper, 100], [0, give, give], color=style.ORANGE, label="Discharging")
    axes.plot([0, 100 * (1 - taper), 100], [take, take, 0], "-.", color=style.GREEN, label="Charging")
    axes.set(title="Battery's limits", xlabel="Charge (%)", ylabel=f"Power ({unit})")


def _user_layout(axes: Axes, solved: Solved) -> None:
    if solved.scenario.users.layout == "uniform":
        edge = np.sqrt(solved.scenario.users.area / np.pi)
        distance = np.linspace(0, 1.2 * edge, 121)
        within, title = np.minimum(distance / edge, 1) ** 2, "Uniform layout"
    else:
        spread = solved["spread"].max()
        distance = np.linspace(0, 4 * spread, 121)
        within = -np.expm1(-((distance / spread) ** 2) / 2)
        title = "Gaussian layout" + ", at its widest" * bool(np.ptp(solved["spread"]))
    axes.plot(distance, 100 * within, color=style.INK)
    axes.set(title=title, xlabel="Distance from the station (m)", ylabel="Users within it (%)")


def _fading_law(axes: Axes, solved: Solved) -> None:
    shape, floor = solved.scenario.fading.shape, solved["fading"][0]
    excess = np.linspace(0, gammaincinv(shape, 0.999), 200)
    density = np.exp(xlogy(shape - 1, excess) - excess - gammaln(shape))
    axes.plot(floor + excess, density, color=style.INK)
    simulated = solved["fading_band"][-1]
    marks = np.interp(simulated, floor + excess, density)
    axes.plot(simulated, marks, "o", color=style.BLUE, label="Simulated quantiles")
    exact = floor + gammaincinv(shape, solved["quantile"])
    heights = np.interp(exact, floor + excess, density)
    axes.vlines(exact, 0, heights, color=style.GREY, linewidth=0.9, label="The law's quantiles")
    axes.set(title="Fading's gamma law", xlabel="Channel's gain ξ", ylabel="Density", xlim=(0, None))


def model_chart(solved: Solved) -> Chart:
    has_battery = solved.scenario.battery.capacity > 0
    figure, every = style.panels(2 + has_battery, 3, 2.4)
    if has_battery:
        _battery_curve(every[0], solved.scenario)
    _user_layout(every[-2], solved)
    _fading_law(every[-1], solved)
    style.legend(figure, 5)
    shares = ", ".join(f"{100 * share:g}" for share in solved["quantile"])
    caption = (
        f"The fading's quantiles are those of {shares} %; the simulated ones are from the horizon's end."
    )
    return Chart("model", "The station's model", caption, figure)
