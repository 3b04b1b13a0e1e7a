"""Some blocks of paths, stepped through the decision times together."""

import numpy as np

from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import Floats, aligned_table
from hpcgreen.model.choice import advance
from hpcgreen.model.site import Site
from hpcgreen.model.tables import CHARGE, Tables
from hpcgreen.simulation.decision import Decider, settle
from hpcgreen.simulation.sample import Sample, deep_fade
from hpcgreen.simulation.tally import BLOCK, COST, SUMS, TURNOVER, WEIGHT, book
from hpcgreen.simulation.tilting import Tilting


# Threads take turns at the interpreter between two kernels, so the short ones are called together.
@kernel
def _act(
    tables: Tables,
    time: int,
    terms: tuple[float, float, float],
    paths: int,
    options: Floats,
    choice: Floats,
    states: Floats,
    ledger: Floats,
    sums: np.ndarray,
) -> None:
    hours, multiplier, deep_fade = terms
    settle(multiplier, paths, options, choice)
    book(tables, time, hours, deep_fade, states, choice, ledger, sums)
    advance(tables, time, hours, paths, choice, states)


class Ensemble(Decider):
    """At each time in turn: `arrive`, `weigh`, then `act`. Tilted paths count violations only."""

    def __init__(self, site: Site, sample: Sample, blocks: range) -> None:
        self._first = blocks.start * BLOCK
        super().__init__(site, min(blocks.stop * BLOCK, sample.paths) - self._first)
        self._keys, self._deep_fade = site.keys(sample.purpose, sample.repeat), deep_fade(site)
        self._ledger, self.sums = aligned_table(3, self.paths), np.zeros((len(site.times), len(blocks)), SUMS)
        self.weights = self._ledger[WEIGHT, : self.paths]
        self.weights[:] = 1.0
        self._tilting = Tilting(site, self._deep_fade) if sample.tilted else None

    @property
    def faded(self) -> np.ndarray:
        return self.states[self.site.rows.index("fading"), : self.paths] < self._deep_fade

    def arrive(self, time: int) -> None:
        """Draw the drivers at this time."""
        if self._tilting:
            self.states = self._tilting.draw(time, self._keys, self._first, self.weights, self.states)
        else:
            self.site.draw(time, self._keys, self._first, self.states)

    def act(self, time: int, multiplier: float) -> None:
        """Choose, book the choice, and move the charge and the generator on to the next time."""
        site, hours = self.site, self.site.hours if time < len(self.sums) - 1 else 0.0
        terms, tables = (hours, float(multiplier), self._deep_fade), (self.options, self.choice, self.states)
        _act(site.tables, time, terms, self.paths, *tables, self._ledger, self.sums[time])

    def final_costs(self) -> Floats:
        return (self._ledger[COST] - self.site.full_battery_worth * self.states[CHARGE])[: self.paths]

    def turnover(self) -> Floats:
        return self._ledger[TURNOVER, : self.paths]
