"""What a site has. A page shows nothing else."""

from typing import NamedTuple

from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation.control.rules import mains_can_be_off


class Equipment(NamedTuple):
    radio: bool
    wind: bool
    solar: bool
    battery: bool
    generator: bool
    mains: bool
    sales: bool
    cuts: bool  # whether there is a mains, and it can be off
    failures: bool  # whether that can come unannounced

    @classmethod
    def of(cls, scenario: Scenario) -> "Equipment":
        mains = scenario.has_mains
        return cls(
            radio=scenario.has_radio,
            wind=scenario.renewable.capacity > 0,
            solar=scenario.solar.capacity > 0,
            battery=scenario.battery.capacity > 0,
            generator=scenario.generator.capacity > 0,
            mains=mains,
            sales=mains and scenario.mains.export_limit != 0,
            cuts=mains and mains_can_be_off(scenario),
            failures=mains and bool(scenario.mains.failure_rate or not scenario.mains.initial),
        )
