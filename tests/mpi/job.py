"""The program that `test_ranks` starts under `mpiexec`. One job does many solves, as starting one is dear."""

import json
import sys
from pathlib import Path

import numpy as np

import hpcgreen
from hpcgreen.dual.problem import Resources
from hpcgreen.errors import HpcgreenError
from hpcgreen.hjb import halos, slab, sweep
from hpcgreen.parallel.executor import IN_PROCESS
from hpcgreen.parallel.mpi.communicator import launched_ranks
from hpcgreen.progress import SILENT
from hpcgreen.signals import deferred_stop
from hpcgreen.simulation.control import lookahead
from hpcgreen.studies.solve import solve_into
from tests.interruptions import Listener, fill_disk_at
from tests.real_sites import SITES, real_site
from tests.support import SHORT

# Seven planes, which no number of ranks here divides, and paths that end in a part of a block.
BASE = SHORT | {"solver.verification_paths": 4500, "solver.paths": 2500, "solver.tolerance": 0.3}
CASES = {
    "pointwise": {},
    "paper": {"solver.method": "paper", "grid.scheme": "upwind", "solver.paper.max_level": 2},
    "unconstrained": {"solver.method": "unconstrained"},
    "almost-sure": {"solver.method": "almost-sure"},
    "fixed": {"solver.method": "fixed", "solver.multiplier": "0.5 EUR/h"},
    "rare": {"qos.epsilon": 1e-4, "fading.floor": 3},
    "one plane a rank, and idle ranks": {"grid.cells": [5, 4, 3], "solver.paths": 300},
    "threads": {"grid.cells": [4, 4, 23], "horizon.length": "2 h"},
    "a series of steps, thinned": {"grid.cells": [4, 3, 60], "horizon.length": "2 h", "run.keep_every": 3},
}
# What each number of ranks solves. Of the real sites, those with few planes go to few ranks.
SOLVED = {
    2: ["pointwise", "paper", "threads", *(name for name in SITES if name != "nothing random")],
    3: [*CASES, "a generator and no fading", "a finer grid"],
    4: ["pointwise", "one plane a rank, and idle ranks", "five axes", "a price axis and a finer grid"],
}
PLANE_NODES = (16, 2416, 50_000)  # one short message, several, and one long
# Each job takes one solve on from where the last left it, until this stage, and so many units of it.
RELAY = {2: ("Pass 1: backward", 7), 3: ("Pass 2: backward", 9), 4: ("Verifying", 1)}


def scenario_of(case):
    return hpcgreen.load_scenario("site", BASE | CASES[case]) if case in CASES else real_site(case)


def solve_on(ranks, case, out, threads=1, progress=SILENT):
    solve_into(scenario_of(case), out, False, Resources(ranks, IN_PROCESS, threads, progress))


def halo_owners(ranks, nodes):
    """Fill each slab with its rank and see whose numbers arrive. The slope shows a misplaced piece."""
    copies, slope = np.full((2, 4, nodes), -1.0), 10 * np.arange(nodes)
    copies[0, 1], copies[0, 2] = ranks.index, ranks.index + 0.5
    copies += slope
    with ranks.halos(copies) as (first, second):
        halos.start(first)
        halos.finish(first)
        halos.finish(second)
    return [np.unique(plane - slope).tolist() for plane in copies[0, [0, -1]]]


def ending(ranks, out, listener):
    try:
        with deferred_stop():
            solve_on(ranks, "pointwise", out, progress=listener)
    except HpcgreenError as error:
        return {"status": error.exit_status, "message": str(error), "resumed": listener.resumed_hours}


class DiskFiller(Listener):
    def __init__(self, file):
        super().__init__()
        self._file = file

    def begin(self, label, total):
        if label == "Pass 2: backward solve":
            fill_disk_at(self._file)


def main(folder):
    sweep._NODES_A_THREAD = slab._NODES_A_THREAD = lookahead._FEWEST_SHARED_NODES = 1
    with launched_ranks() as ranks:
        own, is_last = folder / str(ranks.size), ranks.index == ranks.size - 1
        for case in SOLVED[ranks.size]:
            if (case, ranks.size) == ("pointwise", 2):
                hpcgreen.solve(scenario_of(case), own / case)
            else:
                solve_on(
                    ranks,
                    case,
                    own / case,
                    threads=1 + (case in ("threads", "five axes", "a series of steps, thinned")),
                )
        seen = {f"halos of {nodes}": halo_owners(ranks, nodes) for nodes in PLANE_NODES}
        # The second of nine chunks from the end is rank 1's to write.
        filler = DiskFiller(own / "full" / "value" / "c.7.0.0.0") if is_last else Listener()
        seen["full"] = ending(ranks, own / "full", filler)
        slab._UPDATES_BETWEEN_SAFE_POINTS = 1
        solve_on(ranks, "fixed", own / "slow")
        seen["relay"] = ending(ranks, folder / "relay", Listener(*RELAY[ranks.size] if is_last else ()))
        (own / f"rank-{ranks.index}.json").write_text(json.dumps(seen))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
