"""Cuts whose lengths follow a table: one of age τ lasts another step with probability S(τ + Δt) / S(τ).

S is the share of the cuts that outlast an age. The state is 1 while the mains is up, and −τ in a cut.
"""

from collections.abc import Mapping

import numpy as np

from hpcgreen.compiled.elementary import clip, exp
from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, broadcast, load, store, where
from hpcgreen.compiled.random import streams, uniform
from hpcgreen.model.drivers.driver import Law, RandomDriver, Times
from hpcgreen.scenario.keys.lengths import hours_of, whole_steps

UP = 1.0
# From one node of the age to the next, it grows by at most a step or this share, whichever is more.
_GROWTH = 0.5


class CutLengths:
    """The share S of the cuts that outlast each age. Its logarithm is straight between the `ages`."""

    def __init__(self, shares: Mapping[str, float]) -> None:
        self.ages = np.array([0.0, *map(hours_of, shares)])
        self.hazards = -np.diff(np.log([1.0, *shares.values()])) / np.diff(self.ages)
        self.spans = np.append(np.diff(self.ages)[:-1], np.inf)

    def exposure(self, ages: Floats) -> Floats:
        """−log S."""
        return (np.clip(np.asarray(ages)[..., None] - self.ages[:-1], 0, self.spans) * self.hazards).sum(
            axis=-1
        )


@kernel
def _draw(
    ages: Floats, hazards: Floats, terms: tuple[float, float], key: np.uint64, first_path: int, states: Floats
) -> None:
    step, failing = terms
    for path in range(0, len(states), WIDTH):
        state, luck, exposure = (
            load(states, path),
            uniform(streams(key, first_path + path), 0),
            broadcast(0.0),
        )
        for piece in range(len(hazards)):
            start, end = ages[piece], ages[piece + 1] if piece < len(hazards) - 1 else 1e300
            exposure += (clip(step - state, start, end) - clip(0.0 - state, start, end)) * hazards[piece]
        in_a_cut = where(luck < exp(0.0 - exposure), state - step, UP)
        store(states, path, where(state > 0.5, where(luck < failing, 0.0, UP), in_a_cut))


class CutAge(RandomDriver):
    is_discrete = is_interpolated = True
    support = (-np.inf, UP)

    def __init__(self, lengths: CutLengths, rates: Floats, step: float, start: float) -> None:
        """`rates` are those of failing, by step."""
        super().__init__("mains", np.append(start, np.full(len(rates), UP)))
        self._lengths, self._failing, self._step = lengths, -np.expm1(-rates * step), step
        # The last slope goes on for ever, so all cuts that have reached it are alike.
        self._bends = sorted({whole_steps(age, step) for age in lengths.ages[:-1]})
        ages = np.arange(self._bends[-1] + 1) * step
        of_first_cut = ages[ages - start < ages[-1]] - start if start < 0 else ages
        self.values = np.append(0.0 - np.union1d(ages, of_first_cut)[::-1], UP)

    @property
    def lowest(self) -> float:
        return 0.0

    def visible(self, states: Floats) -> Floats:
        return np.maximum(states, 0.0)

    def nodes(self, cells: int, scheme: str) -> Floats:
        steps = [0]
        for last in self._bends:
            while steps[-1] < last:
                left, widest = last - steps[-1], max(int(_GROWTH * steps[-1]), 1)
                steps.append(steps[-1] + left // -(-left // widest))
        return np.append(0.0 - self._step * np.array(steps[::-1]), UP)

    def starting_law(self) -> Law:
        return Law(self.expected[0], *np.zeros(3))

    def outcomes(self, time: Times, states: Floats) -> tuple[Floats, Floats]:
        is_up, exposure = states > 0.5, self._lengths.exposure
        down = np.where(is_up, self._failing[time], np.exp(exposure(-states) - exposure(self._step - states)))
        aged = np.broadcast_to(np.where(is_up, 0.0, states - self._step), down.shape)
        return np.stack([aged, np.full(down.shape, UP)], axis=-1), np.stack([down, 1 - down], axis=-1)

    def draw(self, time: int, key: np.uint64, first_path: int, states: Floats, exactly: bool = False) -> None:
        if time:
            terms = (self._step, float(self._failing[time - 1]))
            _draw(self._lengths.ages, self._lengths.hazards, terms, key, first_path, states)
        else:
            states.fill(self.expected[0])
