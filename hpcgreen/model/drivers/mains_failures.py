"""Unannounced cuts: a Markov chain that is 1 while the mains is up and 0 while it is down."""

import math

import numpy as np

from hpcgreen.model.drivers.chain import MarkovChain
from hpcgreen.model.drivers.driver import Driver
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.schema import Scenario


def mains(scenario: Scenario, timeline: Timeline) -> Driver:
    keys, times = scenario.mains, len(timeline.times)
    driver = Driver("mains", np.ones(times))
    if scenario.has_mains and (keys.failure_rate or not keys.initial):
        rate = keys.failure_rate + 1 / keys.repair_time
        up_in_the_long_run, changed = 1 / keys.repair_time / rate, -math.expm1(-rate * timeline.step)
        mended, failed = changed * up_in_the_long_run, changed * (1 - up_in_the_long_run)
        matrices = np.broadcast_to([[1 - mended, mended], [failed, 1 - failed]], (times - 1, 2, 2))
        driver = MarkovChain("mains", np.array([0.0, 1.0]), int(keys.initial), matrices)
    # An announced cut hides whether the mains has also failed.
    return driver.shown(timeline.held(keys.available) * scenario.has_mains, np.ones(times))
