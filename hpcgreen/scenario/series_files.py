"""The rows of a data file that cover a horizon. A file is read once, however often the horizon moves."""

import json
from collections.abc import Collection, Sequence
from datetime import UTC
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from hpcgreen.data.settings import ReadSettings
from hpcgreen.errors import InputError
from hpcgreen.scenario.horizon import Horizon
from hpcgreen.scenario.keys import explain_errors


class Rows(NamedTuple):
    """Rows that cover `length` hours; `shortfall` says why they do not cover more."""

    hours: np.ndarray
    values: np.ndarray
    durations: np.ndarray
    unit: str
    length: float
    shortfall: str | None
    notes: tuple[str, ...] = ()


def reader_keys() -> list[str]:
    return list(ReadSettings.model_fields)


def split_settings(
    written: dict[str, Any], own_keys: Collection[str]
) -> tuple[dict[str, Any], dict[str, Any], dict[str, str]]:
    """The series' own keys, those that are for the file's reader, and what is wrong with the latter."""
    if "file" not in written:
        return written, {}, {}
    settings = {key: value for key, value in written.items() if key in reader_keys() and key not in own_keys}
    own = {key: value for key, value in written.items() if key not in settings}
    try:
        ReadSettings.model_validate(settings)
    except ValidationError as error:
        return own, settings, explain_errors(error, reader_keys())
    return own, settings, {}


@lru_cache(maxsize=16)
def _read(path: Path, version: tuple[int, int], options: str) -> Any:
    from hpcgreen.data.reader import read_series

    return read_series(path, **json.loads(options))


def read_file(file: str, options: dict[str, Any]) -> Any:
    try:
        path = Path(file).resolve()
        status = path.stat()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot read {file}: {getattr(error, 'strerror', error)}") from None
    return _read(path, (status.st_mtime_ns, status.st_size), json.dumps(options, sort_keys=True))


def read_rows(file: str, options: dict[str, Any], horizon: Horizon, lengths: Sequence[float]) -> Rows:
    """Cover the first of `lengths` that the file can; a length of 0 needs no rows."""
    content = read_file(file, options)
    unit = content.unit or ""
    start = horizon.start.astimezone(UTC)
    shortfall = None
    for length in lengths:
        if not length:
            return Rows(np.empty(0), np.empty(0), np.empty(0), unit, 0.0, shortfall)
        try:
            window = content.window(start, horizon.time_at(length).astimezone(UTC))
        except InputError as error:
            shortfall = str(error)
            continue
        times, values = window.values.index, window.values.to_numpy(dtype=float)
        hours = (times - start).total_seconds().to_numpy() / 3600
        durations = np.asarray(window.durations, dtype=float)
        return Rows(hours, values, durations, unit, length, shortfall, tuple(content.notes))
    raise InputError(shortfall)
