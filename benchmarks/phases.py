"""One solve under MPI, for `mpi_scaling`. It prints each phase's seconds of work, messages and bytes as JSON.

Ranks may outnumber the cores, so work is processor time less that spent waiting for others. To take the waits
out of compiled code, each explicit step is called from Python, as it is on threads.
"""

import json
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hpcgreen import load_scenario
from hpcgreen.dual.problem import Resources
from hpcgreen.hjb import halos
from hpcgreen.hjb.slab import Slab
from hpcgreen.parallel.executor import IN_PROCESS
from hpcgreen.parallel.mpi import communicator as mpi
from hpcgreen.progress import Progress
from hpcgreen.studies.solve import solve_into

_PHASES = {"backward": "backward", "Bounding": "certificate", "Gauging": "certificate", "Writing": "writing"}


class Phases(Progress):
    def __init__(self) -> None:
        self.totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(3))
        self.phase, self._since = "set-up", time.thread_time()

    def begin(self, label: str, total: int) -> None:
        self.totals[self.phase][0] += time.thread_time() - self._since
        self.phase = next(
            (phase for word, phase in _PHASES.items() if word.lower() in label.lower()), "paths"
        )
        self._since = time.thread_time()

    def waiting(self, function: Callable[..., Any], messages: int) -> Callable[..., Any]:
        def wait(*arguments: Any) -> Any:
            began, answer = time.thread_time(), function(*arguments)
            self.totals[self.phase] += (began - time.thread_time(), messages, 0)
            return answer

        return wait


def main(cells: int, out: Path) -> None:
    settings = {"grid.cells": cells, "horizon.length": "10 min", "solver.max_passes": 1}
    with mpi.launched_ranks() as ranks:
        phases = Phases()

        def step_by_step(slab: Slab, stencil: Any, steps: int, _: Any) -> None:
            for term in reversed(range(steps)):
                slab._step_on_threads(stencil, term)
            halos.finish(slab._halos[slab._turn])
            phases.totals[phases.phase][1:] += (2 * steps, 2 * steps * slab.value[0].nbytes)

        Slab.diffuse, halos.finish = step_by_step, phases.waiting(halos.finish, 0)
        mpi._finish = phases.waiting(mpi._finish, 1)
        tiny = load_scenario("site", settings | {"grid.cells": 16})
        solve_into(tiny, out / "tiny", False, Resources(ranks, IN_PROCESS, 1, phases))  # loads the kernels
        phases.begin("", 0)
        phases.totals.clear()
        phases.phase = "set-up"
        solve_into(
            load_scenario("site", settings), out / "large", False, Resources(ranks, IN_PROCESS, 1, phases)
        )
        phases.begin("", 0)
        everyone = ranks.collect(dict(phases.totals))
    if ranks.is_root:
        print(
            json.dumps(
                {phase: np.max([each[phase] for each in everyone], axis=0).tolist() for phase in everyone[0]}
            )
        )


if __name__ == "__main__":
    main(int(sys.argv[1]), Path(sys.argv[2]))
