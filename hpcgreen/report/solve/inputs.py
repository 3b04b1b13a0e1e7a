"""What the plan was made for: the series over time, and the laws of the model."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from scipy.special import gammaincinv, gammaln, xlogy

from hpcgreen.report import style
from hpcgreen.report.content import Chart
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.wording import familiar_unit, listed, quantity

_Panel = Callable[[Axes, Solved], None]
_UNCERTAIN = {
    "fading": "the fading",
    "renewable": "the wind",
    "solar": "the sun",
    "price": "the price",
    "traffic": "the traffic",
    "mains": "the cuts of the mains",
}
# Drawn only where they change with time.
_SOMETIMES = {
    "tariff": ("Tariff of a served user", "Tariff ({}/h)"),
    "spread": ("Users' spread", "Spread (m)"),
}


def _weather(axes: Axes, solved: Solved, name: str, title: str) -> None:
    keys, time = getattr(solved.scenario, name), solved["time"]
    if name in solved.random:
        solved.band(axes, name, 100, held=False)
    looks: style.Looks = {"color": style.INK, "linestyle": "--", "linewidth": 1}
    forecast = solved["solar_forecast" if name == "solar" else "forecast"]
    solved.line(axes, 100 * forecast, False, label="Forecast", **looks)
    if name == "solar" and name in solved.random:
        solved.line(axes, 100 * solved["solar_ceiling"], False, color=style.ORANGE, label="Clear sky")
    if keys.actual is not None and keys.actual.end > 0:
        known = time[time <= keys.actual.end]
        axes.plot(known, 100 * keys.actual(known), color=style.PURPLE, linewidth=1.6, label="What came")
    axes.set_title(f"{title}, of a capacity of {quantity(keys.capacity, 'W')}")
    style.share_axis(axes, "Share")


def _traffic(axes: Axes, solved: Solved) -> None:
    if solved.has.radio:
        expected, title, text = solved["users"], "Traffic", "Users"
    else:
        unit, factor = familiar_unit("W", solved["load"])
        expected, title, text = factor * solved["load"], "The station's load", f"Power ({unit})"
    if "traffic" in solved.random:
        solved.band(axes, "traffic", expected)
    else:
        solved.line(axes, expected, color=style.INK)
    axes.set(title=title, ylabel=text)
    style.include_zero(axes)


def _fading(axes: Axes, solved: Solved) -> None:
    solved.band(axes, "fading", held=False)
    axes.set(title="Fading", ylabel="Channel's gain ξ")
    style.include_zero(axes)


def _varying(axes: Axes, solved: Solved, name: str) -> None:
    solved.line(axes, solved[name], color=style.INK)
    axes.set(title=_SOMETIMES[name][0], ylabel=_SOMETIMES[name][1].format(solved.currency))
    style.include_zero(axes)


def inputs_chart(solved: Solved) -> Chart:
    has = solved.has
    panels: list[_Panel] = [partial(_weather, name="renewable", title="Wind")] * has.wind
    panels += [partial(_weather, name="solar", title="Sun")] * has.solar
    panels += [_traffic, _fading] if has.radio else [_traffic]
    if has.radio:
        names = ["tariff"] + ["spread"] * (solved.scenario.users.layout != "uniform")
        panels += [partial(_varying, name=name) for name in names if np.ptp(solved[name])]
    figure, every = style.panels(len(panels), height=1.65, sharex=True)
    for axes, draw in zip(every, panels, strict=True):
        draw(axes, solved)
    solved.finish(every, 4)
    uncertain = listed(_UNCERTAIN[name] for name in solved.random)
    caption = f"Left to chance: {uncertain}. All else is taken as known." if uncertain else "All is known."
    return Chart("inputs", "What the plan expects", caption, figure)


def _battery_curve(axes: Axes, solved: Solved) -> None:
    battery = solved.scenario.battery
    unit, factor = familiar_unit("W", [battery.max_charge_power, battery.max_discharge_power])
    charge = np.linspace(battery.min_charge, 1, 401)
    give = factor * battery.max_discharge_power * np.minimum((charge - charge[0]) / battery.taper, 1)
    take = factor * battery.max_charge_power * np.minimum((1 - charge) / battery.taper, 1)
    axes.plot(100 * charge, give, color=style.ORANGE, label="Discharging")
    axes.plot(100 * charge, take, "-.", color=style.GREEN, label="Charging")
    axes.set(title="Battery's limits", xlabel="Charge (%)", ylabel=f"Power ({unit})", xlim=(-3, 103))


def _fuel_curve(axes: Axes, solved: Solved) -> None:
    generator = solved.scenario.generator
    watts = generator.capacity * np.linspace(max(generator.min_load, 0.1), 1, 50)
    unit, factor = familiar_unit("W", watts)
    litres = generator.idle_fuel / watts + (generator.fuel_per_energy or 0)
    axes.plot(factor * watts, 1e3 * litres, color=style.INK, marker="o", markevery=[0, -1])
    axes.set(title="Generator's fuel", xlabel=f"Power ({unit})", ylabel="Fuel (L/kWh)", xlim=(0, None))
    style.include_zero(axes)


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
    axes.set(title=title, xlabel="Distance from the station (m)")
    style.share_axis(axes, "Users within it")


def _fading_law(axes: Axes, solved: Solved) -> None:
    shape, floor = solved.scenario.fading.shape, solved.fading_floor
    excess = np.linspace(0, gammaincinv(shape, 0.999), 200)
    excess = excess[2:] if shape < 1 else excess  # the density has no bound at the floor
    density = np.exp(xlogy(shape - 1, excess) - excess - gammaln(shape))
    axes.plot(floor + excess, density, color=style.INK)
    simulated = solved["fading_band"][-1]
    marks = np.interp(simulated, floor + excess, density)
    axes.plot(simulated, marks, "o", color=style.BLUE, label="Simulated quantiles")
    exact = floor + gammaincinv(shape, solved["quantile"])
    heights = np.interp(exact, floor + excess, density)
    axes.vlines(exact, 0, heights, color=style.GREY, linewidth=0.9, label="The law's quantiles")
    axes.set(title="Fading's gamma law", xlabel="Channel's gain ξ", ylabel="Density", xlim=(0, None))


def model_chart(solved: Solved) -> Chart | None:
    has = solved.has
    panels = [_battery_curve] * has.battery + [_fuel_curve] * has.generator
    panels += [_user_layout, _fading_law] * has.radio
    if not panels:
        return None
    figure, every = style.panels(len(panels), 2 if len(panels) == 4 else 3, 2.4)
    for axes, draw in zip(every, panels, strict=True):
        draw(axes, solved)
    style.legend(figure, 5)
    caption = "As the scenario gives them."
    if has.radio:
        shares = ", ".join(f"{100 * share:g}" for share in solved["quantile"])
        caption = (
            f"{solved.found.floor()} The quantiles are those of {shares} %, simulated at the horizon's end."
        )
    return Chart("model", "The site's model", caption.strip(), figure)
