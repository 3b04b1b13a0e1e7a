"""The backward march with Devito's operators, and the tables that they read."""

import time
from types import SimpleNamespace

import devito
import numpy as np
from devito import Eq
from scipy.special import wrightomega

from benchmarks.devito_scheme import NEVER, control_step, linear_step
from hpcgreen.hjb.explicit import build_coefficients
from hpcgreen.hjb.grid import build_grid
from hpcgreen.model.site import Site
from hpcgreen.scenario.schema import Scenario

devito.configuration["log-level"] = "ERROR"
devito.configuration["language"] = "C"

BY_PLANE = (
    "below",
    "above",
    "inverse_gain",
    "log_marginal",
    "inverse_marginal",
    "least_outage",
    "needed",
    "barred",
)
BY_NODE = ("down", "up", "wind", "intake", "discharge")
COSTS = ("charging", "resting", "discharging")
OF_MOMENT = (
    "revenue",
    "max_power",
    "grid",
    "grid_curvature",
    "grid_elasticity",
    "scaling",
    "offset",
    "threshold",
)
CONSTANTS = (*OF_MOMENT, "per_wh", "price", "credit", "hours")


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
        self._coefficients = build_coefficients(self._grid)
        self._midway = Site(scenario, self._grid.site.timeline._replace(lag=self._grid.site.hours / 2))
        planes, rows, row = self._grid.shape
        mesh = devito.Grid((planes, rows * row), dtype=np.float64)
        self._u = devito.TimeFunction(name="u", grid=mesh, space_order=(0, ((1, 1), (row, row))))
        self._tables = SimpleNamespace()
        for names, axes in [
            (BY_PLANE, slice(1)),
            ((*BY_NODE, "inward", "outward"), slice(1, 2)),
            (COSTS, slice(2)),
        ]:
            for name in names:
                layout = {"dimensions": mesh.dimensions[axes], "shape": mesh.shape[axes], "space_order": 1}
                setattr(self._tables, name, devito.Function(name=name, dtype=np.float64, **layout))
        self._tables.outward.data_with_halo[:] = NEVER
        constants = SimpleNamespace(**{name: devito.Constant(name, dtype=np.float64) for name in CONSTANTS})
        self._linear = _Compiled([linear_step(self._u, self._tables, row)])
        self._control = _Compiled(control_step(self._u, self._tables, constants))

    def _moment(self, interval: int) -> dict[str, float]:
        """The coefficients of a decision step. Powers of the radio are what it transmits."""
        site, station = self._midway, self._scenario.station
        now, flows = site.tables.steps[interval], [offer.flow for offer in site.offers]
        prices = dict(zip(flows, site.tables.offers[interval]["price"], strict=True))
        return {name: now[name] for name in ("revenue", "threshold", "threshold_reach", "per_wh_in")} | {
            "gain": now["gain"] * station.power_scaling,
            "scaling": station.power_scaling,
            "offset": station.offset_power,
            "max_power": station.max_transmit_power,
            "grid": prices["grid_power"],
            "sell": prices["sold_power"],
            "grid_curvature": now["curvature"],
            "grid_elasticity": 0.5 / now["curvature"],
        }

    def _fill_tables(self, interval: int, multiplier: float) -> None:
        grid, coefficients, battery = self._grid, self._coefficients, self._scenario.battery
        moment, hours = self._moment(interval), grid.site.hours / coefficients.steps[interval]
        (_, rows, row), nodes = grid.shape, grid.coordinates()
        wind, charge = (
            np.repeat(nodes["renewable"], row) * self._scenario.renewable.capacity,
            np.tile(grid.charge, rows),
        )
        intake = np.minimum(battery.max_charge_power * np.minimum((1 - charge) / battery.taper, 1), wind)
        discharge = battery.max_discharge_power * np.minimum(charge / battery.taper, 1)
        gain = moment["gain"] * nodes["fading"]
        needed, marginal = moment["threshold_reach"] / gain, gain * moment["revenue"] / moment["scaling"]
        columns = (
            *(hours * coefficients.fading_down, hours * coefficients.fading_up),
            *(1 / gain, np.log(marginal), 1 / marginal, np.exp(-gain * moment["max_power"])),
            *(needed, NEVER * (needed > moment["max_power"])),
            np.repeat(hours * coefficients.renewable_down[interval], row),
            np.repeat(hours * coefficients.renewable_up[interval], row),
            *(wind, intake, discharge),
            *(
                _least_cost(moment, gain[:, None], bus, multiplier)
                for bus in (wind - intake, wind, wind + discharge)
            ),
        )
        for name, column in zip(BY_PLANE + BY_NODE + COSTS, columns, strict=True):
            np.asarray(getattr(self._tables, name).data)[...] = column

    def solve(self, multiplier: float) -> tuple[np.ndarray, float]:
        """u(0, ·), and the processor seconds inside Devito's loops. The tables come free."""
        grid, coefficients, now, seconds = self._grid, self._coefficients, 0, 0.0
        final = -grid.site.full_battery_worth * grid.charge
        self._u.data[0] = np.tile(final, (*grid.shape[:2], 1)).reshape(grid.planes, -1)
        for interval in reversed(range(len(coefficients.steps))):
            self._fill_tables(interval, multiplier)
            moment, cells = self._moment(interval), len(grid.charge) - 1
            steps, controls = int(coefficients.steps[interval]), int(coefficients.control_steps[interval])
            constants = {name: moment[name] for name in OF_MOMENT} | {
                "per_wh": moment["per_wh_in"] * cells,
                "price": multiplier,
                "credit": moment["revenue"] + multiplier * self._scenario.qos.epsilon,
                "hours": grid.site.hours / controls,
            }
            controlled_after = coefficients.controlled(interval)
            for index, count in enumerate(np.diff([0, *controlled_after, steps]).tolist()):
                seconds += self._linear.seconds_for(now, count, {})
                now += count
                if index < controls:
                    seconds += self._control.seconds_for(now, 1, constants)
                    now += 1
        return np.array(self._u.data[now % 2]).reshape(grid.shape), seconds


def _least_cost(
    moment: dict[str, float], gain: np.ndarray, bus_power: np.ndarray, multiplier: float
) -> np.ndarray:
    """By fading and node, if the bus gives this much for the station and for sale."""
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
    power, needed = np.clip(power, 0, ceiling), moment["threshold_reach"] / gain

    def cost(power: np.ndarray) -> np.ndarray:
        short = moment["scaling"] * (power - covered)
        price = np.where(short > 0, moment["grid"] + moment["grid_curvature"] * short, moment["sell"])
        return short * price + moment["revenue"] * np.exp(-gain * power)

    complying = cost(np.maximum(power, needed)) + NEVER * (needed > moment["max_power"])
    return np.minimum(cost(power) + multiplier, complying)[:, places]
