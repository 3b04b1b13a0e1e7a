"""A file's values on a clean UTC time axis, and what is done about the gaps in them."""

import warnings
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from hpcgreen.data.series.spans import Margin
from hpcgreen.data.settings import spelled
from hpcgreen.data.values.units import is_energy
from hpcgreen.errors import InputError, InputWarning

_HOUR = 3600
Holds = Literal["never", "absent rows", "always"]
Calendar = Literal["dated", "typical", "undated days", "undated rows"]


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
    holds: Holds = "never"
    """Where a gap is filled by the value before it, and not by a line."""
    instant: float | None = None
    """Seconds from a row's time to the moment of its reading; None where a row is its interval's mean."""
    calendar: Calendar = "dated"
    """The others wait to be laid on dates, and keep a stand-in for the wall clock until then."""
    zone: str = "UTC"
    """The zone of that wall clock."""
    own_year: int | None = None
    """The year of a typical year's first row."""
    hint: str = ""
    """A further remedy for a span that the file does not cover."""
    before: Margin | None = None
    after: Margin | None = None
    other_unit: str | None = None
    """The file's unit, where it is none that is understood."""
    marks_failure: bool = False
    """Whether the values are named after a failure, so that 1 would mean down."""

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
        return self._with_margins(first, last)._window(first, last)

    def _with_margins(self, first: float, last: float) -> "FileSeries":
        """With a row for the time before the first value and after the last, where that is known."""
        series, (begins, ends) = self, (moment.timestamp() for moment in self.cover())
        for margin, start, end, side in (
            (self.before, first, begins, "before"),
            (self.after, ends, last, "after"),
        ):
            if margin is None or not 0 < end - start <= margin.seconds:
                continue
            if end - start > margin.sure_for:
                edge = utc_text(begins if side == "before" else ends)
                message = (
                    f"{self.path} says nothing of the time {side} {edge}, which is taken as {margin.value:g}"
                )
                warnings.warn(message, InputWarning, stacklevel=3)
            times = series.values.index.as_unit("s").asi8
            kept = (times < int(start)) | (times >= end)
            at = np.searchsorted(times[kept], int(start))
            values = np.insert(series.values.to_numpy()[kept], at, margin.value)
            series = replace(
                series,
                values=pd.Series(values, utc_index(np.insert(times[kept], at, int(start)))),
                durations=np.insert(series.durations[kept], at, (np.ceil(end) - int(start)) / _HOUR),
            )
        return series

    def _window(self, first: float, last: float) -> "FileSeries":
        covered = [moment.timestamp() for moment in self.cover()]
        if first < covered[0] or last > covered[1]:
            raise InputError(
                f"{self.path} has values from {utc_text(covered[0])} to "
                f"{utc_text(covered[1])}, which does not "
                f"cover {utc_text(first)} to {utc_text(last)}: choose other dates, or export a longer period"
                + self.hint
            )
        gaps = [gap for gap in self.gaps() if gap.end > first and gap.start < last]
        if long := [gap for gap in gaps if not self.is_short(gap)]:
            allowance = spelled("max_gap", f"{np.ceil(max(gap.hours for gap in long)):g} h")
            remedy = "accept a straight line"
            if self._held(long).all():
                remedy = "if rows are left out only where the value repeats, hold it for longer"
            raise InputError(
                f"{self.path} has no values from {list_gaps(long)}. Gaps of up to "
                f"{self.max_gap_hours:g} h are "
                f"filled: complete the file, choose other dates, or {remedy} with {allowance}"
            )
        whole = self._filling(gaps)
        starts, ends, _ = whole._spans()
        rows = (ends > first) & (starts <= last)
        return replace(whole, values=whole.values[rows], durations=whole.durations[rows])

    def filled(self) -> "FileSeries":
        """All the rows that have a value, with the short gaps filled and the long ones left open."""
        return self._filling([gap for gap in self.gaps() if self.is_short(gap)])

    def shifted(self, seconds: int) -> "FileSeries":
        """Each row so much later. The first or the last is stretched, so that no time loses its cover."""
        if not seconds:
            return self
        starts = self.values.index.as_unit("s").asi8 + seconds
        values, durations = self.values.to_numpy(), self.durations
        at, row, start = (0, 0, starts[0] - seconds) if seconds > 0 else (len(starts), -1, starts[-1])
        start += 0 if seconds > 0 else round(durations[-1] * _HOUR)
        share = abs(seconds) / _HOUR / durations[row] if is_energy(self.unit) else 1
        values = pd.Series(
            np.insert(values, at, values[row] * share), utc_index(np.insert(starts, at, start))
        )
        return replace(self, values=values, durations=np.insert(durations, at, abs(seconds) / _HOUR))

    def _held(self, gaps: list[Gap]) -> np.ndarray:
        if self.holds != "absent rows":
            return np.full(len(gaps), self.holds == "always")
        rows = np.searchsorted(self.values.index.as_unit("s").asi8, np.array(gaps))
        return rows[:, 0] == rows[:, 1]

    def _filling(self, gaps: list[Gap]) -> "FileSeries":
        starts, ends, values = self._spans()
        lengths = ends - starts
        if gaps:
            held = self._held(gaps)
            for how, which in (("linear interpolation", ~held), ("the value before them", held)):
                if some := [gap for gap, chosen in zip(gaps, which, strict=True) if chosen]:
                    message = f"{self.path}: {len(some)} gap(s) filled by {how}: {list_gaps(some)}"
                    warnings.warn(message, InputWarning, stacklevel=3)
            before = np.searchsorted(ends, [gap.start for gap in gaps])
            steps = np.minimum(lengths[before], lengths[before + 1])
            edges = [np.append(np.arange(*gap, step), gap.end) for gap, step in zip(gaps, steps, strict=True)]
            new_starts = np.concatenate([edge[:-1] for edge in edges])
            new_lengths = np.concatenate([np.diff(edge) for edge in edges])
            # An energy grows with its row's length, so it is the power that is interpolated.
            power = int(is_energy(self.unit))
            rates, counts = values / lengths**power, [len(edge) - 1 for edge in edges]
            line = np.interp(new_starts, starts, rates)
            new_values = (
                np.where(held.repeat(counts), rates[before].repeat(counts), line) * new_lengths**power
            )
            order = np.argsort(np.append(starts, new_starts))
            starts, lengths = np.append(starts, new_starts)[order], np.append(lengths, new_lengths)[order]
            values = np.append(values, new_values)[order]
        return replace(self, values=pd.Series(values, utc_index(starts)), durations=lengths / _HOUR)
