"""Where the paths start if the site's state is itself uncertain, as on the later days of a backtest."""

from typing import NamedTuple

import numpy as np

from hpcgreen.compiled.lanes import Floats


class Starts(NamedTuple):
    """Equally likely states, one a column, of some rows of the paths' states."""

    rows: list[int]
    states: Floats

    def columns(self, first_path: int, paths: int, fading_ranks: Floats | None) -> Floats:
        """With a radio they are in the order of their fading, and a path takes the one of its own rank.

        The fading then keeps its exact law, on which the bounds rest, and a deep fade its empty battery.
        """
        count = self.states.shape[1]
        if fading_ranks is None:
            return self.states[:, (first_path + np.arange(paths)) % count]
        return self.states[:, np.minimum((fading_ranks * count).astype(int), count - 1)]
