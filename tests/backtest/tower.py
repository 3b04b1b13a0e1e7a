"""A metered tower with a history of load, sun, prices and cuts, drawn from a seed."""

import numpy as np
import pandas as pd

from hpcgreen import load_scenario

DAYS, WARM_UP = 2, 4
_HOURS = np.arange(24 * 10)
_TOWER = {
    "horizon": {"start": "2024-01-01 00:00", "timezone": "UTC", "length": "36 h"},
    "station": {"downtime_cost": "50 EUR/h"},
    "solar": {"capacity": "5 kW"},
    "battery": {
        "capacity": "12 kWh",
        "max_charge_power": "5 kW",
        "max_discharge_power": "5 kW",
        "taper": 0.02,
        "charge_efficiency": 0.95,
        "wear_cost": "2 ct/kWh",
        "terminal_value": "10 ct/kWh",
    },
    "mains": {"charges_battery": True, "export_limit": "0 W"},
    "generator": {
        "capacity": "6 kW",
        "min_load": 0.3,
        "idle_fuel": "0.5 L/h",
        "fuel_per_energy": "0.25 L/kWh",
        "fuel_price": "1.1 EUR/L",
        "start_cost": "0.5 EUR",
    },
    "market": {"sell": "0 ct/kWh"},
    "objective": {"weight": 1},
    "solver": {"step": "1 h"},
    "grid": {"cells": {"charge": 60, "solar": 4, "traffic": 2, "price": 2}},
}


def history(seed=0):
    random = np.random.default_rng(seed)
    clear = np.maximum(np.sin((_HOURS % 24 - 6) * np.pi / 12), 0)
    return {
        "load": 2000 + 400 * np.sin(_HOURS * np.pi / 12) + random.normal(0, 80, len(_HOURS)),
        "sun": 0.8 * clear * random.uniform(0.4, 1, len(_HOURS) // 6).repeat(6),
        "price": 15 + 8 * np.cos(_HOURS * np.pi / 12) ** 2 + random.uniform(-3, 3, len(_HOURS)),
        "mains": 1.0 - ((_HOURS % 24 >= 16) & (_HOURS % 48 < 47)),
    }


def hourly(values, unit=None):
    table = {"every": "1 h", "values": np.asarray(values).tolist(), "interpolation": "step"}
    return table | ({"unit": unit} if unit else {})


def dated(values, unit):
    return {
        "values": pd.Series(values, pd.date_range("2024-01-01", periods=len(values), freq="h", tz="UTC"))
    } | {"unit": unit}


def from_the_past(came, **changes):
    keys = {
        "station.load": "past",
        "station.actual_load": hourly(came["load"], "W"),
        "solar.forecast": "past",
        "solar.actual": hourly(came["sun"]),
        "market.buy": dated(came["price"], "ct/kWh"),
        "mains.available": hourly(came["mains"]),
    }
    return load_scenario(_TOWER, keys | changes)


def foreseen(came):
    """The backtest's days alone, with everything known."""
    days = slice(24 * WARM_UP, 24 * (WARM_UP + DAYS) + 1)
    keys = {
        "horizon.length": f"{24 * DAYS} h",
        "station.load": hourly(came["load"][days], "W"),
        "solar.forecast": hourly(came["sun"][days]),
        "solar.alpha": 0,
        "market.buy": hourly(came["price"][days], "ct/kWh"),
        "mains.available": hourly(came["mains"][days]),
    }
    return load_scenario(_TOWER, keys)
