"""How long files of 15-minute rows take to read, for one year and for ten.

Each time stands beside that of pandas alone, told the layout, on the same file.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hpcgreen.cli.output import print_table
from hpcgreen.data.reader import read_series

# name: (header, one row, the start's format in the first column, separator, decimal mark)
LAYOUTS = {
    "plain": ("time,Wind [MW]", "{a:%Y-%m-%dT%H:%M%z},{v}", "%Y-%m-%dT%H:%M%z", ",", "."),
    "50Hertz": ("Datum;Von;bis;Wind MW", "{a:%d.%m.%y;%H:%M};{b:%H:%M};{v}", "%d.%m.%y", ";", ","),
    "SMARD, 17 columns": (
        "Datum von;Datum bis;Wind [MWh]" + "".join(f";Other {n} [MWh]" for n in range(16)),
        "{a:%d.%m.%Y %H:%M};{b:%d.%m.%Y %H:%M}" + ";{v}" * 17,
        "%d.%m.%Y %H:%M",
        ";",
        ",",
    ),
    "ENTSO-E": (
        '"MTU (CET/CEST)","Area","Wind (MW)"',
        '"{a:%d/%m/%Y %H:%M:%S} - {b:%d/%m/%Y %H:%M:%S}","BZN|DE-LU","{v}"',
        "%d/%m/%Y %H:%M:%S",
        ",",
        ".",
    ),
}


def write_file(path: Path, layout: str, days: int) -> np.ndarray:
    header, row, _, _, decimal = LAYOUTS[layout]
    edges = pd.date_range(
        "2014-01-01", periods=96 * days + 1, freq="15min", tz="Europe/Berlin"
    ).to_pydatetime()
    values = np.random.default_rng(1).uniform(0, 20_000, 96 * days).round(2)
    texts = (f"{value:.2f}".replace(".", decimal) for value in values)
    lines = (row.format(a=a, b=b, v=v) for a, b, v in zip(edges[:-1], edges[1:], texts, strict=True))
    path.write_text("\n".join([header, *lines, ""]))
    return values


def read_with_pandas(path: Path, layout: str) -> None:
    _, _, time_format, separator, decimal = LAYOUTS[layout]
    frame = pd.read_csv(path, sep=separator, decimal=decimal)
    pd.to_datetime(frame.iloc[:, 0], format=time_format, exact=False, utc=True)


def best_seconds(work: Callable[[], object], repeats: int) -> float:
    def once() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return min(once() for _ in range(repeats))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="ten days and a hundred")
    days = 10 if parser.parse_args().quick else 365
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "export.csv"
        for layout in LAYOUTS:
            values = write_file(path, layout, days)
            np.testing.assert_array_equal(read_series(path, "wind").values, values)
            short = best_seconds(partial(read_series, path, "wind"), 3)
            peer = best_seconds(partial(read_with_pandas, path, layout), 3)
            write_file(path, layout, 10 * days)
            long = best_seconds(partial(read_series, path, "wind"), 1)
            rows.append([layout, f"{short:.2f}", f"{short / peer:.1f}", f"{long:.2f}", f"{long / short:.1f}"])
    print_table(["layout", f"{days} days (s)", "÷ pandas", f"{10 * days} days (s)", "growth"], rows)


if __name__ == "__main__":
    main()
