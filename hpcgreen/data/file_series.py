"""A file's values on a clean UTC time axis, and what is done about the gaps in them."""

import warnings
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hpcgreen.data.settings import spelled
from hpcgreen.data.units import is_energy
from hpcgreen.errors import InputError, InputWarning

_HOUR = 3600


def utc_index(seconds: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC").as_unit("ns")


def utc_text(seconds: float) -> str:
    return f"{pd.Timestamp(round(seconds), unit='s'):%Y-%m-%d %H:%M} UTC"


class Gap(NamedTuple):
    """A stretch without values between two values, in seconds since 1970."""

    start: int
    end: int

    @property
    def hours(self) -> float:
        return (self.end - self.start) / _HOUR

    def __str__(self) -> str:
        return f"{utc_text(self.start)} to {utc_text(self.end)} ({self.hours:g} h)"


def list_gaps(gaps: list[Gap]) -> str:
    return "; ".join(map(str, gaps[:5])) + (f"; and {len(gaps) - 5} more" if len(gaps) > 5 else "")


@dataclass(frozen=True)
class FileSeries:
    """One value for each interval of time, in the file's unit."""

    values: pd.Series
    """By the interval's start in UTC, sorted and unique; NaN where the file marks a value as missing."""
    durations: np.ndarray
    """Each row's length in hours."""
    unit: str | None
    notes: tuple[str, ...]
    """What was assumed in reading."""
    path: Path
    columns: tuple[str, ...]
    max_gap_hours: float

    def _spans(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The start, the end and the value of each row that has one."""
        known = self.values.notna().to_numpy()
        starts = self.values.index.as_unit("s").asi8[known]
        ends = starts + np.rint(self.durations[known] * _HOUR).astype(np.int64)
        return starts, ends, self.values.to_numpy()[known]

    def cover(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """From the start of the first value to the end of the last."""
        starts, ends, _ = self._spans()
        first, last = utc_index(np.array([starts[0], ends[-1]]))
        return first, last

    def gaps(self) -> list[Gap]:
        starts, ends, _ = self._spans()
        return [Gap(int(ends[i]), int(starts[i + 1])) for i in np.flatnonzero(starts[1:] > ends[:-1])]

    def is_short(self, gap: Gap) -> bool:
        return gap.hours <= self.max_gap_hours

    def window(self, start: datetime, end: datetime) -> "FileSeries":
        """The rows that cover the span, and the one that starts at its end if that has a value.

        Short gaps are filled with a warning. A long gap, or a span beyond the values, is refused.
        """
        first, last = start.timestamp(), end.timestamp()
        covered = [moment.timestamp() for moment in self.cover()]
        if first < covered[0] or last > covered[1]:
            raise InputError(
                f"{self.path} has values from {utc_text(covered[0])} to "
                f"{utc_text(covered[1])}, which does not "
                f"cover {utc_text(first)} to {utc_text(last)}: choose other dates, or export a longer period"
            )
        gaps = [gap for gap in self.gaps() if gap.end > first and gap.start < last]
        if long := [gap for gap in gaps if not self.is_short(gap)]:
            allowance = spelled("max_gap", f"{np.ceil(max(gap.hours for gap in long)):g} h")
            raise InputError(
                f"{self.path} has no values from {list_gaps(long)}. Gaps of up to "
                f"{self.max_gap_hours:g} h are "
                f"filled: complete the file, choose other dates, or accept a straight line with {allowance}"
            )
        whole = self._filling(gaps)
        starts, ends, _ = whole._spans()
        rows = (ends > first) & (starts <= last)
        return replace(whole, values=whole.values[rows], durations=whole.durations[rows])

    def filled(self) -> "FileSeries":
        """All the rows that have a value, with the short gaps filled and the long ones left open."""
        return self._filling([gap for gap in self.gaps() if self.is_short(gap)])

    def _filling(self, gaps: list[Gap]) -> "FileSeries":
        starts, ends, values = self._spans()
        lengths = ends - starts
        if gaps:
            warnings.warn(
                f"{self.path}: {len(gaps)} gap(s) filled by linear interpolation: {list_gaps(gaps)}",
                InputWarning,
                stacklevel=3,
            )
            before = np.searchsorted(ends, [gap.start for gap in gaps])
            steps = np.minimum(lengths[before], lengths[before + 1])
            edges = [np.append(np.arange(*gap, step), gap.end) for gap, step in zip(gaps, steps, strict=True)]
            new_starts = np.concatenate([edge[:-1] for edge in edges])
            new_lengths = np.concatenate([np.diff(edge) for edge in edges])
            # An energy grows with its row's length, so it is the power that is interpolated.
            power = int(is_energy(self.unit))
            new_values = np.interp(new_starts, starts, values / lengths**power) * new_lengths**power
            order = np.argsort(np.append(starts, new_starts))
            starts, lengths = np.append(starts, new_starts)[order], np.append(lengths, new_lengths)[order]
            values = np.append(values, new_values)[order]
        return replace(self, values=pd.Series(values, utc_index(starts)), durations=lengths / _HOUR)
