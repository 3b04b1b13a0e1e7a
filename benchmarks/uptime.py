"""Sites with real cuts and faults: their speed against release 1.1, and their promise on a real log.

Targets: `old-diesel` and `long-cuts` no slower than 1.1 on `weak-grid` and `backup`. Calibrated on the log,
`backup` at ε = 2 % is dark at most that often, and within a quarter of what its model predicts.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hpcgreen
from benchmarks.release import TODAY, release, solve_by
from hpcgreen.cli.output import print_table

_ZONE, _STEP, _A_DAY = "Africa/Kampala", 0.25, 96
# Today's site, 1.1's, and the price at which both are solved.
_PAIRS = (("old-diesel", "weak-grid", "0 EUR/h"), ("long-cuts", "backup", "5 EUR/h"))


def speed(repeats: int) -> None:
    rows = []
    with release("1.1") as old:
        for name, former, price in _PAIRS:
            for settings in (
                {"solver.method": "fixed", "solver.multiplier": price},
                {"solver.method": "pointwise", "qos.epsilon": 0.03},  # `long-cuts` cannot keep to 1 %
            ):
                site = str(TODAY / "tests" / "uptime" / f"{name}.toml")
                turns = [
                    (solve_by(old, former, settings)[0], solve_by(TODAY, site, settings)[0])
                    for _ in range(repeats)
                ]
                was, now = np.min(turns, axis=0)
                rows.append(
                    [f"{name}, {settings['solver.method']}", f"{was:.1f}", f"{now:.1f}", f"{now / was:.2f}"]
                )
    print_table(["", "1.1's site (s)", "today (s)", "today ÷ 1.1"], rows)


def replayed(keys: dict[str, Any], up: pd.Series) -> list[str]:
    """All days of `backup` are alike, so the middle day of a plan for three serves for all of the log."""
    settings = {
        "horizon.length": "72 h",
        "horizon.timezone": _ZONE,
        "qos.epsilon": 0.02,
        "solver.certify": False,
    }
    plan = hpcgreen.solve(scenario := hpcgreen.load_scenario("backup", keys | settings))
    policy, battery = hpcgreen.load_policy(plan), scenario.battery
    policy.lookahead.prepare(range(_A_DAY, 2 * _A_DAY))
    charge, age, dark = battery.initial_charge, 0.0, 0
    for time, is_up in up.items():
        chosen = policy(24 + time.hour + time.minute / 60, charge, mains=bool(is_up), cut_age=age)
        out = chosen.battery_outflow
        drawn = out / battery.discharge_efficiency if out > 0 else out * battery.charge_efficiency
        charge = min(max(charge - drawn * _STEP / battery.capacity, 0.0), 1.0)
        age, dark = 0.0 if is_up else age + _STEP, dark + chosen.dark
    predicted = plan["dark_probability"].values[_A_DAY : 2 * _A_DAY].mean()
    return [f"{100 * predicted:.2f} %", f"{100 * dark / len(up):.2f} %"]


def promise(log: Path) -> None:
    up = hpcgreen.read_series(log, "Grid avail", timezone=_ZONE).tz_convert(_ZONE).dropna()
    half, rows = len(up) // 2, []
    for name, fitted, tried in (("all, all", up, up), ("first half, second", up.iloc[:half], up.iloc[half:])):
        found = hpcgreen.calibrate(actual=fitted, driver="mains", timezone=_ZONE)
        exponential = {
            "mains.failure_rate": f"{found['failure_rate_per_day']} / day",
            "mains.repair_time": f"{found['repair_time_hours']} h",
        }
        for law, keys in (("table", found["keys"]), ("exponential", exponential)):
            rows.append([f"{name}: {law}", *replayed(keys, tried)])
    print_table(["fitted on, replayed on", "predicted dark", "dark"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--log", type=Path, help="Lacor Hospital's workbook: replay it, and time nothing")
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    return promise(arguments.log) if arguments.log else speed(arguments.repeats)


if __name__ == "__main__":
    main()
