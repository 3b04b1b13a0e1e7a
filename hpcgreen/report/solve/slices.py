"""The value function and the policy over time and one state, with the other states held."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm

from hpcgreen.report import clock, style
from hpcgreen.report.content import Chart
from hpcgreen.report.solve.solved import Solved
from hpcgreen.report.wording import familiar_unit, labelled, listed, number


class _State(NamedTuple):
    name: str
    unit: str
    factor: float
    worth: str


_STATES = {
    "charge": _State("Charge", "%", 100, "Worth of the charge"),
    "renewable": _State("Wind", "%", 100, "Worth of the wind"),
    "solar": _State("Sun", "% of a clear sky", 100, "Worth of the sun"),
    "fading": _State("Channel's gain ξ", "", 1, "Worth of a better channel"),
    "price": _State("Price's deviation", "{}/MWh", 1e6, "Gain from a higher price"),
    "traffic": _State("Traffic's factor", "", 1, "Gain from more traffic"),
}
# The nodes at which the two switches are held, and what they mean.
_SWITCHES = {"mains": (-1, "the mains up"), "generator": (0, "the generator off")}
_BATTERY = "Battery: discharging (+), charging (−)"
_MOST_TIMES = 97
_POLICY_POINTS = 61


class Slices(NamedTuple):
    """`values` and each of the `controls` go by the state that varies, as arrays over time and that state."""

    time: np.ndarray
    held: dict[str, float]
    through: np.ndarray  # the value at the held state
    values: dict[str, np.ndarray]
    points: dict[str, np.ndarray]
    controls: dict[str, dict[str, np.ndarray]]


def _typical_node(solved: Solved, name: str) -> int:
    if name in _SWITCHES:
        return _SWITCHES[name][0]
    if name in solved.policy.grid.site.peaks.names:
        return 0  # where the month starts
    if name == "solar":
        typical = solved["solar_mean"].sum() / (solved["solar_ceiling"].sum() or 1)
    else:
        typical = 0.5 if name == "charge" else solved[f"{name}_mean"].mean()
    return int(np.abs(solved[name] - typical).argmin())


def take_slices(solved: Solved) -> Slices:
    """Through the node nearest a half-full battery and each driver's mean, a time at a time."""
    policy = solved.policy
    node = {name: _typical_node(solved, name) for name in policy.grid.dimensions}
    peaks = policy.grid.site.peaks.names
    held = {name: float(solved[name][index]) for name, index in node.items() if name not in peaks}
    varied = [name for name in _STATES if name in solved.random or (name == "charge" and solved.has.battery)]
    lowest = {name: solved.fading_floor if name == "fading" else solved[name][0] for name in varied}
    points = {name: np.linspace(lowest[name], solved[name][-1], _POLICY_POINTS) for name in varied}
    count = solved.dataset.sizes["time"] - 1
    indices = np.arange(0, count, -(-count // _MOST_TIMES))
    times, ceiling = solved["time"], solved["solar_ceiling"] if "solar" in node else None
    through = []
    values: dict[str, list] = {name: [] for name in varied}
    chosen: dict[str, list] = {name: [] for name in varied}
    for index in indices:
        value = policy.values[int(index)]
        through.append(value[tuple(node.values())])
        for name in varied:
            values[name].append(
                value[tuple(slice(None) if axis == name else node[axis] for axis in node)].copy()
            )
            state: dict[str, Any] = held | {name: points[name]}
            if ceiling is not None:
                state["solar"] = state["solar"] * ceiling[index]
            chosen[name].append(policy(times[index], **state))
    controls = {
        name: {field: np.array([getattr(row, field) for row in rows]) for field in rows[0]._asdict()}
        for name, rows in chosen.items()
    }
    by_state = {name: np.array(rows) for name, rows in values.items()}
    return Slices(times[[*indices, count]], held, np.array(through), by_state, points, controls)


def _edges(nodes: np.ndarray) -> np.ndarray:
    return np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])


def _map(
    axes: Axes,
    solved: Solved,
    time: np.ndarray,
    state: str,
    nodes: np.ndarray,
    field: np.ndarray,
    **looks: Any,
) -> Any:
    name, unit, factor, _ = _STATES[state]
    axes.grid(False)
    axes.set_ylabel(labelled(name, unit.format(solved.currency)))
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


