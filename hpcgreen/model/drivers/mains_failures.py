"""Unannounced cuts: a Markov chain that is 1 while the mains is up and 0 while it is down."""

import math

import numpy as np

from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, load, store, where
from hpcgreen.compiled.random import streams, uniform
from hpcgreen.model.drivers.driver import Driver, Law, RandomDriver, Times
from hpcgreen.model.timeline import Timeline
from hpcgreen.scenario.schema import Scenario


@kernel
def _draw(from_down: float, from_up: float, key: np.uint64, first_path: int, states: Floats) -> None:
    for path in range(0, len(states), WIDTH):
        chance = where(load(states, path) > 0.5, from_up, from_down)
        store(states, path, where(uniform(streams(key, first_path + path), 0) < chance, 1.0, 0.0))


def _bernoulli(chance: Floats) -> Law:
    return Law(chance, chance * (1 - chance), np.zeros_like(chance), np.ones_like(chance))


class MainsFailures(RandomDriver):
    is_discrete = True
    support = (0.0, 1.0)

    def __init__(self, scenario: Scenario, timeline: Timeline) -> None:
        keys = scenario.mains
        rate = keys.failure_rate + 1 / keys.repair_time
        in_the_long_run, changed = 1 / keys.repair_time / rate, -math.expm1(-rate * timeline.step)
        memory = np.exp(-rate * timeline.times)
        super().__init__("mains", memory * keys.initial + (1 - memory) * in_the_long_run)
        # The chance of being up a step later, from down and from up.
        self._up_from = changed * in_the_long_run, 1 - changed * (1 - in_the_long_run)

    def nodes(self, cells: int, scheme: str) -> Floats:
        return np.array([0.0, 1.0])

    def starting_law(self) -> Law:
        return _bernoulli(self.expected[0])

    def transition(self, time: Times, states: Floats) -> Law:
        return _bernoulli(np.where(states > 0.5, self._up_from[1], self._up_from[0]))

    def draw(self, time: int, key: np.uint64, first_path: int, states: Floats, exactly: bool = False) -> None:
        if time:
            _draw(*self._up_from, key, first_path, states)
        else:
            states.fill(self.expected[0])


def mains(scenario: Scenario, timeline: Timeline) -> Driver:
    if scenario.has_mains and (scenario.mains.failure_rate or not scenario.mains.initial):
        return MainsFailures(scenario, timeline)
    return Driver("mains", np.ones(len(timeline.times)))
