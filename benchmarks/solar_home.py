"""Pierre Haessig's solar home control bench, from its data in HPCGREEN_PROVIDER_DATA, in EUR a day.

By default the 30 days for which it publishes figures; with --year, 330 days from 1 August 2011.
"""

import argparse
import os
import sys
from pathlib import Path
from typing import Any

import hpcgreen
from hpcgreen.cli.output import print_table

_WARM_UP = 31


def tables(file: Path, start: str) -> dict[str, Any]:
    meter, prices = {"file": str(file), "unit": "kW"}, [0.1, 0.2, 0.2, 0.2]
    buy = {"every": "6 h", "unit": "EUR/kWh", "values": prices, "repeat": True, "interpolation": "step"}
    sun = meter | {"column": "GG", "installed": "1.04 kW"}
    return {
        # The file's clock is taken as it is.
        "horizon": {"timezone": "UTC", "start": start},
        "station": {"load": "past", "actual_load": meter | {"column": "GC"}},
        "solar": {"capacity": "4 kW", "forecast": "past", "actual": sun},
        "battery": {
            "capacity": "8 kWh",
            "max_charge_power": "16 kW",
            "max_discharge_power": "16 kW",
            "taper": 0.001,
            "terminal_value": "0.10 EUR/kWh",
        },
        "mains": {"charges_battery": True, "import_limit": "3 kW", "export_limit": "0 kW"},
        "market": {"buy": buy, "sell": "0 EUR/kWh"},
        "objective": {"weight": 1},
        "solver": {"step": "30 min"},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two days")
    parser.add_argument("--year", action="store_true", help="330 days")
    parser.add_argument("--out", type=Path, help="keep the backtest here, and resume it from here")
    arguments = parser.parse_args()
    file = Path(os.environ.get("HPCGREEN_PROVIDER_DATA", ""), "solarhome", "data_2011-2012.csv").absolute()
    if not file.exists():
        sys.exit(f"{file} is missing: set HPCGREEN_PROVIDER_DATA")
    start, days = ("2011-07-01", 330) if arguments.year else ("2011-10-29", 30)
    days = 2 if arguments.quick else days
    found = hpcgreen.backtest(tables(file, f"{start} 00:00"), days, arguments.out, warm_up=_WARM_UP)
    columns = (found[name].values for name in ("policy", "purchase_cost", "net_cost", "hours_dark"))
    rows = [
        [name, f"{paid / days:.4f}", f"{net / days:.4f}", f"{dark:g}"]
        for name, paid, net, dark in zip(*columns, strict=True)
    ]
    print_table(["policy", "bought", "net of the change in charge", "hours dark"], rows)


if __name__ == "__main__":
    main()
