"""What a site keeps for a cut: the battery's reserve as a level, and the rules between the keys of backup."""

from collections.abc import Iterator

import numpy as np

from hpcgreen.scenario.document import Document
from hpcgreen.scenario.keys.lengths import hours_of, whole_steps
from hpcgreen.scenario.keys.tables import Tables
from hpcgreen.scenario.series.series import PAST

_MOST_STEPS = 2_000_000
# Each step of the least run time is a state of the grid.
_MOST_RUN_STEPS = 96


def _highest_draw(tables: Tables) -> float:
    station, length = tables.station, tables.horizon.length
    if station.load is None:
        return station.offset_power + station.power_scaling * station.max_transmit_power
    steps = min(max(round(length / tables.solver.step), 1), _MOST_STEPS)
    return float(station.load.means(np.linspace(0, length, steps + 1)).max())


def _reserved_energy(tables: Tables, hours: str) -> float:
    return hours_of(hours) * _highest_draw(tables) / tables.battery.discharge_efficiency


def reserve_level(tables: Tables) -> float:
    """The charge that is kept while the mains is up; 0 for none."""
    battery, level = tables.battery, tables.battery.reserve
    if not level or not battery.capacity:
        return 0.0
    if isinstance(level, str):
        level = battery.min_charge + _reserved_energy(tables, level) / battery.capacity
    return min(level, 1.0) if level > battery.min_charge else 0.0


def backup_conflicts(tables: Tables, document: Document) -> Iterator[tuple[tuple[str, ...], str]]:
    station, battery, mains, generator = tables.station, tables.battery, tables.mains, tables.generator
    if station.sheddable and station.load is None:
        yield ("station.sheddable", "station.load"), "needs station.load: a radio cannot be shed"
    elif station.sheddable and station.shedding_cost is None:
        yield (
            ("station.shedding_cost",),
            'is missing, and station.sheddable needs it: write it like "60 ct/kWh"',
        )
    if isinstance(battery.reserve, str):
        needed = _reserved_energy(tables, battery.reserve) / (1 - battery.min_charge)
        if needed > battery.capacity * (1 + 1e-9):
            yield (
                ("battery.reserve", "battery.capacity", "station.load", "solver.step"),
                f"{battery.reserve} at the highest draw, {_highest_draw(tables) / 1000:.3g} kW, need a "
                f"battery.capacity of at least {np.ceil(needed / 10) / 100:g} kWh, "
                f"not {battery.capacity / 1000:g} kWh",
            )
    if mains.cuts_longer_than == PAST and str(document.value("mains.available")).strip().lower() != PAST:
        yield (
            ("mains.cuts_longer_than",),
            f'"{PAST}" is fitted in a backtest, and needs mains.available = "{PAST}"',
        )
    if not (mains.repair_time or isinstance(mains.cuts_longer_than, dict)) and (
        mains.failure_rate or not mains.initial
    ):
        cause = "mains.failure_rate" if mains.failure_rate else "mains.initial = false"
        yield (
            ("mains.repair_time", "mains.cuts_longer_than", "mains.failure_rate"),
            f'must be above 0 with {cause}: write it like "2 h", or give mains.cuts_longer_than',
        )
    if mains.cut_age and mains.initial:
        yield ("mains.cut_age", "mains.initial"), "is for a start in a cut: set mains.initial = false"
    for fault in ("start_failure", "failure_rate"):
        if getattr(generator, fault) and generator.repair_time is None:
            yield (
                ("generator.repair_time",),
                f'is missing, and generator.{fault} needs it: write it like "5 h"',
            )
    if generator.refill_cost and generator.tank is None:
        yield ("generator.tank",), 'is missing, and generator.refill_cost needs it: write it like "200 L"'
    if (steps := whole_steps(generator.min_run_time, tables.solver.step)) > _MOST_RUN_STEPS:
        yield (
            ("generator.min_run_time", "solver.step"),
            f"is {steps} steps, and at most {_MOST_RUN_STEPS} can be planned: lengthen solver.step",
        )
