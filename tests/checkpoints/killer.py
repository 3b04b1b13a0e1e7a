"""Solves in forked children that get SIGKILL. A fork saves each the program's start."""

import json
import os
import random
import signal
import sys
import time
from pathlib import Path

import hpcgreen
from hpcgreen.progress import SILENT, Progress
from hpcgreen.store.directory import holds, read_attributes
from hpcgreen.studies.solve import run_solve
from tests.comparing import assert_same_result
from tests.real_sites import REFINED, real_site
from tests.support import FEW_PATHS, SHORT


def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


class BetweenRounds(Progress):
    """Dies so many stages or messages after the search for the axis to refine has begun."""

    def __init__(self, later):
        self._left, self._is_counting = later, False

    def begin(self, label, total=0):
        self._is_counting |= label.startswith("Finding the axis")
        self._left -= self._is_counting
        if self._left < 0:
            die()

    say = begin


def solve_until_killed(scenario, out, processor_seconds=0, progress=SILENT):
    """Gives whether it was killed. The processor's clock keeps the moments spread on a busy machine."""
    child = os.fork()
    if child == 0:
        signal.signal(signal.SIGPROF, die)
        signal.setitimer(signal.ITIMER_PROF, processor_seconds)
        run_solve(scenario, out, progress=progress)
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return bool(status)


def at_random_moments(scenario, out, chance):
    run_solve(scenario, None)
    began = time.process_time()
    expected = run_solve(scenario, out.with_name(f"whole {out.name}"))
    longest, kills = (time.process_time() - began) / 6, 0
    while solve_until_killed(scenario, out, chance.uniform(1e-3, longest)):
        kills, longest = kills + 1, longest * 1.3
        if holds(out, "solve") and read_attributes(out)["status"] == "complete":
            assert_same_result(out, expected)
    assert_same_result(out, expected)
    return kills


def between_rounds(scenario, out):
    """As the axis is sought, before the next grid is saved, and as its first backward solve begins."""
    expected = run_solve(scenario, None)
    kills = sum(solve_until_killed(scenario, out, progress=BetweenRounds(later)) for later in range(3))
    assert_same_result(run_solve(scenario, out), expected)
    return kills


def main(folder, seed):
    scenarios = {name: real_site(name) for name in ("a finer grid", "five axes")}
    for method in ("pointwise", "paper"):
        settings = {"solver.method": method, "grid.cells": [20, 14, 14], "solver.paper.max_level": 2}
        scenarios[method] = hpcgreen.load_scenario("site", SHORT | FEW_PATHS | settings)
    chance = random.Random(seed)
    kills = {name: at_random_moments(each, folder / name, chance) for name, each in scenarios.items()}
    kills |= {
        f"rounds of {name}": between_rounds(real_site(name), folder / f"rounds of {name}") for name in REFINED
    }
    print(json.dumps(kills))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
