"""An empirical law for the initial state (a, m, X), as on the later days of a backtest."""

from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats


class Starts(NamedTuple):
    """Equally likely states, one a column, of some rows of the paths' states."""

    rows: list[int]
    states: Floats

    def columns(self, first_path: int, paths: int, fading_ranks: Floats | None) -> Floats:
        """The states of these paths. With a radio, a path gets the state whose fading has the same rank.

        That keeps the fading's exact law, which the bounds need, and its correlation with the charge.
        """
        count = self.states.shape[1]
        if fading_ranks is None:
            return self.states[:, (first_path + np.arange(paths)) % count]
        return self.states[:, np.minimum((fading_ranks * count).astype(int), count - 1)]
