"""A backtest's `tuned-rule`: settings that are tuned on the past alone, anew every four weeks."""

import numpy as np

from hpcgreen.model.site import Site
from hpcgreen.scenario.keys.controller import Settings
from hpcgreen.studies.backtest.record import DAYS_REMEMBERED
from hpcgreen.studies.backtest.schedule import Schedule
from hpcgreen.studies.tune.laps import Laps
from hpcgreen.studies.tune.search import best_settings

_HOURS = 24 * DAYS_REMEMBERED


def tuned_for(schedule: Schedule, number: int) -> Settings:
    """On what came, in whole weeks if there is one. With no day of it, on the first plan's model."""
    first = int(np.searchsorted(schedule.edges, schedule.edges[number] // _HOURS * _HOURS))
    if first not in schedule.tuned:
        lived = min(schedule.hours_before(first), _HOURS)
        hours = lived // 168 * 168 or lived // 24 * 24
        scenario = schedule.past(first, hours) if hours else schedule.plan(first).scenario
        schedule.tuned[first] = best_settings(
            Laps(Site(scenario), hours or scenario.horizon.length, bool(hours))
        )
    return schedule.tuned[first]
