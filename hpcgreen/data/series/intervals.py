"""How long each row's interval lasts, in seconds."""

import numpy as np
import pandas as pd

_HOUR = 3600
_SETTLED_RUN = 3
_RISK = 1e-4


def distinct_times(times: np.ndarray) -> np.ndarray:
    """In order. numpy's `unique` hashes, which is many times slower on times that are nearly sorted."""
    times = np.sort(times, kind="stable")
    return times[np.append(True, times[1:] != times[:-1])[: len(times)]]


def interval_lengths(starts: np.ndarray, stated: np.ndarray) -> np.ndarray:
    """For sorted distinct `starts`: the `stated` lengths where they can be believed, else the spacing's.

    A row never reaches past the next, and what lies between its end and the next is a gap.
    """
    steps = np.append(np.diff(starts), np.inf)
    if not (stated > 0).any():
        lengths = _from_spacing(steps[:-1])
        return np.where(steps < 1.5 * lengths, steps, lengths)
    stated = np.where(stated > 0, stated, np.nan)
    # Ends such as 00:14:59 belong to the interval.
    for short_by in (1, 60):
        stated = np.where((stated + short_by) % 300 == 0, stated + short_by, stated)
    # Providers' end times are wrong, or on another clock, in the one row at a clock change.
    lone = np.flatnonzero((stated[:-2] == stated[2:]) & (stated[1:-1] != stated[2:])) + 1
    stated[lone] = stated[lone + 1]
    lengths = (
        np.where(np.isnan(stated), _from_spacing(steps[:-1]), stated) if np.isnan(stated).any() else stated
    )
    # Less than half a row cannot be a missing row: it is a 25-hour day, a long month or a logger's jitter.
    return np.where(steps < 1.5 * lengths, steps, lengths)


def lengths_up_to(ends: np.ndarray) -> np.ndarray:
    """For sorted distinct `ends`. A row's length is the step from the one before, so time runs backward."""
    steps = np.append(np.diff(ends)[::-1], np.inf)
    lengths = _from_spacing(steps[:-1], are_ends=True)
    return np.where(steps < 1.5 * lengths, steps, lengths)[::-1].astype(np.int64)


def _from_spacing(steps: np.ndarray, are_ends: bool = False) -> np.ndarray:
    """A step is the resolution where it repeats, and a gap where it stands alone."""
    if not steps.size:
        return np.array([float(_HOUR)])
    run = np.cumsum(np.append(True, steps[1:] != steps[:-1]))
    run_length = np.bincount(run)[run]
    sizes, counts = np.unique(steps, return_counts=True)
    usual = sizes[counts.argmax()]
    at_edge = (run == 1) | (run == run[-1])
    settled = steps == usual
    for size in sizes[(counts > 1) & (sizes <= max(usual, _HOUR))][:50]:
        own = steps == size
        least: np.ndarray | float = np.where(at_edge[own], _SETTLED_RUN - 1, _SETTLED_RUN)
        finer = np.isin(steps, sizes[(sizes < size) & (size % sizes == 0) & (counts > 1)])
        if finer.any():
            # Missing rows give such steps too, so it takes more in a row than chance would bring together.
            holes = np.sum(
                finer[:-1] & (steps[1:] > steps[:-1]) & (run_length[1:] < _SETTLED_RUN) & ~at_edge[1:]
            )
            if holes:
                least = 1 + np.log(_RISK / len(steps)) / np.log(holes / (finer.sum() + holes))
                settled &= ~own
            elif are_ends:
                least = _SETTLED_RUN
        settled[own] |= run_length[own] >= least
    settled = settled if settled.any() else steps == usual
    return pd.Series(np.append(np.where(settled, steps, np.nan), np.nan)).ffill().bfill().to_numpy()
