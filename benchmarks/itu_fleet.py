"""The ten telecom sites of the ITU's challenge, from the files in HPCGREEN_PROVIDER_DATA.

As one fleet of backtests, with load and sun forecast from the past; the target is a mean score of 0.6.
With --highs, four days of each with everything known, against a mixed-integer programme; the target is 1 %.
"""

import argparse
import csv
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import tomli_w

import hpcgreen
from hpcgreen.cli.output import print_table, show_progress
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.running.study import executor_opener, run_campaign
from tests.sites.programme import best_plan

_EQUIPMENT = "site_information_and_grid_outage.csv"
# Above every site's highest output. It only turns that into a share.
_PANELS = "30 kW"
# The data has no prices.
_ASSUMED = {
    "horizon": {"start": "2024-01-01 00:00", "timezone": "UTC"},
    "station": {"downtime_cost": "1000 EUR/h"},
    "solar": {"capacity": _PANELS},
    "battery": {
        "taper": 0.02,
        "charge_efficiency": 0.95,
        "discharge_efficiency": 0.95,
        "wear_cost": "2 ct/kWh",
    },
    "mains": {"charges_battery": True, "export_limit": "0 W"},
    "generator": {
        "min_load": 0.3,
        "fuel_per_energy": "0.25 L/kWh",
        "fuel_price": "1.1 EUR/L",
        "start_cost": "1 EUR",
    },
    "market": {"buy": "13 ct/kWh", "sell": "0 ct/kWh"},
    "objective": {"weight": 1},
    "solver": {"step": "15 min"},
}
_IDLE_LITRES_A_KW = 0.08


def folder() -> Path:
    found = Path(os.environ.get("HPCGREEN_PROVIDER_DATA", "")) / "itu-sites"
    if not (found / _EQUIPMENT).exists():
        sys.exit(f"{found / _EQUIPMENT} is missing: set HPCGREEN_PROVIDER_DATA")
    return found.absolute()


def _tables(row: list[str], data: Path, is_foreseen: bool, as_factors: bool) -> dict[str, dict[str, Any]]:
    name, (diesel, amp_hours, volts, charging, discharging, initial, lowest, mains) = (
        row[0],
        map(float, row[1:9]),
    )
    size, site = amp_hours * volts / 1000, {"where": {"Site Name": name}}
    load = {"file": str(data / "energy_consumption.csv"), **site}
    sun = {
        "file": str(data / "solar_power_and_weather.csv"),
        **site,
        "column": "Energy Output",
        "installed": _PANELS,
    }
    cuts = {"file": str(data / _EQUIPMENT), "where": {"Site Id": name}, "column": "grid outage plan"}
    own: dict[str, dict[str, Any]] = {
        "station": {"load": load} if is_foreseen else {"load": "past", "actual_load": load},
        "solar": {"forecast": sun, "alpha": 0} if is_foreseen else {"forecast": "past", "actual": sun},
        "battery": {
            "capacity": f"{size:g} kWh",
            "max_charge_power": f"{charging * size:g} kW",
            "max_discharge_power": f"{discharging * size:g} kW",
            "min_charge": lowest,
            "initial_charge": initial,
        },
        "mains": {
            "import_limit": f"{mains:g} kW",
            "available": cuts | {"every": "1 h", "scale": -1, "add": 1, "repeat": True},
        },
        "generator": {"capacity": f"{diesel:g} kW", "idle_fuel": f"{_IDLE_LITRES_A_KW * diesel:g} L/h"},
    }
    if as_factors:  # the data then gives no limits on the power
        own["battery"] |= dict.fromkeys(("max_charge_power", "max_discharge_power"), f"{4 * size:g} kW")
        own["battery"] |= {"charge_efficiency": charging, "discharge_efficiency": 1 / discharging}
    return {table: keys | own.get(table, {}) for table, keys in _ASSUMED.items()}  # type: ignore[operator]


def sites(
    data: Path, is_foreseen: bool = False, as_factors: bool = False
) -> dict[str, dict[str, dict[str, Any]]]:
    """By name. Load and sun are forecast from the past, or else known beforehand."""
    with (data / _EQUIPMENT).open(encoding="utf-8-sig", newline="") as file:
        return {row[0]: _tables(row, data, is_foreseen, as_factors) for row in list(csv.reader(file))[1:]}


def against_highs(chosen: dict[str, Any], seconds: float) -> None:
    rows = []
    for name, tables in chosen.items():
        scenario = hpcgreen.load_scenario(tables, {"horizon.length": "96 h"})
        ours, best = hpcgreen.solve(scenario), best_plan(scenario, gap=0.002, seconds=seconds)
        figures = (ours["cost"].item(), ours["lower_bound"].item(), best.cost, best.bound)
        shares = (f"{100 * (figures[0] - each) / ours['stake'].item():+.2f}" for each in figures[2:])
        rows.append([name, *(f"{figure:.2f}" for figure in figures), *shares])
    titles = ["cost", "lower bound", "HiGHS's cost", "its bound", "above its cost (%)", "above its bound (%)"]
    print_table(["site", *titles], rows)


def as_a_fleet(chosen: dict[str, Any], days: int, scratch: Path, out: Path) -> None:
    for name, tables in chosen.items():
        (scratch / f"{name}.toml").write_text(tomli_w.dumps(tables))
    (scratch / "sites.csv").write_text("name,scenario\n" + "".join(f"{n},{n}.toml\n" for n in chosen))
    sampling = {"design": "table", "file": str(scratch / "sites.csv")}
    campaign = load_campaign(
        {"command": "backtest", "days": days, "warm_up": 7, "tune": True, "sampling": sampling}
    )
    with show_progress(quiet=False) as progress:
        run_campaign(campaign, out, opener=executor_opener(None), progress=progress)
    runs = open_result(out)
    names = (
        "rule_cost",
        "possible_saving",
        "saving",
        "score",
        "forecast_only_score",
        "tuned_rule_score",
        "hours_dark",
        "seconds",
    )
    rows = [
        [str(name), *(f"{runs[each][run]:.2f}" for each in names)]
        for run, name in enumerate(runs["name"].values)
    ]
    print_table(["site", *names], [*rows, ["mean", *(f"{runs[each].mean():.2f}" for each in names)]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one site, and two days")
    parser.add_argument("--highs", type=float, metavar="SECONDS", help="HiGHS's time for each site")
    parser.add_argument(
        "--factors", action="store_true", help="read the battery's coefficients as factors on energy"
    )
    parser.add_argument("--out", type=Path, help="keep the campaign here, and resume it from here")
    arguments = parser.parse_args()
    chosen = dict(
        list(sites(folder(), bool(arguments.highs), arguments.factors).items())[
            : 1 if arguments.quick else None
        ]
    )
    if arguments.highs:
        return against_highs(chosen, arguments.highs)
    with tempfile.TemporaryDirectory() as scratch:
        out = arguments.out or Path(scratch, "fleet.zarr")
        return as_a_fleet(chosen, 2 if arguments.quick else 50, Path(scratch), out)


if __name__ == "__main__":
    main()
