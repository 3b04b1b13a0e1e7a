"""`hpcgreen check` against the solve itself, over the examples and a spread of grids, on one thread.

Targets: the time within a factor of 2, and the memory within 30 %. Times are processor seconds.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from benchmarks.launching import measure_solve
from benchmarks.release import TODAY, command_by
from hpcgreen.cli.output import print_table
from hpcgreen.parallel.machine.pace import slowness
from hpcgreen.scenario.loading import load_scenario
from hpcgreen.studies.needs.effort import typical_effort
from hpcgreen.studies.needs.seconds import COSTS, operations
from hpcgreen.studies.needs.size import Size, site_of

EXAMPLES = ("site", "paper", "printed", "macro", "weak-grid", "load-shedding", "backup", "real-time")
HALF_DAY = {"horizon.length": "12 h"}
FREE = {"solver.method": "unconstrained"}
FAILING = {"mains.failure_rate": "0.5 / day", "mains.repair_time": "2 h"}
SPREAD: list[tuple[str, dict[str, Any]]] = [
    ("site", {"grid.cells": 4, "horizon.length": "2 h"}),
    ("site", HALF_DAY | {"grid.cells": 16}),
    ("site", HALF_DAY | {"grid.cells": 48}),
    ("site", FREE | {"grid.cells": 128, "horizon.length": "2 h"}),
    ("site", FREE | {"grid.cells": [10, 10, 300], "horizon.length": "6 h"}),
    ("site", FREE | {"grid.cells": [400, 10, 10], "horizon.length": "6 h"}),
    ("site", HALF_DAY | {"grid.cells": 24, "grid.scheme": "central"}),
    ("site", HALF_DAY | {"qos.epsilon": 1e-4}),
    ("site", HALF_DAY | {"solver.method": "paper", "grid.cells": 10}),
    ("site", FREE | {"solver.verification_paths": 10**6, "horizon.length": "2 h"}),
    ("paper", FREE | HALF_DAY | {"grid.cells": 32}),
    ("macro", {"grid.cells": 24}),
    ("macro", HALF_DAY | FAILING),
    ("macro", {"solver.step": "1 h"}),
    ("weak-grid", {"grid.cells.charge": 600, "grid.cells.solar": 16, "horizon.length": "24 h"}),
    ("weak-grid", {"solver.certify": False, "users.noise.spread": 0.1, "horizon.length": "24 h"}),
    ("load-shedding", {"grid.cells": 3000}),
    ("backup", {"grid.cells": 100, "horizon.length": "24 h"}),
    ("backup", FREE | {"grid.cells": 60, "horizon.length": "14 day"}),
    ("real-time", FREE | {"grid.cells": 18, "horizon.length": "3 h"}),
]


def measure(example: str, settings: dict[str, Any]) -> dict[str, Any]:
    settings, before = settings | {"run.threads": 1}, slowness()
    solved = measure_solve(example, settings)
    # In a process of its own: a child's peak memory is never reported below its parent's size.
    expected = command_by(TODAY, ["check", example], settings)[1]
    return {
        "example": example,
        "settings": settings,
        "slowness": (before + slowness()) / 2,
        "expected": expected,
        "seconds": solved.processor_seconds,
        "memory_bytes": solved.peak_bytes,
        "summary": solved.summary,
    }


def show(cases: list[dict[str, Any]]) -> None:
    rows, ratios = [], []
    for case in cases:
        ratios.append([case["expected"][key] / case[key] for key in ("seconds", "memory_bytes")])
        changed = (f"{key.partition('.')[2]}={value}" for key, value in case["settings"].items())
        name = " ".join([case["example"], *(each for each in changed if each != "threads=1")])
        time, memory = (f"{ratio:.2f}" for ratio in ratios[-1])
        rows.append([name[:80], f"{case['seconds']:.1f}", time, f"{case['memory_bytes'] / 1e6:.0f}", memory])
    print_table(["", "solve, s", "check ÷ solve", "solve, MB", "check ÷ solve"], rows)
    (least_time, least_memory), (most_time, most_memory) = np.min(ratios, axis=0), np.max(ratios, axis=0)
    print(f"time: {least_time:.2f} to {most_time:.2f} (target: 0.5 to 2)")
    print(f"memory: {least_memory:.2f} to {most_memory:.2f} (target: 0.7 to 1.3)")


def fitted_costs(cases: list[dict[str, Any]]) -> dict[str, float]:
    """To the least error in the logarithm. A cost that the cases hardly show stays near its value."""
    rows = []
    for case in cases:
        size = Size(site_of(load_scenario(case["example"], case["settings"])))
        counts = operations(size, typical_effort(size))
        rows.append(
            [cost * counts[name] * case["slowness"] / case["seconds"] for name, cost in COSTS.items()]
        )
    holding = 0.12
    fit = least_squares(
        lambda logs: np.append(np.log(rows @ np.exp(logs)), holding * logs), np.zeros(len(COSTS))
    )
    factors = np.exp(fit.x)
    return {
        name: float(f"{cost * factor:.2g}")
        for (name, cost), factor in zip(COSTS.items(), factors, strict=True)
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two small cases")
    parser.add_argument("--fit", action="store_true", help="print the costs that suit these solves best")
    parser.add_argument("--keep", type=Path, metavar="FILE", help="write the measurements there, as JSON")
    arguments = parser.parse_args()
    for example in ("paper", "real-time", "backup"):  # compiles, if that is still to do
        measure_solve(example, {"grid.cells": 4, "horizon.length": "1 h", "qos.epsilon": 0.02})
    chosen = SPREAD[:2] if arguments.quick else [*((name, {}) for name in EXAMPLES), *SPREAD]
    cases = [measure(*case) for case in chosen]
    show(cases)
    if arguments.keep:
        arguments.keep.write_text(json.dumps(cases))
    if arguments.fit:
        print(json.dumps(fitted_costs(cases), indent=4))


if __name__ == "__main__":
    main()
