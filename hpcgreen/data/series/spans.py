"""Values on stretches of time, as the steps of the reader hand them on."""

import math
from typing import NamedTuple

import numpy as np


class Margin(NamedTuple):
    """The value that holds before a file's first row, or after its last."""

    value: float
    seconds: float = math.inf
    """For how long."""
    sure_for: float = math.inf
    """A horizon that goes more seconds than this into the margin draws a warning."""


class Spans(NamedTuple):
    """Sorted, and none overlaps another. Times are in seconds."""

    starts: np.ndarray
    lengths: np.ndarray
    values: np.ndarray
    before: Margin | None = None
    after: Margin | None = None

    def split(self, counts: np.ndarray) -> tuple["Spans", np.ndarray]:
        """Each in so many equal parts, which keep its value; and the span that each part comes from."""
        source = np.repeat(np.arange(len(counts)), counts)
        place = np.arange(len(source)) - (np.cumsum(counts) - counts)[source]
        lengths, parts = self.lengths.astype(np.int64)[source], counts[source]
        starts, ends = (self.starts[source] + lengths * (place + i) // parts for i in (0, 1))
        return self._replace(starts=starts, lengths=ends - starts, values=self.values[source]), source
