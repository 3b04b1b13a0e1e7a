"""Switches: the discrete states of a site that decisions move, such as whether a generator runs.

In each step the controller takes one of the moves that start from its state. A move puts the bus into a
setting, which says what the offers may give during the step and in which state the step ends.
"""

from collections.abc import Iterable, Mapping
from functools import reduce
from itertools import product
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats

_NONE: Mapping[Any, Any] = MappingProxyType({})


class Setting(NamedTuple):
    ends_in: Mapping[int, float]  # the probability of each state after the step
    limits: Mapping[str, float] = _NONE  # in W, on the offers of a flow
    out_of_order: tuple[str, ...] = ()  # flows that no other move could have called on either
    flows: Mapping[str, float] = _NONE  # what bills may count while it holds


class Move(NamedTuple):
    origin: int
    setting: int
    events: Mapping[str, float] = _NONE  # what bills may count once
    failure: float = 0.0  # the probability that it fails, which its events survive
    fails_to: int = 0  # the state from which the step is then decided anew; none of its moves can fail


class Switch(NamedTuple):
    """Among moves that cost the same, the earliest is taken."""

    axes: Mapping[str, int]  # the dimensions of the value function, whose nodes are the states
    initial: int
    settings: tuple[Setting, ...]
    moves: tuple[Move, ...]

    @property
    def states(self) -> int:
        return int(np.prod(list(self.axes.values())))

    @property
    def matrix(self) -> Floats:
        """By setting, the probability of each next state."""
        rows = [[each.ends_in.get(state, 0.0) for state in range(self.states)] for each in self.settings]
        return np.array(rows)

    @property
    def is_open(self) -> np.ndarray:
        """By setting and state, whether a move leads there, at once or after one that has failed."""
        table = np.zeros((len(self.settings), self.states), bool)
        for move in self.moves:
            table[move.setting, move.origin] = True
        for move in self.moves:
            table[:, move.origin] |= table[:, move.fails_to] & bool(move.failure)
        return table

    @property
    def is_random(self) -> bool:
        return any(len(each.ends_in) > 1 for each in self.settings) or any(m.failure for m in self.moves)


NO_SWITCH = Switch({}, 0, (Setting({0: 1.0}),), (Move(0, 0),))


def _pair(first: Switch, second: Switch) -> Switch:
    def state(one: int, other: int) -> int:
        return one * second.states + other

    def setting(one: Setting, other: Setting) -> Setting:
        ends = {state(a, b): p * q for (a, p), (b, q) in product(one.ends_in.items(), other.ends_in.items())}
        broken = one.out_of_order + other.out_of_order
        return Setting(ends, {**one.limits, **other.limits}, broken, {**one.flows, **other.flows})

    def move(one: Move, other: Move) -> Move:
        assert not (one.failure and other.failure), "only one switch may have moves that fail"
        return Move(
            state(one.origin, other.origin),
            one.setting * len(second.settings) + other.setting,
            {**one.events, **other.events},
            one.failure + other.failure,
            state(*(each.fails_to if each.failure else each.origin for each in (one, other))),
        )

    return Switch(
        {**first.axes, **second.axes},
        state(first.initial, second.initial),
        tuple(setting(*pair) for pair in product(first.settings, second.settings)),
        tuple(move(*pair) for pair in product(first.moves, second.moves)),
    )


def combined(switches: Iterable[Switch]) -> Switch:
    """One switch whose states, settings and moves are all the combinations of theirs."""
    return reduce(_pair, switches, NO_SWITCH)
