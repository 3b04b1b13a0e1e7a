"""A solve's memory and disk, in bytes."""

import math

from hpcgreen.dual.certificate import hindsight_axes
from hpcgreen.simulation.control.values import held_times
from hpcgreen.simulation.statistics.sample import BLOCK
from hpcgreen.simulation.statistics.tally import SUMS
from hpcgreen.store.values import chunk_times
from hpcgreen.studies.needs.effort import Effort
from hpcgreen.studies.needs.size import Size

# Python, its libraries and the compiled kernels.
PROGRAM_BYTES = 180e6
# The site's tables, the books and the stored profiles; and a path's state, options, choice and ledger.
_BYTES_A_TIME, _STORED_BYTES_A_TIME, _BYTES_A_PATH = 5000, 600, 300
_FLOAT = 8
# Beyond this the grid is too large by far, and is not built to ask it.
_MOST_NODES_BUILT = 10**6


def disk_bytes(size: Size) -> int:
    kept = -(-(size.times - 1) // (size.scenario.run.keep_every or 1)) + 1
    return kept * _FLOAT * size.nodes + size.times * _STORED_BYTES_A_TIME


def _hindsight(size: Size, paths: int) -> int:
    """In floats: each path's states, its weights of the drivers' nodes, and its sweeps of the charge."""
    can_ask = size.scenario.solver.certify and max(size.shape[1:]) < _MOST_NODES_BUILT
    swept = size.modes * sum(map(len, hindsight_axes(size.grid)) if can_ask else (4 * size.charge_nodes,))
    weights = math.prod(min(count, 33) for count in size.driver_nodes.values())
    return paths * (size.times * (len(size.site.rows) + 3) + 3 * weights + 3 * swept)


def memory_bytes(size: Size, effort: Effort, ranks: int, is_stored: bool) -> int:
    """The peak of one rank: what lasts through the solve, and the largest of its stages."""
    planes, every = size.split_axis[1], (size.scenario.run.keep_every or 1) if is_stored else 1
    slab, chunk = _FLOAT * size.nodes / planes * (-(-planes // ranks) + 1), chunk_times(size.shape)
    by_setting = slab * len(size.site.switch.settings) / size.modes
    # A march has two copies that take turns, and W and Q by setting.
    marching = 2 * slab + 2 * by_setting
    # A forward march has two copies, W, the mapped chunk, and the source of a series of steps.
    looking_ahead = (3 + (chunk if is_stored else 0)) * slab + by_setting
    values = slab * chunk * (chunk > 1) if is_stored else slab * size.times
    if every > 1:
        span = min(every, size.times - 1)
        held = held_times(span, slab)
        looking_ahead += marching + slab * (held + span // held)
    paths, blocks = effort.most_paths, -(-effort.most_paths // BLOCK)
    sums = size.times * blocks * (3 * SUMS.itemsize + _FLOAT * len(size.site.rows) / 2)
    stages = (paths * _BYTES_A_PATH / ranks + sums, _FLOAT * _hindsight(size, effort.hindsight_paths) / ranks)
    return round(PROGRAM_BYTES + size.times * _BYTES_A_TIME + marching + values + looking_ahead + max(stages))
