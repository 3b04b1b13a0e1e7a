"""What the site does through the horizon, as figures and as columns."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcgreen.report import style
from hpcgreen.report.content import Chart
from hpcgreen.report.flows import SOURCES, draw_flows, mark_cuts
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.spreadsheet import column_title, columns_along, time_columns
from hpcgreen.report.wording import familiar_unit, quantity, time_text
from hpcgreen.store.variables import PROFILES

_POWERS = {
    "consumed_power": "Drawn by the station",
    "grid_power": "Bought",
    "generator_power": "From the generator",
    "sold_power": "Sold",
}
# A spike is so many times the usual power on the bus.
_SPIKE = 2.0
_BURSTS = (
    "Whenever stored energy is worth less than the selling price, the plan sells it as fast as the battery "
    "allows, up to {}. A battery.wear_cost or a mains.export_limit calms that."
)


def _charge(axes: Axes, solved: Solved) -> None:
    solved.band(axes, "charge", 100, held=False, label="Charge")
    if least := solved.scenario.battery.min_charge:
        axes.axhline(100 * least, color=style.INK, linestyle=":", linewidth=1.1, label="Least charge")
    style.share_axis(axes, "Charge")


def _prices(axes: Axes, solved: Solved) -> None:
    for name in ("buy_price", "sell_price")[: 1 + solved.has.sales]:
        solved.line(axes, 1e6 * solved[name], **style.PRICES[name])
    if "price" in solved.random:
        low, high = (1e6 * (solved["buy_price"] + solved.quantile("price", each)) for each in (0.025, 0.975))
        solved.shade(axes, low, high, color=style.ORANGE, alpha=0.2, label="95 % of prices")
    axes.set_ylabel(f"Price\n({solved.currency}/MWh)")
    style.include_zero(axes)


def _failures(axes: Axes, solved: Solved) -> None:
    down = 100 * (1 - solved["mains_mean"])
    solved.shade(axes, 0 * down, down, color=style.GREY, alpha=0.5)
    axes.set(ylabel="Chance of\na cut (%)", ylim=(0, min(1.3 * down.max(), 100) or 100))


def _stacked(solved: Solved) -> Figure:
    has = solved.has
    below = [(_charge, 1.4)] * has.battery + [(_prices, 1.1)] * has.mains + [(_failures, 0.8)] * has.failures
    heights = [3.2, *(height for _, height in below)]
    height = (sum(heights) + 0.6) / len(heights)
    figure, every = style.panels(len(heights), height=height, sharex=True, height_ratios=heights)
    draw_flows(every[0], solved["time"], solved.flows)
    for axes, (draw, _) in zip(every[1:], below, strict=True):
        draw(axes, solved)
    if has.cuts:
        mark_cuts(every, solved["time"], solved["mains_available"][:-1] == 0, "Announced cut")
    solved.finish(every)
    return figure


def _bursts(solved: Solved) -> str:
    return _BURSTS.format(quantity(solved.scenario.battery.max_discharge_power, "W"))


def _spike(solved: Solved) -> str:
    flows = solved.flows
    total = sum((flows[name] for name in SOURCES if name in flows), np.zeros_like(flows["consumed_power"]))
    peak = int(total.argmax())
    if total[peak] <= _SPIKE * np.quantile(total, 0.8):
        return ""
    large = {name for name, watts in flows.items() if watts[peak] > total[peak] / 2}
    when = time_text(solved.scenario.horizon.time_at(solved["time"][peak] + 1e-9))
    spike = f" The spike to {quantity(total[peak], 'W')} on {when} is"
    if {"discharge_power", "sold_power"} <= large:
        return f"{spike} a sale from the battery. {_bursts(solved)}"
    return f"{spike} the battery being charged." * ("charge_power" in large)


def schedule_chart(solved: Solved) -> Chart:
    caption = "Above the line is where the power comes from, and below it where it goes: the two are equal."
    if solved.random:
        caption += " These are means over simulated paths. On any one day the plan reacts to what comes."
    return Chart(
        "schedule", "Where the power comes from and goes", caption + _spike(solved), _stacked(solved)
    )


def _top_without_bursts(band: np.ndarray, usual: float) -> float | None:
    """Where to cut a band whose short bursts would flatten the mean."""
    top = 2.5 * usual
    return top if band.max() > 4 * usual > 0 and np.mean(band > top) < 0.2 else None


def ranges_chart(solved: Solved) -> Chart | None:
    names = [name for name in _POWERS if name in solved.flows]
    names = [name for name in names if solved.random and np.ptp(solved[f"{name}_band"], axis=1).max() > 1e-3]
    if not names:
        return None
    figure, every = style.panels(len(names), height=1.5, sharex=True)
    highest = {name: max(solved[f"{name}_band"].max(), solved[f"{name}_mean"].max()) for name in names}
    unit, factor = familiar_unit("W", list(highest.values()))
    for axes, name in zip(every, names, strict=True):
        solved.band(axes, name, factor)
        usual = max(solved.quantile(name, 0.75).max(), solved[f"{name}_mean"].max())
        top = _top_without_bursts(solved.quantile(name, 0.975), usual) or highest[name]
        cut = f" (the band is cut: it reaches {quantity(highest[name], 'W')})" * bool(top < highest[name])
        axes.set(title=_POWERS[name] + cut, ylabel=f"Power ({unit})")
        axes.set_ylim(-0.03 * factor * top, 1.05 * factor * top)
    solved.finish(every)
    caption = "The bands are the spread of the simulated paths at each time. Each panel has its own scale."
    if solved.has.battery and highest.get("sold_power", 0) > solved.scenario.battery.max_discharge_power / 2:
        caption += f" {_bursts(solved)}"
    return Chart("ranges", "How far the flows can stray from their means", caption, figure)


def schedule_columns(solved: Solved) -> dict[str, np.ndarray]:
    """A row for each decision time."""
    columns = time_columns(solved.scenario.horizon, solved["time"]) | {"applied": solved.is_applied}
    for name in (name for name in PROFILES if f"{name}_band" in solved.dataset):
        unit = solved.dataset[f"{name}_mean"].attrs["units"]
        columns[column_title(f"{name}_mean", unit)] = solved[f"{name}_mean"]
        columns[column_title(f"{name}_low", unit)] = solved.quantile(name, 0.025)
        columns[column_title(f"{name}_high", unit)] = solved.quantile(name, 0.975)
    return columns | columns_along(solved.dataset, "time")
