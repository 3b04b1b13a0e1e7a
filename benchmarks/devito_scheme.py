"""The default scheme in Devito, for the usual case: Gaussian users, η = 2 and positive prices.

It has the product's tricks: each (renewable, charge) plane is one flat loop, the Hamiltonian has no branch
and is minimised in the same few steps, and all that does not depend on u comes in tables.
"""

import time
from types import SimpleNamespace

import devito
import numpy as np
import sympy
from devito import Eq, Max, Min
from scipy.special import wrightomega

from hpcgreen.hjb.coefficients import build_coefficients, fading_rates
from hpcgreen.hjb.grid import build_grid
from hpcgreen.model.inputs import full_battery_worth
from hpcgreen.scenario.schema import Scenario

devito.configuration["log-level"] = "ERROR"
devito.configuration["language"] = "C"

_BY_PLANE = ("below", "above", "gain", "inverse_gain", "log_marginal", "threshold_power", "out_of_reach")
_BY_NODE = ("down", "up", "wind", "intake", "discharge")
_BALANCES = ("charging", "resting", "discharging")
_OF_MOMENT = (
    "revenue",
    "sell",
    "grid",
    "grid_curvature",
    "grid_elasticity",
    "scaling",
    "offset",
    "threshold",
)
_CONSTANTS = (*_OF_MOMENT, "per_wh_in", "per_wh_out", "price", "credit", "hours")


def _control_step(u: devito.TimeFunction, tables: SimpleNamespace, c: SimpleNamespace) -> list[Eq]:
    """u + Δτ·H(u)."""
    equations, node = [], u.grid.dimensions[1]

    def named(expression: sympy.Expr) -> sympy.Expr:
        symbol = devito.types.Symbol(name=f"s{len(equations)}", dtype=np.float64)
        equations.append(Eq(symbol, expression, implicit_dims=(u.grid.time_dim, *u.grid.dimensions)))
        return symbol

    def offer(
        worth: sympy.Expr, cheap_power: sympy.Expr, extra_power: sympy.Expr, bounds: tuple
    ) -> sympy.Expr:
        dear = named(Max(worth, c.sell))
        undercut = named(Max(dear - c.grid, 0) * c.grid_elasticity)

        def cover(power: sympy.Expr) -> sympy.Expr:
            demand = named(c.offset + c.scaling * power)
            cheap = named(Min(cheap_power, demand))
            from_bus = named(Max(cheap, named(Min(cheap_power + extra_power, demand - undercut))))
            bought = named(demand - from_bus)
            return c.sell * cheap + dear * (from_bus - cheap) + bought * (c.grid + c.grid_curvature * bought)

        wished = named((tables.log_marginal - devito.log(named(Max(worth, 1e-150)))) * tables.inverse_gain)
        power = named(Min(named(Max(wished, bounds[0])), bounds[1]))
        penalty = named(sympy.Piecewise((c.price, power < tables.threshold_power), (0.0, True)))
        free = named(cover(power) + c.revenue * devito.exp(-tables.gain * power) + penalty)
        complying = named(cover(tables.threshold_power) + c.revenue * c.threshold + tables.out_of_reach)
        return named(Min(free, complying) - c.sell * cheap_power - dear * extra_power)

    worth_in = named((u - u.subs(node, node + node.spacing)) * c.per_wh_in)
    worth_out = named((u.subs(node, node - node.spacing) - u) * c.per_wh_out)
    inward = offer(
        worth_in, named(tables.wind - tables.intake), tables.intake, (tables.charging, tables.resting)
    )
    outward = offer(worth_out, tables.wind, tables.discharge, (tables.resting, tables.discharging))
    least = named(Min(inward, outward + worth_out * tables.discharge))
    return [*equations, Eq(u.forward, u + c.hours * (least - c.credit))]


def _linear_step(u: devito.TimeFunction, tables: SimpleNamespace, row: int) -> Eq:
    """u + Δt·Lu."""
    plane, node = u.grid.dimensions
    jumps = [
        (tables.below, plane, -1),
        (tables.above, plane, 1),
        (tables.down, node, -row),
        (tables.up, node, row),
    ]
    moved = sum(weight * u.subs(axis, axis + by * axis.spacing) for weight, axis, by in jumps)
    return Eq(u.forward, u * (1 - sum(weight for weight, _, _ in jumps)) + moved)


class _Compiled:
    """An operator's C function, called without Devito's checks of its arguments, which take milliseconds."""

    def __init__(self, equations: list[Eq]) -> None:
        self._operator = devito.Operator(equations, opt=("advanced", {"blocklevels": 0}))
        self._arguments = self._operator.arguments(time_m=0, time_M=0)
        self._function = self._operator.cfunction

    def _call(self, arguments: dict) -> float:
        values = [arguments[parameter.name] for parameter in self._operator.parameters]
        began = time.thread_time()
        self._function(*values)
        return time.thread_time() - began

    def seconds_for(self, first: int, count: int, constants: dict) -> float:
        """Run these steps. The cost of a call with no steps is not counted."""
        arguments = {**self._arguments, **constants, "time_m": first}
        return self._call(arguments | {"time_M": first + count - 1}) - self._call(
            arguments | {"time_M": first - 1}
        )


