"""What the machine and the scenario's limits allow, and the refusal of a solve that needs more."""

import math
import shutil
from pathlib import Path
from typing import NamedTuple

from hpcgreen.errors import InputError
from hpcgreen.parallel.machine.caps import address_cap
from hpcgreen.parallel.machine.memory import usable_memory
from hpcgreen.scenario.schema import Scenario
from hpcgreen.store.files import nearest_existing
from hpcgreen.studies.needs.effort import typical_effort
from hpcgreen.studies.needs.remedies import as_toml, backtest_pointer, fitting_settings
from hpcgreen.studies.needs.seconds import solve_seconds
from hpcgreen.studies.needs.size import Size
from hpcgreen.studies.needs.space import disk_bytes, memory_bytes

# A remedy leaves this share of the memory and the disk to spare, as both are estimates.
_SPARE = 0.2


def readable_bytes(count: float) -> str:
    power = min(max(int(math.log10(max(float(f"{count:.3g}"), 1)) // 3), 1), 5)
    return f"{count / 1000**power:.3g} {' kMGTP'[power]}B"


def readable_seconds(seconds: float) -> str:
    units = (("days", 86400), ("h", 3600), ("min", 60))
    unit, length = next((pair for pair in units if seconds > 2 * pair[1]), ("s", 1))
    return f"{max(seconds / length, 1):,.0f} {unit}"


def free_disk(out: Path) -> float:
    usage = shutil.disk_usage(nearest_existing(out))
    # Some file systems report no size at all; writing to them tells whether there is room.
    return usage.free if usage.total else math.inf


class Limit(NamedTuple):
    key: str  # in the table `limits`
    most: float
    source: str
    possible: float = math.inf  # what raising the key could give

    def complaint(self, needed: float) -> str:
        if self.key == "steps":
            amount = f"a backward solve needs at least {needed:,} time steps"
            return f"{amount}, and the limit is {self.most:,} ({self.source})."
        amount = f"this solve needs about {readable_bytes(needed)} of {self.key}"
        return f"{amount}, and the limit is {readable_bytes(self.most)} ({self.source})."

    def raising(self, needed: float) -> str:
        """Nobody is told to allow what the machine does not have."""
        if self.source != f"limits.{self.key}" or needed > self.possible:
            return ""
        enough = needed if self.key == "steps" else f'"{readable_bytes(1.1 * needed)}"'
        return f"To raise the limit: --set limits.{self.key}={enough}."


def memory_limit(scenario: Scenario, this_machine: bool) -> Limit:
    """`limits.memory` stands in for the machine's, but cannot lift a cap on the process."""
    given, has = scenario.limits.memory, usable_memory() if this_machine else math.inf
    cap = address_cap() if this_machine else None
    if cap and cap.usable < (given or has):
        return Limit("memory", cap.usable, f"what `{cap.command}` leaves of {readable_bytes(cap.size)}")
    possible = min(has, cap.usable if cap else has)
    return Limit("memory", given or has, "limits.memory" if given else "what this machine has", possible)


def disk_limit(scenario: Scenario, free: float) -> Limit:
    given = scenario.limits.disk
    return Limit("disk", given or free, "limits.disk" if given else "what is free there", free)


class Room(NamedTuple):
    memory: Limit
    disk: Limit | None  # None for a solve that is held in memory
    ranks: int

    def lack(self, size: Size, spare: float = 0.0) -> tuple[Limit, int] | None:
        """The first limit that is passed, and what is needed of it."""
        memory = memory_bytes(size, typical_effort(size), self.ranks, self.disk is not None)
        if memory > self.memory.most * (1 - spare):
            return self.memory, memory
        if self.disk and disk_bytes(size) > self.disk.most * (1 - spare):
            return self.disk, disk_bytes(size)
        steps = Limit("steps", size.scenario.limits.steps, "limits.steps")
        return (steps, size.time_steps) if size.time_steps > steps.most else None

    def _remedy(self, size: Size, limit: Limit) -> str:
        for spare in (_SPARE, 0.0):

            def fits(other: Size, spare: float = spare) -> bool:
                return not self.lack(other, spare)

            if found := fitting_settings(size, fits):
                seconds = solve_seconds(found[1], typical_effort(found[1]), self.ranks)
                return f"It would fit with {as_toml(found[0])}, and take about {readable_seconds(seconds)}."
        if limit.key == "steps":
            return "They grow with fading.reversion and horizon.length: check those and their units."
        return "No grid is small enough for that."

    def require(self, size: Size, with_remedy: bool = True) -> None:
        if not (lack := self.lack(size)):
            return
        limit, needed = lack
        sentences = [limit.complaint(needed)]
        if with_remedy:
            sentences += [self._remedy(size, limit), backtest_pointer(size.scenario)]
        if self.disk is None and limit.key == "memory":
            sentences.append("A solve that is stored on disk needs less.")
        raise InputError(" ".join(filter(None, [*sentences, limit.raising(needed)])))
