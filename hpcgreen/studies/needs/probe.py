"""The costs of a solve's operations on this core, from a few timed steps of the real kernels."""

import time

import numpy as np

from hpcgreen.compiled.random import Purpose
from hpcgreen.hjb.grid import Grid
from hpcgreen.hjb.march import March
from hpcgreen.parallel.machine.pace import slowness
from hpcgreen.simulation.forward import simulate
from hpcgreen.simulation.statistics.sample import BLOCK, Sample
from hpcgreen.studies.needs.seconds import COSTS, decision_work, path_work
from hpcgreen.studies.needs.size import Size, site_of

_STEPS, _MOST_NODES, _MOST_CHARGE_CELLS = 8, 30_000, 1000


def probe(size: Size) -> dict[str, float]:
    """On the horizon's first steps, with fewer cells along the drivers. It takes a few tenths of a second."""
    pace, site = slowness(), site_of(size.scenario, _STEPS)
    costs = {name: cost * pace for name, cost in COSTS.items()}
    cells = {name: min(count, _MOST_CHARGE_CELLS) for name, count in size.cells.items()}
    while Size(site, cells).nodes > _MOST_NODES and (
        finest := max(
            (n for n in cells if n != "charge" and cells[n] > 2), key=cells.__getitem__, default=None
        )
    ):
        cells[finest] = -(-cells[finest] // 2)
    small, steps = Size(site, cells), len(site.times) - 1
    grid, multiplier = Grid(site, cells), np.full(steps + 1, 0.01 * site.tables.steps["revenue"].mean())
    values = np.empty((steps + 1, *grid.shape))
    for _ in range(2):  # the first round loads the kernels
        with March(grid) as march:
            march.start()
            values[-1], began = march.value, time.thread_time()
            for step in reversed(range(steps)):
                march.step_back(step, multiplier[step])
                values[step] = march.value
        backward, began = time.thread_time() - began, time.thread_time()
        simulate(values, grid, multiplier, Sample(Purpose.COSTS, 0, 2 * BLOCK), range(2))
        forward = time.thread_time() - began
    controls, charge_cells = small.control_steps * steps / (small.times - 1), small.charge_nodes - 1
    # A grid this small shows only the cost of calling the kernels.
    if small.nodes > _MOST_NODES / 16:
        work = controls * small.nodes * decision_work(small, charge_cells) / small.modes
        costs["decisions"] = max(backward - controls * costs["times"], backward / 2) / work
    costs["path steps"] = 0.8 * forward / ((steps + 1) * 2 * BLOCK * path_work(small, charge_cells))
    return costs
