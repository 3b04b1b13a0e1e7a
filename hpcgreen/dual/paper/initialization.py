"""A first constant multiplier of the right order of magnitude."""

import numpy as np

from hpcgreen.dual.paper.history import INITIALIZATION, History, Iterate
from hpcgreen.scenario.paper_settings import PaperSettings

# Relative to the start: below the first the multiplier is tried at zero, and above the second nothing helps.
_NEGLIGIBLE, _HOPELESS = 1e-6, 1e12


def initialize(history: History, settings: PaperSettings, epsilon: float) -> Iterate:
    """Multiply or divide by β_F until the subgradient changes sign or is within TOL_init·ε."""
    start, factor = settings.initial_multiplier, settings.initialization_factor
    iterate = history.evaluate(INITIALIZATION, np.array([start]))
    rising = iterate.subgradient[0] > 0
    for _ in range(settings.max_iterations):
        if iterate.residual <= settings.initialization_tolerance * epsilon:
            break
        amplitude = iterate.amplitudes[0] * factor if rising else iterate.amplitudes[0] / factor
        if (iterate.subgradient[0] > 0) != rising or amplitude > _HOPELESS * start:
            break
        iterate = history.evaluate(INITIALIZATION, np.array([amplitude * (amplitude >= _NEGLIGIBLE * start)]))
    return iterate
