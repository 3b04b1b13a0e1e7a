"""The mains' state M. While up, it fails within a step with probability 1 − exp(−rate·Δt).

Without a table of the cuts' lengths it returns at a constant rate, so M is a Markov chain on 0 and 1.
"""

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.model.drivers.chain import MarkovChain
from hpcgreen.model.drivers.cut_age import UP, CutAge, CutLengths
from hpcgreen.model.drivers.driver import Driver
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.schema import Scenario
from hpcgreen.scenario.series.series import Series


def failure_rates(scenario: Scenario, timeline: Timeline) -> Floats:
    """By step."""
    rate = scenario.mains.failure_rate
    return timeline.mean(rate if isinstance(rate, Series) else Series((rate,)))[:-1].clip(0)


def _chain(failing: Floats, mending: float, step: float, start: int) -> MarkovChain:
    rate = failing + mending
    up_in_the_long_run, changed = mending / rate, -np.expm1(-rate * step)
    mended, failed = changed * up_in_the_long_run, changed * (1 - up_in_the_long_run)
    matrices = np.array([[1 - mended, mended], [failed, 1 - failed]]).transpose(2, 0, 1)
    return MarkovChain("mains", np.array([0.0, 1.0]), start, matrices)


def mains(scenario: Scenario, timeline: Timeline) -> Driver:
    keys, times = scenario.mains, len(timeline.times)
    driver = Driver("mains", np.ones(times))
    if scenario.has_mains and (keys.failure_rate or not keys.initial):
        rates = failure_rates(scenario, timeline)
        if isinstance(keys.cuts_longer_than, dict):
            start = UP if keys.initial else 0.0 - keys.cut_age
            driver = CutAge(CutLengths(keys.cuts_longer_than), rates, timeline.step, start)
        else:
            driver = _chain(rates, 1 / keys.repair_time, timeline.step, int(keys.initial))
    # An announced cut hides whether the mains has also failed.
    return driver.shown(timeline.held(keys.available) * scenario.has_mains, np.ones(times))