def _held_text(solved: Solved, slices: Slices) -> str:
    texts = []
    for key in slices.values:
        name, unit, factor, _ = _STATES[key]
        amount = f"{number(factor * slices.held[key])} {unit.format(solved.currency)}"
        texts.append(f"{name[0].lower()}{name[1:]} {amount}".strip())
    return listed(texts + [text for name, (_, text) in _SWITCHES.items() if name in slices.held])


def value_chart(solved: Solved, slices: Slices) -> Chart | None:
    if not slices.values:
        return None
    figure, every = style.panels(1 + len(slices.values), 2, 2.6)
    every[0].plot(slices.time[:-1], slices.through)
    every[0].set(title="At the held state", ylabel=f"Cost to come, u ({solved.currency})")
    for axes, (name, values) in zip(every[1:], slices.values.items(), strict=True):
        saved = values[:, :1] - values
        flat = {"vmin": 0, "vmax": 1} if np.abs(saved).max() <= 1e-12 * np.abs(slices.through).max() else {}
        mesh = _map(axes, solved, slices.time, name, solved[name], saved, **flat)
        figure.colorbar(mesh, ax=axes, label=solved.currency, pad=-0.03)
        axes.set_title(_STATES[name].worth)
    for axes in every:
        clock.time_axis(axes, solved.scenario.horizon, most=5)
    caption = (
        f"One state varies, and the rest is held: {_held_text(solved, slices)}. As u changes far more "
        "with time than with the state, each map shows u at the bottom of its axis less u at the point."
    )
    return Chart("value", "Slices of the value function", caption, figure)


def _policy_maps(solved: Solved, slices: Slices) -> list[tuple[str, str, np.ndarray]]:
    """Each one's title, the state that varies, and its watts."""
    has, controls = solved.has, slices.controls
    wanted = (
        (has.battery, _BATTERY, ("charge",), "battery_outflow"),
        (has.mains, "Bought", ("charge", "renewable", "solar", "traffic"), "grid_power"),
        (has.sales, "Sold", ("price", "renewable", "solar", "charge"), "sold_power"),
        (has.radio, "Transmitted to all users", ("fading",), "transmit_power"),
    )
    maps = []
    for is_there, title, states, field in wanted:
        if is_there and (state := next(filter(controls.__contains__, states), None)):
            maps.append((title, state, controls[state][field]))
    if has.radio:
        users = np.interp(slices.time[:-1], solved["time"], solved["users"]) * slices.held.get("traffic", 1)
        maps[-1] = (*maps[-1][:2], maps[-1][2] * users[:, None])
    return maps


def policy_chart(solved: Solved, slices: Slices) -> Chart | None:
    if not (maps := _policy_maps(solved, slices)):
        return None
    figure, every = style.panels(len(maps), 2, 2.6)
    for axes, (title, state, watts) in zip(every, maps, strict=True):
        unit, factor = familiar_unit("W", watts)
        top = factor * max(np.abs(watts).max(), 1.0)
        is_signed = title == _BATTERY
        norm = FuncNorm((_root, _square), -top if is_signed else 0, top)
        looks = {"cmap": style.SIGNED_MAP if is_signed else style.COLOUR_MAP, "norm": norm}
        mesh = _map(axes, solved, slices.time, state, slices.points[state], factor * watts, **looks)
        spaced = top * _square(np.linspace(-is_signed, 1, 5))
        ticks = [_first_digit(each) for each in spaced]
        figure.colorbar(mesh, ax=axes, label=unit, pad=-0.03).set_ticks(ticks, labels=[*map(number, ticks)])
        axes.set_title(title)
        clock.time_axis(axes, solved.scenario.horizon, most=5)
    violated = slices.controls["fading"]["violated"] if solved.has.radio else np.zeros(0)
    if violated.any():
        highest = np.where(violated, slices.points["fading"], -np.inf).max(axis=1)
        highest[~violated.any(axis=1)] = np.nan
        every[-1].stairs(highest, slices.time, baseline=None, color="white", linewidth=1.2)
    caption = f"The controls as one state varies, and the rest is held: {_held_text(solved, slices)}."
    caption += " The colours follow the square root, so that small flows show beside large ones."
    caption += " The white line is the highest ξ at which the policy accepts a violation." * bool(
        violated.any()
    )
    return Chart("policy", "Slices of the policy", caption, figure)
