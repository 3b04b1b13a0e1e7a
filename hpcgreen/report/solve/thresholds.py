"""The plan as levels of the charge: where the generator starts and stops, and what is kept in reserve."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_rgba

from hpcgreen.report import style
from hpcgreen.report.content import Chart
from hpcgreen.report.flows import mark_cuts
from hpcgreen.report.solve.solved import Solved

_LEVELS = 161
_MOST_TIMES = 200
# Of the station's draw. A battery that gives less is only being trimmed.
_DISCHARGING = 0.05
_STARTS, _KEEPS_RUNNING = style.RED, "#f3c9a8"


class Thresholds(NamedTuple):
    """The policy's answers over time and the charge, each from one of the `edges` to the next."""

    edges: np.ndarray
    charge: np.ndarray
    is_up: np.ndarray  # by time alone: whether no cut is announced
    starts: np.ndarray  # whether a generator that stands is started
    keeps_running: np.ndarray  # whether one that runs goes on
    discharges: np.ndarray  # whether the battery is drawn on while the mains is up

    def _top(self, is_on: np.ndarray) -> np.ndarray:
        """The highest charge up to which it holds without a break, or NaN."""
        count = np.logical_and.accumulate(is_on, axis=1).sum(axis=1)
        return np.where(count > 0, self.charge[count - 1], np.nan)

    @property
    def start_below(self) -> np.ndarray:
        return self._top(self.starts)

    @property
    def stop_above(self) -> np.ndarray:
        return self._top(self.keeps_running)

    @property
    def reserve(self) -> np.ndarray:
        """The charge down to which a full battery is drawn. NaN during an announced cut."""
        count = np.logical_and.accumulate(self.discharges[:, ::-1], axis=1).sum(axis=1)
        return np.where(self.is_up, self.charge[np.maximum(len(self.charge) - 1 - count, 0)], np.nan)


def has_thresholds(solved: Solved) -> bool:
    return solved.has.battery and (solved.has.generator or solved.has.cuts)


def probe(solved: Solved, indices: np.ndarray) -> Thresholds:
    """At these decision times, with each driver at its mean.

    Where cuts come unannounced, the generator's answers are those during one.
    """
    has, times = solved.has, solved["time"]
    charge = np.linspace(solved.scenario.battery.min_charge, 1, _LEVELS)
    means = {name: solved[f"{name}_mean"] for name in solved.random if name != "mains"}
    switches = {
        "mains": np.array([[not has.failures], [not has.failures], [True]]),
        "generator": np.array([[False], [has.generator], [False]]),
        "cut_age": np.zeros(1),
        "generator_run_time": np.full(
            1, solved.scenario.generator.min_run_time + solved.scenario.solver.step
        ),
    }
    is_up = solved["mains_available"] > 0 if has.mains else np.zeros(len(times), bool)
    answers = []
    for index in indices:
        state: dict[str, Any] = {name: series[index] for name, series in means.items()} | switches
        chosen = solved.policy(times[index], charge, **state)
        discharges = chosen.battery_outflow[2] > _DISCHARGING * chosen.consumed_power[2]
        answers.append([*chosen.generator_on[:2], discharges])
    return Thresholds(times[[*indices, -1]], charge, is_up[indices], *np.array(answers).transpose(1, 0, 2))


def through_the_horizon(solved: Solved) -> Thresholds | None:
    count = solved.dataset.sizes["time"] - 1
    return probe(solved, np.arange(0, count, -(-count // _MOST_TIMES))) if has_thresholds(solved) else None


def _typical(solved: Solved) -> str:
    return " What is left to chance is taken at its mean: the command act answers for any state." * any(
        name != "mains" for name in solved.random
    )


def generator_chart(solved: Solved, found: Thresholds | None) -> Chart | None:
    if found is None or not solved.has.generator:
        return None
    figure, (axes,) = style.panels(1, height=2.9)
    colours = np.array([to_rgba(each) for each in ("none", _KEEPS_RUNNING, _STARTS)])
    regions = np.where(found.starts, 2, found.keeps_running.astype(int))
    between = np.r_[found.charge[0], (found.charge[1:] + found.charge[:-1]) / 2, 1]
    axes.pcolormesh(found.edges, 100 * between, colours[regions.T], rasterized=True)
    for colour, text in ((_STARTS, "Start it"), (_KEEPS_RUNNING, "If it runs, keep it running")):
        axes.fill_between([], [], color=colour, linewidth=0, label=text)
    solved.line(axes, 100 * solved["charge_mean"], False, color=style.INK, linewidth=1.2, label="Mean charge")
    style.share_axis(axes, "Charge")
    if solved.has.cuts:
        mark_cuts([axes], solved["time"], solved["mains_available"][:-1] == 0, "Announced cut")
    solved.finish([axes])
    when = "During a cut, find" if solved.has.failures else "Find"
    caption = f"{when} the time and the battery's charge. Outside both colours, the generator stops."
    return Chart("generator", "When to start and stop the generator", caption + _typical(solved), figure)


def _hours_carried(solved: Solved, charge: np.ndarray) -> np.ndarray:
    """How long the battery alone would carry the mean draw from each time on, which repeats after the end."""
    battery, time = solved.scenario.battery, solved["time"]
    drawn = np.r_[0, np.cumsum((solved["consumed_power_mean"] if solved.has.radio else solved["load"])[:-1])]
    drawn = drawn * time[1]
    usable = np.maximum(charge - battery.min_charge, 0) * battery.capacity * battery.discharge_efficiency
    if not drawn[-1] > 0:
        return np.full_like(time, np.nan)
    rounds, rest = np.divmod(drawn + usable, drawn[-1])
    return rounds * time[-1] + np.interp(rest, drawn, time) - time


def reserve_chart(solved: Solved, found: Thresholds | None) -> Chart | None:
    if found is None or not solved.has.cuts:
        return None
    figure, (level, hours) = style.panels(2, height=2, sharex=True)
    solved.line(level, 100 * solved["charge_mean"], False, color=style.BLUE, label="Mean")
    looks: style.Looks = {"color": style.RED, "linewidth": 0, "alpha": 0.35, "step": "post"}
    reserve = np.append(found.reserve, found.reserve[-1])
    level.fill_between(
        found.edges, 0, 100 * np.nan_to_num(reserve), label="Kept while the mains is up", **looks
    )
    style.share_axis(level, "Charge")
    level.set_title("The reserve")
    solved.line(hours, _hours_carried(solved, solved["charge_mean"]), False, color=style.BLUE)
    if solved.random:
        low, high = (_hours_carried(solved, solved.quantile("charge", each)) for each in (0.025, 0.975))
        solved.shade(hours, low, high, False, color=style.SKY, alpha=0.25, label="95 % of paths")
    hours.set(title="How long the battery alone would carry the station", ylabel="Hours")
    style.include_zero(hours)
    mark_cuts([level, hours], solved["time"], solved["mains_available"][:-1] == 0, "Announced cut")
    solved.finish([level, hours])
    caption = (
        "While the mains is up, the plan draws the battery down to the shaded level, and no further. "
        "A cut may use all of it."
    )
    return Chart("reserve", "The reserve through the day", caption + _typical(solved), figure)
