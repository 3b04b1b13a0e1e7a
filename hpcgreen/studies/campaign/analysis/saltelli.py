"""Sobol indices from Saltelli's design, where each base sample has D + 2 runs."""

import warnings

import numpy as np

from hpcgreen.studies.campaign.definition.design import unit_problem

# An index is resolved if its interval reaches no further than this.
WIDEST = 0.1
_FEWEST_SAMPLES = 16  # fewer make the interval a guess
_RESAMPLES = 500


def analyze(blocks: np.ndarray, seed: int) -> np.ndarray:
    """By parameter: the first-order index and its half-width, then the total index and its half-width.

    `blocks` has the outputs of a base sample in each row.
    """
    from SALib.analyze import sobol

    problem = unit_problem(blocks.shape[1] - 2)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Constant values")  # a resample of few blocks can be constant
        # SALib takes a seed of 0 for none.
        found = sobol.analyze(problem, blocks.ravel(), False, _RESAMPLES, seed=seed + 1)
    return np.array([found[key] for key in ("S1", "S1_conf", "ST", "ST_conf")])


def _samples_needed(blocks: np.ndarray) -> np.ndarray:
    """By parameter, for both intervals to be narrow enough.

    From the spread of the estimators' terms: with few samples, the bootstrap's own widths are far too wild.
    """
    scaled = (blocks - blocks.mean()) / blocks.std()
    first, mixed, second = scaled[:, :1], scaled[:, 1:-1], scaled[:, -1:]
    terms = np.array([second * (mixed - first), (first - mixed) ** 2 / 2])
    errors = terms - terms.mean(axis=1, keepdims=True).clip(0, 1) * (first**2 + second**2) / 2
    return (1.96 * errors.std(axis=1, ddof=1).max(axis=0) / WIDEST) ** 2


def resolution(blocks: np.ndarray, indices: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Whether each first-order and each total index is resolved, and the `runs` that would resolve both."""
    values, widths = indices[::2], indices[1::2]
    is_resolved = (widths <= WIDEST) & (np.abs(values - 0.5) <= 0.5 + WIDEST)
    is_resolved &= len(blocks) >= _FEWEST_SAMPLES
    needed = np.maximum(_samples_needed(blocks) * size / len(blocks), max(size + 1, _FEWEST_SAMPLES))
    return is_resolved, np.where(is_resolved.all(axis=0), 0, 2 ** np.ceil(np.log2(needed))).astype(int)
