"""The value function and the policy over time and one state, with the other two states held."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm

from hpcgreen.report import clock, style
from hpcgreen.report.content import Chart
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.wording import familiar_unit, number, percent
from hpcgreen.studies.stored import load_policy

_STATES = {"charge": ("Charge (%)", 100), "renewable": ("Wind (%)", 100), "fading": ("Channel's gain ξ", 1)}
_MOST_TIMES = 97
_POLICY_POINTS = 61


class Slices(NamedTuple):
    """`values` and each of the `controls` go by the state that varies, as arrays over time and that state."""

    time: np.ndarray
    held: dict[str, float]
    values: dict[str, np.ndarray]
    points: dict[str, np.ndarray]
    controls: dict[str, dict[str, np.ndarray]]


def take_slices(solved: Solved) -> Slices:
    """Through the node nearest a half-full battery and the mean wind and fading, a time at a time."""
    typical = {"charge": 0.5} | {name: solved[f"{name}_mean"].mean() for name in ("renewable", "fading")}
    node = {name: int(np.abs(solved[name] - typical[name]).argmin()) for name in _STATES}
    held = {name: float(solved[name][node[name]]) for name in _STATES}
    points = {name: np.linspace(solved[name][0], solved[name][-1], _POLICY_POINTS) for name in _STATES}
    count = solved.dataset.sizes["time"] - 1
    indices = np.arange(0, count, -(-count // _MOST_TIMES))
    policy = load_policy(solved.dataset)
    values: dict[str, list] = {name: [] for name in _STATES}
    chosen: dict[str, list] = {name: [] for name in _STATES}
    for index in indices:
        value = policy.values[int(index)]
        for name in _STATES:
            cut = tuple(slice(None) if axis == name else node[axis] for axis in reversed(_STATES))
            values[name].append(value[cut].copy())
            state: dict[str, Any] = held | {name: points[name]}
            chosen[name].append(policy(solved["time"][index], **state))
    controls = {
        name: {field: np.array([getattr(row, field) for row in rows]) for field in rows[0]._fields}
        for name, rows in chosen.items()
    }
    edges = solved["time"][[*indices, count]]
    return Slices(edges, held, {name: np.array(rows) for name, rows in values.items()}, points, controls)


def _edges(nodes: np.ndarray) -> np.ndarray:
    return np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])


def _map(axes: Axes, time: np.ndarray, state: str, nodes: np.ndarray, field: np.ndarray, **looks: Any) -> Any:
    text, factor = _STATES[state]
    axes.grid(False)
    axes.set_ylabel(text)
    looks.setdefault("cmap", style.COLOUR_MAP)
    return axes.pcolormesh(time, factor * _edges(nodes), field.T, rasterized=True, **looks)


def _root(values: np.ndarray) -> np.ndarray:
    return np.sign(values) * np.sqrt(np.abs(values))


def _square(values: np.ndarray) -> np.ndarray:
    return values * np.abs(values)


def _first_digit(value: float) -> float:
    """Rounded toward 0, so that a tick stays on its scale."""
    place = 10 ** np.floor(np.log10(abs(value) or 1))
    return float(np.trunc(value / place) * place)


def _held_text(slices: Slices) -> str:
    charge, renewable, fading = (slices.held[name] for name in _STATES)
    return f"charge {percent(charge)}, wind {percent(renewable)} and ξ = {number(fading)}"


def value_chart(solved: Solved, slices: Slices) -> Chart:
    figure, every = style.panels(4, 2, 2.6)
    node = int(np.searchsorted(solved["charge"], slices.held["charge"]))
    through = slices.values["charge"][:, node]
    every[0].plot(slices.time[:-1], through)
    every[0].set(title="At the held state", ylabel="Cost to come, u (EUR)")
    titles = ("Worth of the charge", "Worth of the wind", "Worth of a better channel")
    for axes, name, title in zip(every[1:], _STATES, titles, strict=True):
        saved = slices.values[name][:, :1] - slices.values[name]
        flat = {"vmin": 0, "vmax": 1} if np.abs(saved).max() <= 1e-12 * np.abs(through).max() else {}
        figure.colorbar(
            _map(axes, slices.time, name, solved[name], saved, **flat), ax=axes, label="EUR", pad=-0.03
        )
        axes.set_title(title)
    for axes in every:
        clock.time_axis(axes, solved.scenario.horizon, most=5)
    caption = (
        f"One state varies while the others are held at {_held_text(slices)}. As u changes far more "
        "with time than with the state, each map shows u at the bottom of its axis less u at the point."
    )
    return Chart("value", "Slices of the value function", caption, figure)


def policy_chart(solved: Solved, slices: Slices) -> Chart:
    figure, every = style.panels(4, 2, 2.6)
    users = np.interp(slices.time[:-1], solved["time"], solved["users"])
    by_charge, by_wind, by_fading = (slices.controls[name] for name in _STATES)
    maps = (
        ("Battery: discharging (+), charging (−)", "charge", by_charge["battery_outflow"]),
        ("Bought", "charge", by_charge["grid_power"]),
        ("Sold", "renewable", by_wind["sold_power"]),
        ("Transmitted to all users", "fading", by_fading["transmit_power"] * users[:, None]),
    )
    for axes, (title, state, watts) in zip(every, maps, strict=True):
        unit, factor = familiar_unit("W", watts)
        top = factor * max(np.abs(watts).max(), 1.0)
        is_signed = axes is every[0]
        norm = FuncNorm((_root, _square), -top if is_signed else 0, top)
        looks = {"cmap": style.SIGNED_MAP if is_signed else style.COLOUR_MAP, "norm": norm}
        mesh = _map(axes, slices.time, state, slices.points[state], factor * watts, **looks)
        spaced = top * _square(np.linspace(-is_signed, 1, 5))
        ticks = [_first_digit(each) for each in spaced]
        figure.colorbar(mesh, ax=axes, label=unit, pad=-0.03).set_ticks(ticks, labels=[*map(number, ticks)])
        axes.set_title(title)
        clock.time_axis(axes, solved.scenario.horizon, most=5)
    violated = by_fading["violated"]
    if violated.any():
        highest = np.where(violated, slices.points["fading"], -np.inf).max(axis=1)
        highest[~violated.any(axis=1)] = np.nan
        every[-1].stairs(highest, slices.time, baseline=None, color="white", linewidth=1.2)
    caption = f"The controls as one state varies and the others are held at {_held_text(slices)}."
    caption += " The colours follow the square root, so that small flows show beside large ones."
    caption += " The white line is the highest ξ at which the policy accepts a violation." * bool(
        violated.any()
    )
    return Chart("policy", "Slices of the policy", caption, figure)
