"""The part of a series that an answer depends on. The rest of its file may change, or grow."""

from pathlib import Path
from typing import Any

import numpy as np

from hpcgreen.scenario.keys.fields import measure_of
from hpcgreen.scenario.keys.horizon import TIME_TOLERANCE
from hpcgreen.scenario.keys.names import KEYS, SERIES_KEYS
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.series.series import Series


def sources(scenario: Scenario) -> dict[str, Any]:
    """By key, the name of the file that a series is read from, or the pandas Series that stands for one."""
    given = {key: scenario.as_given(key) for key in SERIES_KEYS}
    return {key: table["file"] for key, table in given.items() if isinstance(table, dict) and "file" in table}


def data_files(scenario: Scenario) -> list[Path]:
    return [Path(file) for file in sources(scenario).values() if isinstance(file, str)]


def values_used(key: str, series: Series | None, scenario: Scenario) -> bytes:
    """As the model takes them over the scenario's horizon.

    Of a series that holds it takes each step's mean, and so not the row that starts at the horizon's end.
    """
    if series is None or series.past_of or not series.values:
        return b"past" if series and series.past_of else b""
    step, measure = scenario.solver.step, measure_of(KEYS[key])
    steps = int((min(scenario.horizon.length, series.end) + TIME_TOLERANCE) / step)
    hours = np.arange(2 * steps + 1) * step / 2
    means = series.means(hours[::2]).tobytes() if steps else b""
    return means if measure.holds and not measure.is_switch else means + series(hours).tobytes()
