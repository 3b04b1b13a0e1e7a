"""The scenario of a plan that is made from a site's own history, as a backtest's first plan is."""

import warnings
from dataclasses import replace
from operator import attrgetter

import numpy as np

from hpcgreen.errors import InputWarning
from hpcgreen.scenario.keys.fields import measure_of
from hpcgreen.scenario.keys.names import ACTUAL_OF, KEYS, SERIES_KEYS
from hpcgreen.scenario.loading import scenario_from_resolved
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.series.series import Series
from hpcgreen.studies.backtest.record import Record
from hpcgreen.studies.backtest.windows import changed

_STALE_HOURS = 24


def _warn_if_stale(scenario: Scenario, record: Record) -> None:
    for key in map(ACTUAL_OF.__getitem__, scenario.past_keys):
        missing = record.step * np.argmax(np.isfinite(record.values[key][record.origin - 1 :: -1]))
        if missing > _STALE_HOURS:
            message = f"{key}: its last value that could be read is {missing:.0f} h before the plan's start"
            warnings.warn(message, InputWarning, stacklevel=1)


def forecasted(scenario: Scenario) -> Scenario:
    """With values for what is "past", and for prices that are not yet out, if there are any such."""
    if not (scenario.past_keys or scenario.unpublished_keys):
        return scenario
    from hpcgreen.studies.backtest.knowledge import Window  # the fits take long to import

    record = Record(scenario, scenario.horizon.length + 1)
    record.read_latest()
    known = Window(scenario, record, 0.0, 1).known()[0]
    _warn_if_stale(scenario, record)
    with_units = {
        key: None if key in ACTUAL_OF.values() else replace(series, unit=measure_of(KEYS[key]).unit)
        for key in SERIES_KEYS
        if isinstance(series := attrgetter(key)(known), Series)
    }
    # Checked as it will be stored, so that the result's policy can be loaded from it.
    return scenario_from_resolved(changed(known, with_units | {"horizon": scenario.horizon}).resolved())
