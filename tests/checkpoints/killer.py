"""Solves in forked children that get SIGKILL at random moments. A fork saves each the program's start."""

import json
import os
import random
import signal
import sys
import time
from pathlib import Path

import hpcgreen
from hpcgreen.store.directory import holds, read_attributes
from tests.comparing import assert_same_result
from tests.support import SHORT


def solve_until_killed(scenario, out, processor_seconds):
    """Gives whether it was killed. The processor's clock keeps the moments spread on a busy machine."""
    child = os.fork()
    if child == 0:
        signal.signal(signal.SIGPROF, lambda *_: os.kill(os.getpid(), signal.SIGKILL))
        signal.setitimer(signal.ITIMER_PROF, processor_seconds)
        hpcgreen.solve(scenario, out)
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return bool(status)


def main(folder, seed):
    chance, kills = random.Random(seed), {}
    for method in ("pointwise", "paper"):
        settings = SHORT | {"solver.method": method, "grid.cells": [20, 14, 14], "run.threads": 1}
        scenario, out = hpcgreen.load_scenario("site", settings), folder / method
        hpcgreen.solve(scenario)
        began = time.process_time()
        expected = hpcgreen.solve(scenario, folder / f"whole-{method}")
        longest, kills[method] = (time.process_time() - began) / 8, 0
        while solve_until_killed(scenario, out, chance.uniform(1e-3, longest)):
            kills[method] += 1
            longest *= 1.15
            if holds(out, "solve") and read_attributes(out)["status"] == "complete":
                assert_same_result(out, expected)
        assert_same_result(out, expected)
    print(json.dumps(kills))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
