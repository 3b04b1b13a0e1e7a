"""What the station does through the horizon, as a figure and as columns."""

import numpy as np

from hpcgreen.report import style
from hpcgreen.report.content import Chart
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.spreadsheet import column_title, columns_along, time_columns
from hpcgreen.report.wording import familiar_unit, quantity
from hpcgreen.store.variables import PROFILES

_POWERS = {
    "consumed_power": "Consumed by the station",
    "battery_power": "Taken from the wind and the battery",
    "grid_power": "Bought from the grid",
    "sold_power": "Sold to the grid",
}


def _top_without_bursts(band: np.ndarray, usual: float) -> float | None:
    """Where to cut a band whose short bursts would flatten the mean."""
    top = 2.5 * usual
    return top if band.max() > 4 * usual > 0 and np.mean(band > top) < 0.2 else None


def schedule_chart(solved: Solved) -> Chart:
    has_battery = solved.scenario.battery.capacity > 0
    figure, every = style.panels(len(_POWERS) + has_battery, height=1.4, sharex=True)
    highest = {name: max(solved[f"{name}_band"].max(), solved[f"{name}_mean"].max()) for name in _POWERS}
    unit, factor = familiar_unit("W", list(highest.values()))
    for axes, (name, title) in zip(every, _POWERS.items(), strict=False):
        solved.band(axes, name, factor)
        usual = max(solved.quantile(name, 0.75).max(), solved[f"{name}_mean"].max())
        top = _top_without_bursts(solved.quantile(name, 0.975), usual) or highest[name]
        cut = f" (the band is cut: it reaches {quantity(highest[name], 'W')})" * bool(top < highest[name])
        axes.set(title=title + cut, ylabel=f"Power ({unit})")
        # A flow that is nil but for rounding must not fill its panel.
        top = factor * max(top, 1e-3 * max(highest.values()), 1e-3)
        axes.set_ylim(-0.03 * top, 1.05 * top)
    if has_battery:
        solved.band(every[-1], "charge", 100, held=False)
        every[-1].set(title="Battery's charge", ylabel="Charge (%)", ylim=(-3, 105))
    solved.finish(every)
    caption = (
        "The policy reacts to the wind and the fading as they come, so the schedule is a range and no single "
        "line. The bands are the spread of the simulated paths at each time. Each panel has its own scale."
    )
    return Chart("schedule", "Power and charge", caption, figure)


def schedule_columns(solved: Solved) -> dict[str, np.ndarray]:
    """A row for each decision time."""
    columns = time_columns(solved.scenario.horizon, solved["time"]) | {"applied": solved.is_applied}
    for name in (name for name in PROFILES if f"{name}_band" in solved.dataset):
        unit = solved.dataset[f"{name}_mean"].attrs["units"]
        columns[column_title(f"{name}_mean", unit)] = solved[f"{name}_mean"]
        columns[column_title(f"{name}_low", unit)] = solved.quantile(name, 0.025)
        columns[column_title(f"{name}_high", unit)] = solved.quantile(name, 0.975)
    return columns | columns_along(solved.dataset, "time")
