"""A solve's memory and disk, in bytes."""

import math

from hpcgreen.dual.certificate import hindsight_axes
from hpcgreen.model.drivers.forecast_error import ForecastError
from hpcgreen.simulation.sample import BLOCK
from hpcgreen.simulation.tally import SUMS
from hpcgreen.store.values import chunk_times
from hpcgreen.studies.needs.effort import Effort
from hpcgreen.studies.needs.size import Size

# Python, its libraries and the compiled kernels.
PROGRAM_BYTES = 180e6
# The site's tables, the books and the stored profiles; and a path's state, options, choice and ledger.
_BYTES_A_TIME, _STORED_BYTES_A_TIME, _BYTES_A_PATH = 5000, 600, 280
_FLOAT = 8
# Beyond this the grid is too large by far, and is not built to ask it.
_MOST_NODES_BUILT = 10**6


def disk_bytes(size: Size) -> int:
    return size.times * (_FLOAT * size.nodes + _STORED_BYTES_A_TIME)


def _matrices(size: Size) -> list[int]:
    """The floats in each driver's transitions, which for a forecast's error differ from step to step."""
    if size.scenario.grid.scheme != "spline" and size.site.is_the_papers_kind:
        return [2 * size.times * size.driver_nodes.get("renewable", 1)]
    return [
        size.driver_nodes[driver.name] ** 2 * (size.times if isinstance(driver, ForecastError) else 1)
        for driver in size.site.random
    ]


def _hindsight(size: Size, paths: int) -> int:
    """In floats: each path's states, its weights of the drivers' nodes, and its sweeps of the charge."""
    can_ask = size.scenario.solver.certify and max(size.shape[1:]) < _MOST_NODES_BUILT
    swept = size.modes * sum(map(len, hindsight_axes(size.grid)) if can_ask else (4 * size.charge_nodes,))
    weights = math.prod(min(count, 33) for count in size.driver_nodes.values())
    return paths * (size.times * (len(size.site.rows) + 3) + 4 * weights + (2 + 5) * swept)


def memory_bytes(size: Size, effort: Effort, ranks: int, is_stored: bool) -> int:
    """The peak of one rank: what lasts through the solve, and the largest of its stages."""
    nodes, matrices, chunk = size.nodes, _matrices(size), chunk_times(size.shape)
    marching = (2 + 2) * nodes / ranks + 2 * sum(matrices)
    values = chunk * nodes * (1 + 1 / ranks) if is_stored else size.times * nodes
    # One time's curves are fitted while the last one's are still held.
    outlook = (2 * 2 + 1) * nodes
    paths, blocks = effort.most_paths, -(-effort.most_paths // BLOCK)
    sums = size.times * blocks * (3 * SUMS.itemsize + _FLOAT * len(size.site.rows) / 2)
    stages = (
        _FLOAT * 4 * max(matrices, default=0),
        _FLOAT * outlook + paths * _BYTES_A_PATH / ranks + sums,
        _FLOAT * (outlook / 2 + _hindsight(size, effort.hindsight_paths) / ranks),
    )
    return round(PROGRAM_BYTES + size.times * _BYTES_A_TIME + _FLOAT * (marching + values) + max(stages))
