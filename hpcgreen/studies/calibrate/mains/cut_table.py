"""The table of the cuts' lengths and their rate by time of day, fitted on equally spaced states."""

from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from hpcgreen.studies.calibrate.mains.chain import MOST_CHANGE

_LENGTHS = (0.25, 0.5, 1, 2, 4, 8, 12, 24, 48, 96, 192)  # hours
# Each slope of the table rests on at least so many cuts that ended in its range.
_FEWEST_ENDS = 8
_HOURS_A_PERIOD = (24, 12, 6, 4, 3, 2, 1)


class CutTable(NamedTuple):
    shares: dict[str, float]  # `mains.cuts_longer_than`
    rates: np.ndarray  # of failing, per hour, in equal periods of the local day

    def rate_at(self, clock_hours: np.ndarray) -> np.ndarray:
        return self.rates[(clock_hours % 24 * len(self.rates) / 24).astype(int)]


def _ages(up: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each step in a cut whose beginning was seen: its age in steps, and whether the cut then ends."""
    rows = np.arange(len(up))
    before = np.maximum.accumulate(np.where(up == 0, 0, rows))
    is_counted = ((up == 0) & (up[before] == 1))[:-1] & np.isfinite(up[1:])
    return (rows - before - 1)[:-1][is_counted], up[1:][is_counted] == 1


def _shares(ages: np.ndarray, ends: np.ndarray, step: float) -> dict[str, float]:
    """Kaplan and Meier's estimate, in which a cut that meets a gap counts as far as it was seen."""
    borders = [0]
    for border in sorted({round(hours / step) for hours in _LENGTHS}):
        within = (ages >= borders[-1]) & (ages < border)
        if min(ends[within].sum(), ends[ages >= border].sum()) >= _FEWEST_ENDS:
            borders.append(border)
    last = borders[-1]
    ending = np.bincount(ages, ends)[:last] / np.bincount(ages)[:last]
    lasting = np.cumprod(np.append(1.0, 1 - ending))
    shares = {border: lasting[border] for border in borders[1:]}
    # The last slope goes on, so it is the one that gives the longest cuts their mean length.
    chance = min(max(int(ends[ages >= last].sum()), 1) / max(int(np.sum(ages >= last)), 1), MOST_CHANGE)
    further = max(round(1 / chance), 1)
    shares[last + further] = lasting[last] * (1 - chance) ** further
    return {f"{steps * step:.6g} h": float(f"{share:.4g}") for steps, share in shares.items()}


def _rates(up: np.ndarray, clock_hours: np.ndarray, step: float) -> np.ndarray:
    """In as many periods of the day as the cuts can tell apart, by Schwarz's criterion."""
    began = (up[:-1] == 1) & np.isfinite(up[1:])
    failed, hours, fits = up[1:][began] == 0, clock_hours[:-1][began] % 24, []
    for length in _HOURS_A_PERIOD:
        period, count = (hours // length).astype(int), 24 // length
        steps, cuts = np.bincount(period, minlength=count), np.bincount(period, failed, count)
        # Half a cut at the usual rate is added, so that no period is taken to be safe.
        chances = np.minimum((cuts + 0.5) / (steps + 0.5 / failed.mean()), MOST_CHANGE)
        fit = (xlogy(cuts, chances) + xlogy(steps - cuts, 1 - chances)).sum()
        fits.append((fit - count * np.log(max(failed.sum(), _FEWEST_ENDS)) / 2, chances))
    return -np.log1p(-max(fits, key=lambda each: each[0])[1]) / step


def fit_cut_table(up: np.ndarray, clock_hours: np.ndarray, step: float) -> CutTable | None:
    """From 1, 0 or NaN every `step` hours, at these local times. None if no cut is seen to begin."""
    if not ((up[:-1] == 1) & (up[1:] == 0)).any():
        return None
    return CutTable(_shares(*_ages(up), step), _rates(up, clock_hours, step))
