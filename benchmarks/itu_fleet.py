"""The ten telecom sites of the ITU's challenge as scenarios, from the files in HPCGREEN_PROVIDER_DATA."""

import csv
import os
import sys
from pathlib import Path
from typing import Any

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


def _tables(row: list[str], data: Path, is_foreseen: bool) -> dict[str, dict[str, Any]]:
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
    return {table: keys | own.get(table, {}) for table, keys in _ASSUMED.items()}  # type: ignore[operator]


def sites(data: Path, is_foreseen: bool = False) -> dict[str, dict[str, dict[str, Any]]]:
    """By name. Load and sun are forecast from the past, or else known beforehand."""
    with (data / _EQUIPMENT).open(encoding="utf-8-sig", newline="") as file:
        return {row[0]: _tables(row, data, is_foreseen) for row in list(csv.reader(file))[1:]}
