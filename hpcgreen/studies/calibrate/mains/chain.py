"""The mains' two-state Markov chain, fitted on a plain array of equally spaced states."""

from typing import NamedTuple

import numpy as np

# Of the two chances of a change within a step, together. At 1 a state says nothing about the next.
MOST_CHANGE = 0.95


class ChainLaw(NamedTuple):
    """The scenario's keys of these names, per hour and in hours."""

    failure_rate: float
    repair_time: float

    @property
    def share_down(self) -> float:
        return self.failure_rate * self.repair_time / (1 + self.failure_rate * self.repair_time)

    def chance_of_repair(self, step: float) -> float:
        """That a mains that is down is up `step` hours later."""
        return float((self.share_down - 1) * np.expm1(-(self.failure_rate + 1 / self.repair_time) * step))


def changes(up: np.ndarray, state: int) -> tuple[int, int]:
    """How many steps left `state`, and how many began in it. Steps into a gap are neither."""
    began = (up[:-1] == state) & np.isfinite(up[1:])
    return int(np.sum(began & (up[1:] != state))), int(began.sum())


def fit_mains(up: np.ndarray, step: float) -> ChainLaw:
    """From 1, 0 or NaN every `step` hours; both keys are 0 if no cut shows.

    The chain's matrix over a step is the observed one, which allows for cuts that fall between two rows.
    """
    up = np.asarray(up, dtype=float)
    (failures, steps_up), (repairs, steps_down) = changes(up, 1), changes(up, 0)
    if not (failures or steps_down):
        return ChainLaw(0.0, 0.0)
    # A change that was never seen is taken to be just about to come.
    failing, mending = max(failures, 1) / max(steps_up, 1), max(repairs, 1) / max(steps_down, 1)
    rate_per_chance = -np.log1p(-min(failing + mending, MOST_CHANGE)) / step / (failing + mending)
    return ChainLaw(float(failing * rate_per_chance), float(1 / (mending * rate_per_chance)))


def cut_lengths(up: np.ndarray) -> np.ndarray:
    """In steps. A cut that meets a gap or an end of the log counts as far as it was seen."""
    edges = np.diff((up == 0).astype(np.int8), prepend=0, append=0)
    return np.flatnonzero(edges < 0) - np.flatnonzero(edges > 0)