class DevitoMarch:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._grid = scenario, build_grid(scenario)
        self._coefficients = build_coefficients(scenario, self._grid)
        planes, rows, row = self._grid.shape
        mesh = devito.Grid((planes, rows * row), dtype=np.float64)
        self._u = devito.TimeFunction(name="u", grid=mesh, space_order=(0, ((1, 1), (row, row))))
        self._tables = SimpleNamespace()
        for names, axes in [(_BY_PLANE, slice(1)), (_BY_NODE, slice(1, 2)), (_BALANCES, slice(2))]:
            for name in names:
                layout = {"dimensions": mesh.dimensions[axes], "shape": mesh.shape[axes], "space_order": 0}
                setattr(self._tables, name, devito.Function(name=name, dtype=np.float64, **layout))
        constants = SimpleNamespace(**{name: devito.Constant(name, dtype=np.float64) for name in _CONSTANTS})
        self._linear = _Compiled([_linear_step(self._u, self._tables, row)])
        self._control = _Compiled(_control_step(self._u, self._tables, constants))

    def _fill_tables(self, interval: int) -> None:
        grid, coefficients, battery = self._grid, self._coefficients, self._scenario.battery
        moment, hours = coefficients.moments[interval], coefficients.hours / coefficients.steps[interval]
        _, rows, row = grid.shape
        wind, charge = (
            np.repeat(grid.renewable, row) * moment["renewable_capacity"],
            np.tile(grid.charge, rows),
        )
        intake = np.minimum(battery.max_charge_power * np.minimum((1 - charge) / battery.taper, 1), wind)
        discharge = battery.max_discharge_power * np.minimum(charge / battery.taper, 1)
        gain = moment["gain"] * grid.fading
        needed = moment["threshold_reach"] / gain
        columns = (
            *(hours * rates for rates in fading_rates(self._scenario, grid)),
            *(gain, 1 / gain, np.log(gain * moment["revenue"] / moment["scaling"])),
            *(needed, 1e30 * (needed > moment["max_power"])),
            np.repeat(hours * coefficients.renewable_down[interval], row),
            np.repeat(hours * coefficients.renewable_up[interval], row),
            *(wind, intake, discharge),
            *(_balance(moment, gain[:, None], bus) for bus in (wind - intake, wind, wind + discharge)),
        )
        for name, column in zip(_BY_PLANE + _BY_NODE + _BALANCES, columns, strict=True):
            np.asarray(getattr(self._tables, name).data)[...] = column

    def solve(self, multiplier: float) -> tuple[np.ndarray, float]:
        """u(0, ·), and the processor seconds inside Devito's loops. The tables come free."""
        grid, coefficients, now, seconds = self._grid, self._coefficients, 0, 0.0
        final = -full_battery_worth(self._scenario) * grid.charge
        self._u.data[0] = np.tile(final, (*grid.shape[:2], 1)).reshape(len(grid.excess), -1)
        for interval in reversed(range(len(coefficients.steps))):
            self._fill_tables(interval)
            moment, cells = coefficients.moments[interval], len(grid.charge) - 1
            steps, controls = int(coefficients.steps[interval]), int(coefficients.control_steps[interval])
            constants = {name: moment[name] for name in _OF_MOMENT} | {
                "per_wh_in": moment["charge_per_wh_in"] * cells,
                "per_wh_out": moment["charge_per_wh_out"] * cells,
                "price": multiplier,
                "credit": moment["revenue"] + multiplier * self._scenario.qos.epsilon,
                "hours": coefficients.hours / controls,
            }
            controlled_after = [
                -(-(2 * control + 1) * steps // (2 * controls)) for control in range(controls)
            ]
            for index, count in enumerate(np.diff([0, *controlled_after, steps]).tolist()):
                seconds += self._linear.seconds_for(now, count, {})
                now += count
                if index < controls:
                    seconds += self._control.seconds_for(now, 1, constants)
                    now += 1
        return np.array(self._u.data[now % 2]).reshape(grid.shape), seconds


def _balance(moment: np.void, gain: np.ndarray, bus_power: np.ndarray) -> np.ndarray:
    """The best transmit power if the bus gives this much, by fading and node."""
    distinct, places = np.unique(bus_power, return_inverse=True)
    covered = (distinct - moment["offset"]) / moment["scaling"]
    marginal, slope = (
        gain * moment["revenue"] / moment["scaling"],
        2 * moment["grid_curvature"] * moment["scaling"],
    )
    level = np.log(marginal * gain / slope)
    with np.errstate(divide="ignore"):
        buying = (level - np.log(wrightomega(level + gain * (moment["grid"] / slope - covered)))) / gain
    power = np.where(covered < np.log(marginal / moment["grid"]) / gain, buying, covered)
    ceiling = np.clip(np.log(marginal / moment["sell"]) / gain, 0, moment["max_power"])
    return np.clip(power, 0, ceiling)[:, places]
