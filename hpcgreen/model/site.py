"""A site: its state (a, m, X), the devices on its bus, and the drivers X that move them.

a is the battery's charge, m the state of the switches, and X the weather, prices, traffic and mains. A new
device or driver is listed here, and everything else follows from what it declares.
"""

from collections.abc import Iterable
from functools import cached_property, partial

import numpy as np

from hpcgreen.compiled.lanes import Floats, aligned_table
from hpcgreen.compiled.random import Purpose, stream_keys
from hpcgreen.model.devices import battery, generator, load, mains, radio, solar, wind
from hpcgreen.model.devices.device import UNLIMITED
from hpcgreen.model.drivers import deviation, fading, forecast_error, mains_failures
from hpcgreen.model.drivers.driver import RandomDriver
from hpcgreen.model.objective import weight_of
from hpcgreen.model.peaks import Peaks
from hpcgreen.model.simple_bus import describe_simple_bus
from hpcgreen.model.starts import Starts
from hpcgreen.model.switch import combined
from hpcgreen.model.tables import CHARGE, ONE, SWITCH, build_tables
from hpcgreen.model.timeline import Timeline, decision_times
from hpcgreen.scenario.schema import Scenario

# Among equal prices, an earlier device supplies first.
DEVICES = (
    radio.radio,
    load.load,
    battery.battery,
    wind.wind,
    solar.solar,
    mains.mains,
    mains.connection,
    generator.generator,
    load.shedding,
)
DRIVERS = (
    fading.fading,
    forecast_error.wind,
    forecast_error.sun,
    deviation.price,
    deviation.traffic,
    mains_failures.mains,
)


