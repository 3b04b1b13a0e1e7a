"""The sun's ceiling through a history: each day's is the one that a plan made at its midnight has."""

from collections.abc import Mapping

import numpy as np
from pydantic import ValidationError

from hpcgreen.errors import InputError
from hpcgreen.scenario.keys.horizon import Horizon
from hpcgreen.scenario.keys.site_tables import Solar
from hpcgreen.scenario.series import sky
from hpcgreen.studies.calibrate.periods import Periods

# A scenario fills gaps up to this long, and turns to fewer days where there is a longer one.
_FILLED_HOURS = 3.0


def panels_at(place: Mapping[str, float | None]) -> Solar | None:
    """From the latitude, longitude, tilt and azimuth, if they are given."""
    missing = [f"--{name}" for name, value in place.items() if value is None]
    if len(missing) == len(place):
        return None
    if missing:
        raise InputError(f"the clear sky also needs {', '.join(missing)}")
    try:
        return Solar.model_validate(place)
    except ValidationError as error:
        raise InputError("; ".join(f"--{e['loc'][0]}: {e['msg']}" for e in error.errors())) from None


def _clear_sky(periods: Periods, panels: Solar) -> np.ndarray:
    horizon = Horizon.model_validate({"start": periods.edges[0].isoformat()})
    return sky.clear_sky(panels, horizon, (np.arange(len(periods.dates)) + 0.5) * periods.step)


def _highest_before(periods: Periods, start: int, steps_a_day: int) -> np.ndarray | None:
    for values in periods.actual, periods.forecast:
        for days in sky._DAYS_BEFORE:
            if (first := start - days * steps_a_day) < 0:
                continue
            known = np.flatnonzero(np.isfinite(values[first:start]))
            longest_gap = np.diff(known, prepend=-1, append=start - first).max() - 1
            if longest_gap * periods.step <= _FILLED_HOURS:
                return sky.highest_by_time_of_day(np.nan_to_num(values[first:start]), steps_a_day)
    return None


def _weeks_before(periods: Periods) -> np.ndarray:
    steps_a_day = round(24 / periods.step)
    if not np.isclose(steps_a_day * periods.step, 24):
        raise InputError(f'steps of {60 * periods.step:g} min do not fill a day: set --step, as in "1 h"')
    ceiling = np.zeros(len(periods.dates))
    _, starts, lengths = np.unique(periods.dates, return_index=True, return_counts=True)
    for start, length in zip(starts, lengths, strict=True):
        if (highest := _highest_before(periods, start, steps_a_day)) is not None:
            ceiling[start : start + length] = np.resize(highest, length)
    return ceiling


def default_ceilings(periods: Periods, panels: Solar | None) -> np.ndarray:
    """By step, and not yet cut at the capacity."""
    ceiling = _clear_sky(periods, panels) if panels else _weeks_before(periods)
    return np.maximum(ceiling, sky._ROOM * periods.forecast)
