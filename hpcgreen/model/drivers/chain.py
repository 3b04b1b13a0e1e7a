"""A Markov chain on a few values: P(X' = j | X = i) is a matrix for each step."""

import numpy as np

from hpcgreen.compiled.jit import kernel
from hpcgreen.compiled.lanes import WIDTH, Floats, broadcast, load, store, where
from hpcgreen.compiled.random import streams, uniform
from hpcgreen.model.drivers.driver import Law, RandomDriver, Times


@kernel
def _draw(values: Floats, matrix: Floats, key: np.uint64, first_path: int, states: Floats) -> None:
    for path in range(0, len(states), WIDTH):
        state, left, drawn = (
            load(states, path),
            uniform(streams(key, first_path + path), 0),
            broadcast(values[-1]),
        )
        for target in range(len(values) - 1, 0, -1):
            chance = broadcast(matrix[0, target])
            for origin in range(1, len(values)):
                chance = where(state >= values[origin], matrix[origin, target], chance)
            left -= chance
            drawn = where(left >= 0.0, values[target - 1], drawn)
        store(states, path, drawn)


class MarkovChain(RandomDriver):
    is_discrete = True

    def __init__(self, name: str, values: Floats, start: int, matrices: Floats) -> None:
        """`values` rise. `matrices` hold the probability of each next state, by step and present state."""
        laws = [np.eye(len(values))[start]]
        for matrix in matrices:
            laws.append((laws[-1][:, None] * matrix).sum(axis=0))
        super().__init__(name, (np.array(laws) * values).sum(axis=1))
        self.values, self._matrices, self.support = (
            values,
            np.array(matrices, order="C"),
            (values[0], values[-1]),
        )

    def nodes(self, cells: int, scheme: str) -> Floats:
        return self.values

    def starting_law(self) -> Law:
        return Law(self.expected[0], *np.zeros(3))

    def outcomes(self, time: Times, states: Floats) -> tuple[Floats, Floats]:
        chances = self._matrices[time, np.searchsorted(self.values, states)]
        return np.broadcast_to(self.values, chances.shape), chances

    def draw(self, time: int, key: np.uint64, first_path: int, states: Floats, exactly: bool = False) -> None:
        if time:
            _draw(self.values, self._matrices[time - 1], key, first_path, states)
        else:
            states.fill(self.expected[0])
