"""The one loop that steps paths: draw X, choose the flows, record them, and move (a, m) on.

A forward march has a source of states, a controller and recorders. Each stage is a compiled loop over the
paths that releases the interpreter's lock, so threads can run several marches at once.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, aligned_table, store
from hpcgreen.compiled.random import streams, uniform
from hpcgreen.compiled.records import new_records
from hpcgreen.model.accounts import Accounts
from hpcgreen.model.choice import (
    BOUGHT,
    CAP,
    CAPS,
    CHOICE_ROWS,
    MOVE_UNIFORM,
    OPTIONS,
    RATE,
    SETTING,
    STATE_UNIFORM,
    VIOLATED,
    advance,
    settle,
)
from hpcgreen.model.devices.device import UNLIMITED
from hpcgreen.model.site import Site
from hpcgreen.model.tables import SWITCH
from hpcgreen.parallel.ranks import SERIAL, Ranks
from hpcgreen.parallel.threads import for_each
from hpcgreen.simulation.control.lookahead import Lookahead

# Threads synchronise only after a stretch of times, for all of which W is held in memory.
_NODES_A_STRETCH, _LONGEST_STRETCH = 1 << 17, 16


@kernel
def _draw_uniforms(key: np.uint64, first_path: int, choice: Floats) -> None:
    for path in range(0, choice.shape[1], WIDTH):
        for draw, row in enumerate((MOVE_UNIFORM, STATE_UNIFORM)):
            store(choice, row * choice.shape[1] + path, uniform(streams(key, first_path + path), draw))


class Paths:
    """`count` paths from the number `first` on, which follow the drivers' true laws.

    `keys` select their random streams. Without keys the caller sets the states, and no move fails.
    """

    are_distinct = False  # whether no two can be in one state

    def __init__(
        self, site: Site, count: int, keys: np.ndarray | None = None, first: int = 0, exactly: bool = False
    ) -> None:
        self.site, self.keys, self.first, self._exactly = site, keys, first, exactly
        self.make_room(count)

    def make_room(self, count: int) -> None:
        """Allocate the tables for `count` paths, all in the initial state."""
        self.count, self.states = count, self.site.new_states(count)
        self.choice, self.weights = aligned_table(CHOICE_ROWS, count), aligned_table(1, count)[0]
        self.choice[[MOVE_UNIFORM, STATE_UNIFORM]], self.weights[:count] = [[1.0], [0.5]], 1.0
        self.options = new_records(OPTIONS, self.states.shape[1] // WIDTH * len(self.site.switch.settings))
        for name in CAPS if self.site.peaks else ():
            self.options[name] = UNLIMITED

    def arrive(self, time: int) -> None:
        assert self.keys is not None
        self.site.draw(time, self.keys, self.first, self.states, self._exactly)
        self.draw_uniforms(time)

    def draw_uniforms(self, time: int) -> None:
        if self.site.switch_is_random and self.keys is not None:
            _draw_uniforms(self.keys[time, SWITCH], self.first, self.choice)

    def settle(
        self, time: int, multiplier: float, hours: float | None = None, part: slice | None = None
    ) -> None:
        """From the options to the choice, for all paths or for a part that starts at a whole vector."""
        span, terms = (
            (part or slice(None)).indices(self.count)[:2],
            (hours or self.site.hours, float(multiplier)),
        )
        settle(self.site.tables, time, terms, span, self.states, self.options, self.choice)
        if self.site.peaks:
            self._bill_peaks(time, slice(*span))

    @cached_property
    def _accounts(self) -> Accounts:
        return Accounts(self.site)

    def _bill_peaks(self, time: int, part: slice) -> None:
        """A path pays for what it imports, which may be less than the cap that it was weighed for."""
        choice, (vector, lane) = self.choice[:, part], np.divmod(np.arange(part.start, part.stop), WIDTH)
        taken = vector * len(self.site.switch.settings) + choice[SETTING].astype(int)
        choice[CAP] = np.where(choice[VIOLATED], *(self.options[name][taken, lane] for name in CAPS))
        table, row = (
            self._accounts.table(time, self.count, self.states, self.choice),
            self._accounts.names.index,
        )
        choice[BOUGHT] = table[row("grid_power"), part]
        choice[RATE] += self.site.peaks.weight * table[row("demand_cost"), part]

    def leave(self, time: int) -> None:
        if time < len(self.site.times) - 1:
            advance(self.site.tables, time, self.site.hours, self.count, self.choice, self.states)
            if peaks := self.site.peaks:
                own = self.states[peaks.rows]
                np.maximum(own, self.choice[BOUGHT] * peaks.applies[time, :, None], out=own)
                if peaks.resets[time] and time < len(self.site.times) - 2:  # the last time repeats a step
                    own[:] = 0.0


# A controller sets the paths' choice, and a recorder reads it.
Stage = Callable[[int, Paths], object]


class ForwardMarch(NamedTuple):
    paths: Paths
    controller: Stage
    recorders: Sequence[Stage] = ()


class Parallelism(NamedTuple):
    """The ranks and threads of a forward march. Each rank calls `tick` at each step, even with no paths."""

    ranks: Ranks = SERIAL
    threads: int = 1
    tick: Callable[[int], None] = lambda step: None


SEQUENTIAL = Parallelism()


def run(
    marches: Sequence[ForwardMarch],
    times: Sequence[int],
    lookahead: Lookahead | None = None,
    parallelism: Parallelism = SEQUENTIAL,
) -> None:
    """One step for each of `times`, the decision time at which it looks ahead."""

    def through_the_stretch(march: ForwardMarch) -> None:
        paths, controller, recorders = march
        for step in stretch:
            paths.arrive(step)
            controller(step, paths)
            for recorder in recorders:
                recorder(step, paths)
            paths.leave(step)

    nodes = math.prod(lookahead.grid.shape) if lookahead else 1
    length = min(max(_NODES_A_STRETCH // nodes, 1), _LONGEST_STRETCH)
    for first in range(0, len(times), length):
        stretch = range(len(times))[first : first + length]
        if lookahead and marches:
            lookahead.prepare(times[first : first + length])
        for_each(through_the_stretch, marches, parallelism.threads)
        for step in stretch:
            parallelism.tick(step)