class Site:
    """States are a table with one column a path, whose rows are named by `rows`."""

    def __init__(self, scenario: Scenario, timeline: Timeline | None = None) -> None:
        self.scenario, self.timeline = scenario, timeline or Timeline(decision_times(scenario))
        self.times, self.hours = self.timeline.times, self.timeline.step
        devices = [build(scenario, self.timeline) for build in DEVICES]
        self.drivers = {each.name: each for each in (build(scenario, self.timeline) for build in DRIVERS)}
        self.random = [each for each in self.drivers.values() if isinstance(each, RandomDriver)]
        self.rows = ("charge", "switch", "one", *self.drivers)
        self.peaks = Peaks(scenario, self.timeline, len(self.rows))
        self.rows += ("cap", *self.peaks.names) if self.peaks else ()
        self.offers = [offer for device in devices for offer in device.offers]
        self.switch = combined(device.switch for device in devices)
        self.bills = [bill for device in devices for bill in device.bills]
        self.inputs = {name: series for device in devices for name, series in device.inputs.items()}
        self.has_generator = "generator" in self.switch.axes
        self.switch_is_random = self.switch.is_random
        # The names of everything that is random.
        self.chances = [driver.name for driver in self.random] + ["generator"] * self.switch_is_random
        self.is_random = bool(self.chances)
        self.lowest_charge = battery.lowest_charge(scenario)
        self.full_battery_worth = battery.full_battery_worth(scenario)
        weight = partial(weight_of, scenario)
        self.tables = build_tables(devices, self.switch, self.rows, weight, len(self.times))
        self.tables.steps["tie_break_price"] *= not self.timeline.first_release
        self.tables.steps["mains_available"] = self.drivers["mains"].scale
        self.starts: Starts | None = None
        if scenario.has_radio and not (self.value_may_jump or self.drivers["price"].is_random):
            describe_simple_bus(self.tables.steps, self.tables.offers)

    @cached_property
    def firm_supply(self) -> Floats:
        """What the sources give at each time with no battery, whatever the drivers do and whatever breaks."""
        unsure = {flow for setting in self.switch.settings for flow in setting.out_of_order}
        return sum(
            (
                np.asarray(offer.most) * (self.drivers[offer.scaled_by].lowest if offer.scaled_by else 1.0)
                for offer in self.offers
                if not (offer.is_sink or offer.is_shed or offer.flow in unsure)
            ),
            np.zeros(len(self.times)),
        )

    @cached_property
    def can_go_dark(self) -> bool:
        least = self.tables.steps["least_draw"]
        if not self.scenario.has_radio:
            least = least * np.minimum(self.drivers["traffic"].highest, UNLIMITED**0.5)
        return bool((self.firm_supply < least).any())

    @cached_property
    def can_fall_short(self) -> bool:
        """Whether a violation may be forced by the supply, and so by the reserve that was kept."""
        steps = self.tables.steps
        return self.can_go_dark or bool(
            (self.firm_supply < steps["least_draw"] + steps["most_extra_draw"]).any()
        )

    @property
    def held_states(self) -> int:
        """Of the peaks and then the switch: on the grid they lie between the drivers and the charge."""
        return self.peaks.states * self.switch.states

    @property
    def value_may_jump(self) -> bool:
        """Whether the cost to come may jump along the charge."""
        has_reserve = bool(self.tables.steps["reserve"][0])
        return len(self.switch.settings) > 1 or bool(self.peaks) or self.can_go_dark or has_reserve

    @cached_property
    def has_kinks(self) -> bool:
        """Whether u is interpolated linearly along the charge.

        A metered load gives u kinks, unless noise smooths them. A cubic overshoots at a kink, and a lossless
        battery would then cycle to collect that spurious gain.
        """
        now = self.tables.steps[0]
        is_lossless = now["per_wh_in"] == now["per_wh_out"] and not now["wear"]
        is_metered = not self.scenario.has_radio and self.timeline.numerics > 2
        return self.value_may_jump or bool(is_metered and (is_lossless or not self.random))

    @property
    def is_the_papers_kind(self) -> bool:
        """Whether only the fading and perhaps the wind are random, and u is continuous."""
        names = {driver.name for driver in self.random}
        return "fading" in names and names <= {"fading", "renewable"} and not self.value_may_jump

    @cached_property
    def generator_states(self) -> np.ndarray:
        """By state of the switch, that of the generator alone."""
        axes = {**self.switch.axes, "generator": self.switch.axes.get("generator", 1)}
        return np.indices(tuple(axes.values()))[list(axes).index("generator")].ravel()

    @cached_property
    def broken(self) -> np.ndarray:
        """By state of the switch."""
        return self.generator_states > generator.least_run_steps(self.scenario.generator, self.hours)

    @cached_property
    def running(self) -> Floats:
        """By state of the switch: 1 if the generator ran in the step before."""
        return ((self.generator_states != generator.OFF) & ~self.broken).astype(float)

    def within_the_horizon(self, violations: np.ndarray) -> np.ndarray:
        """No step follows the last time, so no reserve is kept for one. That time repeats the last step."""
        return np.concatenate([violations[:-1], violations[-2:-1]]) if self.can_fall_short else violations

    def shown(self, time: int, states: Floats) -> dict[str, Floats]:
        """Each driver as users see it."""
        drivers = enumerate(self.drivers.values(), ONE + 1)
        return {each.name: each.visible(states[row]) * each.scale[time] for row, each in drivers}

    def observable(self, time: int, states: Floats) -> Floats:
        """The states as a controller knows them: it cannot see the sky at night, for one."""
        hidden = [driver for driver in self.random if not driver.scale[time]]
        states = states.copy() if hidden else states
        for driver in hidden:
            states[self.rows.index(driver.name)] = driver.assumed[time]
        return states

    def new_states(self, paths: int) -> Floats:
        """At the start, with every driver at its expected value. The columns are padded to whole vectors."""
        states = aligned_table(len(self.rows), paths)
        states[CHARGE] = max(self.scenario.battery.initial_charge, self.lowest_charge)
        states[SWITCH], states[ONE] = self.switch.initial, 1.0
        for row, driver in enumerate(self.drivers.values(), ONE + 1):
            states[row] = driver.expected[0]
        if self.peaks:
            states[self.peaks.cap_row], states[self.peaks.rows] = UNLIMITED, self.peaks.initial[:, None]
        return states

    def start_from(self, states: Floats, drivers: Iterable[str]) -> None:
        """Let simulated paths start with the charge, switch, peaks and these drivers of such paths."""
        names = (*drivers, *self.peaks.names)
        rows = [CHARGE, SWITCH, *(self.rows.index(name) for name in names if name != "fading")]
        order = np.argsort(states[self.rows.index("fading")], kind="stable")
        self.starts = Starts(rows, states[rows][:, order])

    def take_starts(self, first_path: int, states: Floats) -> None:
        """Give the paths their states from `start_from`. Call it after the drivers are drawn at time 0."""
        if self.starts is not None:
            gain, row = self.drivers["fading"], self.rows.index("fading")
            ranks = gain.start_below(states[row])[0] if isinstance(gain, RandomDriver) else None
            states[self.starts.rows] = self.starts.columns(first_path, states.shape[1], ranks)

    def keys(self, purpose: Purpose, repeat: int = 0) -> np.ndarray:
        """The keys of the random streams for one purpose, by time and row. Each driver has its own."""
        count = len(self.times) * len(self.rows)
        return stream_keys(self.scenario.solver.seed, purpose, repeat, count).reshape(len(self.times), -1)

    @cached_property
    def moving(self) -> list[tuple[int, str]]:
        """The row and the name of each driver whose state changes."""
        return [
            (row, name)
            for row, (name, driver) in enumerate(self.drivers.items(), ONE + 1)
            if driver.is_random or np.ptp(driver.expected)
        ]

    def set_known(self, time: int, states: Floats) -> None:
        """Move on the drivers that are known beforehand."""
        for row, name in self.moving:
            if not self.drivers[name].is_random:
                states[row] = self.drivers[name].expected[time]

    def draw(
        self, time: int, keys: np.ndarray, first_path: int, states: Floats, exactly: bool = False
    ) -> None:
        """Move every driver on to this time."""
        for row, name in self.moving:
            self.drivers[name].draw(time, keys[time, row], first_path, states[row], exactly)
        if not time:
            self.take_starts(first_path, states)
