"""The nights that an inverter leaves out of its file, as it sleeps through them."""

import re

import numpy as np

from hpcgreen.data import limits
from hpcgreen.data.series.spans import Margin, Spans
from hpcgreen.data.tables.columns import words_of
from hpcgreen.data.times.numbered_times import DAY, HOUR

_SUN = re.compile(r"\bpv|solar|\bsun|photovolt|panel|inverter|wechselr|yield|ertrag|radia|\bghi\b|watt hours")
_OTHER = re.compile(r"load|\blast\b|consum|verbrauch|demand|import|usage|wind")
_NEAR = 2 * HOUR
_FAINT = 0.02  # of the highest power


def says_sun(label: str) -> bool | None:
    """None where the name does not tell."""
    words = words_of(label)
    return True if _SUN.search(words) else False if _OTHER.search(words) else None


def with_dark_nights(spans: Spans, is_energy: bool, is_sun: bool, notes: list[str]) -> Spans:
    """With zeros from each dusk to the next dawn. `is_sun` says that more than their shape shows sunlight.

    The file's own noon is used, and not the clock's, as the times may be those of another place.
    """
    known = ~np.isnan(spans.values)
    starts, lengths, values = spans.starts[known], spans.lengths[known], spans.values[known]
    ends = starts + lengths.astype(np.int64)
    holes = np.flatnonzero(starts[1:] > ends[:-1])
    power = values / lengths if is_energy else values
    if not (is_sun or holes.size) or power.max() <= 0 or power.min() < -0.05 * power.max():
        return spans
    angles = 2 * np.pi / DAY * (starts % DAY + lengths / 2)
    weights = power * lengths
    midnight = np.arctan2(weights @ np.sin(angles), weights @ np.cos(angles)) * DAY / (2 * np.pi) + DAY / 2

    def from_midnight(times: np.ndarray) -> np.ndarray:
        return (times - midnight + DAY / 2) % DAY - DAY / 2

    at_night = np.abs(from_midnight(starts + lengths / 2)) < _NEAR
    if np.median(lengths) > 3 * HOUR or (power[at_night] > _FAINT * power.max()).any():
        return spans
    is_dim = power <= (0.6 if is_sun else 0.35) * power.max()
    dusk, seconds = from_midnight(ends[holes]), starts[holes + 1] - ends[holes]
    # An inverter that wakes for a moment parts its night in two.
    is_faint = np.minimum(power[holes], power[holes + 1]) <= _FAINT * power.max()
    near = np.where(is_faint, 2.5 * _NEAR, _NEAR)
    has_midnight = (dusk < near) & (dusk + seconds > -near)
    has_noon = (dusk < _NEAR - DAY / 2) | (dusk + seconds > DAY / 2 - _NEAR)
    is_night = is_dim[holes] & is_dim[holes + 1] & has_midnight & ~has_noon & (is_sun | (seconds > 3 * HOUR))
    if not (is_sun or is_night.any()):
        return spans
    # A night lasts as long after midnight as before it.
    first, last = float(from_midnight(starts[0])), -float(from_midnight(ends[-1]))
    before, after = (
        Margin(0, 2 * half) if dim and half > 0 else None
        for dim, half in ((is_dim[0], first), (is_dim[-1], last))
    )
    if not is_night.any():
        return spans._replace(before=before, after=after)
    notes.append(f"{is_night.sum()} night(s) without values count as 0 (setting `read_as`).")
    nights = Spans(ends[holes][is_night], seconds[is_night], np.zeros(is_night.sum()))
    step = max(np.median(lengths), nights.lengths.sum() / limits.MOST_MADE_ROWS)
    nights = nights.split(np.rint(nights.lengths / step).astype(np.int64).clip(1))[0]
    order = np.argsort(np.append(starts, nights.starts), kind="stable")
    starts, lengths, values = (
        np.append(*both)[order] for both in zip((starts, lengths, values), nights[:3], strict=True)
    )
    return Spans(starts, lengths, values, before, after)
