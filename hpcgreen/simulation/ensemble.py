"""Some blocks of paths, stepped through the decision times together."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import Floats, aligned_rows, padded
from hpcgreen.compiled.random import Purpose
from hpcgreen.hjb.grid import Grid, build_grid
from hpcgreen.model.inputs import decision_times, full_battery_worth, inputs_at
from hpcgreen.model.timeline import moments
from hpcgreen.scenario.schema import Scenario
from hpcgreen.simulation import decision, motion, tilting
from hpcgreen.simulation.decision import Flows, States
from hpcgreen.simulation.motion import move_charge, move_fading, move_renewable
from hpcgreen.simulation.tally import BLOCK, SUMS, Ledger, account, count_violations

# Below this, plain paths hold too few violations.
_RARE_EPSILON = 0.03
# The bound on tilted paths rests on the scatter between their blocks.
_FEWEST_TILTED_BLOCKS = 8


class Course(NamedTuple):
    """What every simulation of a scenario shares."""

    grid: Grid
    times: Floats
    moments: np.ndarray
    transitions: np.ndarray
    seed: int
    initial_charge: float
    full_battery_worth: float
    epsilon: float
    deep_fade: float  # the ε-quantile of z
    fading_shape: float

    @property
    def hours(self) -> float:
        return float(self.times[1])

    @property
    def ladder(self) -> tilting.Ladder:
        return tilting.ladder_to(self.deep_fade, self.fading_shape)


class Sample(NamedTuple):
    """Which paths: their random numbers follow from the seed, these first two fields and their number."""

    purpose: Purpose
    repeat: int
    paths: int
    tilted: bool = False

    @property
    def blocks(self) -> int:
        return -(-self.paths // BLOCK)


def build_course(scenario: Scenario, times: Floats | None = None) -> Course:
    times = decision_times(scenario) if times is None else times
    return Course(
        build_grid(scenario),
        times,
        moments(scenario, inputs_at(scenario, times)),
        motion.transitions(scenario, times),
        scenario.solver.seed,
        scenario.battery.initial_charge,
        full_battery_worth(scenario),
        scenario.qos.epsilon,
        float(gammaincinv(scenario.fading.shape, scenario.qos.epsilon)),
        scenario.fading.shape,
    )


def is_rare(epsilon: float) -> bool:
    return epsilon < _RARE_EPSILON


def violation_sample(epsilon: float, purpose: Purpose, repeat: int, paths: int) -> Sample:
    """Paths that can count violations as rare as ε."""
    if not is_rare(epsilon):
        return Sample(purpose, repeat, paths)
    return Sample(purpose, repeat, max(-(-paths // BLOCK), _FEWEST_TILTED_BLOCKS) * BLOCK, tilted=True)


# Threads take turns at the interpreter between two kernels, so the short ones are called together.
@kernel
def _draw(transitions: np.ndarray, time: int, first_path: int, states: States) -> None:
    move_fading(transitions, time, first_path, states)
    move_renewable(transitions, time, first_path, states)


@kernel
def _book(
    moments: np.ndarray,
    time: int,
    hours: float,
    deep_fade: float,
    ledger: Ledger,
    states: States,
    flows: Flows,
    sums: np.ndarray,
) -> None:
    count_violations(deep_fade, ledger.weights, states, flows, sums)
    account(moments, time, hours, ledger, states, flows, sums)
    move_charge(moments, time, hours, flows.outflow, states)


class Ensemble:
    """At each time in turn: `arrive`, `weigh`, then `act`. Tilted paths count violations only."""

    def __init__(self, course: Course, sample: Sample, blocks: range) -> None:
        self._course, self._tilted, self._first = course, sample.tilted, blocks.start * BLOCK
        self._transitions = motion.keyed(course.transitions, course.seed, sample.purpose, sample.repeat)
        self.paths = min(blocks.stop * BLOCK, sample.paths) - self._first
        lanes = padded(self.paths)
        self.states, self.options = decision.empty_states(lanes), decision.empty_options(lanes)
        self.flows = decision.empty_flows(lanes)
        self.ledger = Ledger._make(aligned_rows(2, lanes))
        self.sums = np.zeros((len(course.times), len(blocks)), SUMS)
        self.states.charge[:] = course.initial_charge
        self.ledger.weights[: self.paths] = 1.0
        if sample.tilted:
            self._spare = decision.empty_states(lanes)
            self._ladder, shape, memory = course.ladder, course.fading_shape, self._transitions[1]["memory"]
            self._ahead = [tilting.ladder_ahead(self._ladder, shape, kept) for kept in (0.0, memory)]

    def arrive(self, time: int) -> None:
        """Draw the wind and the fading at this time."""
        step = (self._transitions, time, self._first)
        if self._tilted:
            ahead, weights = self._ahead[time > 0], self.ledger.weights
            tilting.resample(*step, BLOCK, ahead, weights, self.states, self._spare)
            self.states, self._spare = self._spare, self.states
            tilting.move_tilted(*step, self._ladder, ahead, weights, self.states)
            move_renewable(*step, self.states)
        else:
            _draw(*step, self.states)

    def weigh(self, time: int, slopes: decision.Slopes) -> None:
        decision.weigh(self._course.moments, time, self._course.hours, slopes, self.states, self.options)

    def act(self, time: int, multiplier: float) -> None:
        """Choose the flows, book them, and move the charge on to the next time."""
        course, states, flows, sums = self._course, self.states, self.flows, self.sums[time]
        hours = course.hours if time < len(course.times) - 1 else 0.0
        decision.settle(course.moments, time, float(multiplier), states, self.options, flows)
        _book(course.moments, time, hours, course.deep_fade, self.ledger, states, flows, sums)

    def follow(self, time: int, multiplier: float) -> None:
        """As `act`, but book nothing."""
        course = self._course
        motion.follow(course.moments, time, course.hours, float(multiplier), self.options, self.states)

    def final_costs(self) -> Floats:
        return (self.ledger.costs - self._course.full_battery_worth * self.states.charge)[: self.paths]
