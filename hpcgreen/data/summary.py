"""What was understood of a file, for people and for programs."""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcgreen.data.series.file_series import FileSeries, list_gaps, utc_index
from hpcgreen.errors import InputWarning

_PIECE = 10_000
_ISO = "%Y-%m-%dT%H:%M:%SZ"


def summarize(series: FileSeries) -> dict[str, Any]:
    first, last = series.cover()
    minutes, counts = np.unique(np.round(series.durations * 60, 2), return_counts=True)
    return {
        "file": str(series.path),
        "columns": list(series.columns),
        "unit": series.unit,
        "start": first.strftime(_ISO),
        "end": last.strftime(_ISO),
        "rows": len(series.values),
        "missing": int(series.values.isna().sum()),
        "intervals": [{"minutes": minutes[i], "rows": counts[i]} for i in np.argsort(-counts, kind="stable")],
        "min": series.values.min(),
        "mean": series.values.mean(),
        "max": series.values.max(),
        "gaps": [
            dict(zip(("start", "end"), utc_index(np.array(gap)).strftime(_ISO), strict=True))
            | {"hours": gap.hours, "filled": series.is_short(gap)}
            for gap in series.gaps()
        ],
        "notes": list(series.notes),
    }


def describe(series: FileSeries) -> str:
    facts = summarize(series)
    gaps = series.gaps()
    intervals = ", ".join(f"{item['rows']} of {item['minutes']:g} min" for item in facts["intervals"][:4])
    lines = [
        ("file", facts["file"]),
        ("column", " + ".join(series.columns)),
        ("unit", series.unit or _no_unit(series)),
        ("covers", f"{facts['start']} to {facts['end']}"),
        ("rows", f"{intervals}; {facts['missing']} without a value"),
        ("values", f"min {facts['min']:.8g}, mean {facts['mean']:.6g}, max {facts['max']:.8g}"),
        (
            "first",
            ", ".join(f"{value:.15g} at {at:{_ISO}}" for at, value in series.values.dropna()[:2].items()),
        ),
        ("short gaps", (text := list_gaps(list(filter(series.is_short, gaps)))) and f"{text}: filled on use"),
        (
            "long gaps",
            (text := list_gaps([g for g in gaps if not series.is_short(g)])) and f"{text}: refused on use",
        ),
        *(("note", note) for note in series.notes),
    ]
    return "\n".join(f"{label:<11}{text}" for label, text in lines if text)


def _no_unit(series: FileSeries) -> str:
    said = f"{series.other_unit!r}, which is not understood" if series.other_unit else "none in the file"
    return f"{said} (setting `unit`)"


def known_rows(series: FileSeries) -> FileSeries:
    """The rows with a value, once short gaps are filled, and a warning of those left out."""
    if long := [gap for gap in series.gaps() if not series.is_short(gap)]:
        warnings.warn(
            f"{series.path}: no values from {list_gaps(long)}; too long to fill "
            "(setting `max_gap`), so left out",
            InputWarning,
            stacklevel=2,
        )
    first, last = series.cover()
    if outside := int(((series.values.index < first) | (series.values.index >= last)).sum()):
        warnings.warn(
            f"{series.path}: {outside} row(s) without a value before {first:{_ISO}} or from {last:{_ISO}} on "
            "are left out",
            InputWarning,
            stacklevel=2,
        )
    return series.filled()


def csv_pieces(series: FileSeries) -> Iterator[str]:
    """A file that reads back the same, some thousand lines at a time."""
    values = known_rows(series).values
    unit = series.unit or re.sub(r'[\[\](),;|"]', "", series.other_unit or "")
    yield f"time,value [{unit}]" if unit else "time,value"
    for at in range(0, len(values), _PIECE):
        piece = values.iloc[at : at + _PIECE]
        times = np.datetime_as_string(piece.index.tz_localize(None).to_numpy(), unit="s").tolist()
        yield "\n".join(f"{time}Z,{value:.15g}" for time, value in zip(times, piece.tolist(), strict=True))
