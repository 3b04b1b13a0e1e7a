"""How this core's speed compares with that of the one on which times are estimated."""

import time

import numpy as np

_REFERENCE_SECONDS = 0.01
_TRIALS = 9


def _trial(numbers: np.ndarray) -> float:
    """Vector arithmetic within the cache, and calls from Python: the mix of a solve."""
    began = time.thread_time()
    for _ in range(400):
        np.exp(np.minimum(numbers * numbers, 0.5) - np.sqrt(numbers)).sum()
    return time.thread_time() - began


def slowness() -> float:
    """Above 1 on a slower core. It takes about a tenth of a second."""
    numbers = np.linspace(0.1, 1.0, 2048)
    return float(np.median([_trial(numbers) for _ in range(_TRIALS)])) / _REFERENCE_SECONDS
