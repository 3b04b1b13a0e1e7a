"""W = E[u(t + Δt) | X] around a few states X, from only the nodes of u that they can reach in a step."""

import numpy as np

from hpcgreen.compiled.lanes import Floats
from hpcgreen.errors import InputError
from hpcgreen.hjb.continuation import ContinuationValue
from hpcgreen.hjb.expectation import transitions_of
from hpcgreen.hjb.grid import Grid
from hpcgreen.hjb.interpolation import along
from hpcgreen.hjb.slab import fading_matrix
from hpcgreen.simulation.control.lookahead import Layout

_NEGLIGIBLE = 1e-14  # a node's weight


def nearby(grid: Grid, time: int, later: Floats, states: Floats) -> ContinuationValue:
    """`later` is the value function a step after `time`, mapped from its file and not yet read."""
    transitions, nodes, rows, box = transitions_of(grid), [], [], []
    for place, (driver, own) in enumerate(grid.axes):
        cells = np.searchsorted(own[1:-1], states[grid.site.rows.index(driver.name)], "right")
        around = slice(cells.min(), cells.max() + 2)
        matrix = transitions.matrix(place, time) if place in transitions.places else fading_matrix(grid)
        reached = np.flatnonzero(np.abs(matrix[around]).max(axis=0) > _NEGLIGIBLE)
        box.append(slice(reached[0], reached[-1] + 1))
        nodes.append(own[around])
        rows.append(matrix[around, box[-1]])
    planes = []
    for plane in later[tuple(box)]:
        for place, matrix in enumerate(rows[1:]):
            plane = along(matrix, plane, place)
        planes.append(plane)
    expected = along(rows[0], np.array(planes), 0)
    if not np.isfinite(expected).all():
        raise InputError("the result has lost part of `value`: copy it again, or solve again")
    return Layout(grid, nodes)(expected)
