"""A first constant λ: it is multiplied or divided by β_F until the mean violation probability is near ε."""

import numpy as np
from numpy.typing import NDArray

from hpcgreen.dual.paper.history import INITIALIZATION, History, Iterate
from hpcgreen.scenario.keys.paper_settings import PaperSettings

# So many times the start, and still too many violations: nothing helps.
_HOPELESS = 1e12


def initialize(
    history: History, binding: NDArray[np.bool_], settings: PaperSettings, epsilon: float
) -> Iterate:
    """Give the `binding` intervals one amplitude, and multiply or divide it by β_F until it is near.

    Near means that their subgradient has changed sign or is within TOL_init·ε. But none is below −ε, so the
    paper's TOL_init of 1 would pass any amplitude that is too large: there the violations must reach
    ε / (1 + TOL_init).
    """
    amplitude, factor = settings.initial_multiplier, settings.initialization_factor
    iterate = history.evaluate(INITIALIZATION, amplitude * binding)
    rising, slack = iterate.subgradient[binding].mean() > 0, 1 + settings.initialization_tolerance
    # No division reaches zero, which is the answer where the constraint does not bind.
    if not rising and (zero := history.evaluate(INITIALIZATION, 0.0 * binding)).residual == 0:
        return zero
    for _ in range(settings.max_iterations):
        violation = iterate.subgradient[binding].mean() + epsilon
        near = violation <= epsilon * slack if rising else violation >= epsilon / slack
        amplitude = amplitude * factor if rising else amplitude / factor
        if near or amplitude > _HOPELESS * settings.initial_multiplier:
            break
        iterate = history.evaluate(INITIALIZATION, amplitude * binding)
    return iterate
