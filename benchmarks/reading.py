"""The processor time that files of 15-minute rows take to read, for one year and for ten.

Each time stands beside that of pandas alone, told the layout, on the same file. Then come the memory that
large files take, and the time in which those over a limit are refused.
"""

import argparse
import json
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import large_files
from hpcgreen.cli.output import print_table
from hpcgreen.data.reader import read_series

# name: (header, one row, the start's format in the first column, separator, decimal mark)
LAYOUTS = {
    "plain": ("time,Wind [MW]", "{a:%Y-%m-%dT%H:%M%z},{v}", "%Y-%m-%dT%H:%M%z", ",", "."),
    "50Hertz": ("Datum;Von;bis;Wind MW", "{a:%d.%m.%y;%H:%M};{b:%H:%M};{v}", "%d.%m.%y", ";", ","),
    "numbered periods": ("Date,Period,Wind", "{a:%d-%b-%y},{n},{v}", "%d-%b-%y", ",", "."),
    "date in parts": ("Year,Month,Day,Hour,Minute,Wind", "{a:%Y,%m,%d,%H,%M},{v}", "%Y", ",", "."),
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
    edges = pd.date_range("2014-01-01", periods=96 * days + 1, freq="15min", tz="Europe/Berlin")
    values = np.random.default_rng(1).uniform(0, 20_000, 96 * days).round(2)
    content = DOCUMENTS[layout](edges, values) if layout in DOCUMENTS else table(layout, edges, values)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return values


def table(layout: str, edges: pd.DatetimeIndex, values: np.ndarray) -> str:
    header, row, _, _, decimal = LAYOUTS[layout]
    times, counts = edges.to_pydatetime(), edges.to_series().groupby(edges.date).cumcount() + 1
    texts = (f"{value:.2f}".replace(".", decimal) for value in values)
    cells = zip(times, times[1:], counts, texts, strict=False)
    return "\n".join([header, *(row.format(a=a, b=b, n=n, v=v) for a, b, n, v in cells), ""])


def awattar(edges: pd.DatetimeIndex, values: np.ndarray) -> str:
    times = edges.as_unit("ms").asi8.tolist()
    rows = zip(times, times[1:], values.tolist(), strict=False)
    return json.dumps(
        {"data": [{"start_timestamp": a, "end_timestamp": b, "marketprice": v} for a, b, v in rows]}
    )


def entsoe(edges: pd.DatetimeIndex, values: np.ndarray) -> str:
    days = edges[::96].tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ")
    series = (
        f"<TimeSeries><Period><timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
        "<resolution>PT15M</resolution>"
        + "".join(
            f"<Point><position>{n}</position><quantity>{v}</quantity></Point>" for n, v in enumerate(day, 1)
        )
        + "</Period></TimeSeries>"
        for start, end, day in zip(days, days[1:], values.reshape(-1, 96), strict=False)
    )
    return f"<Document>{''.join(series)}</Document>"


def nem12(edges: pd.DatetimeIndex, values: np.ndarray) -> str:
    days = pd.date_range("2014-01-01", periods=len(values) // 96).strftime("%Y%m%d")
    rows = zip(days, values.reshape(-1, 96).astype(str), strict=True)
    return large_files.NEM12_HEAD.format(0) + "".join(
        f"300,{day},{','.join(row)},A,,,,\n" for day, row in rows
    )


def green_button(edges: pd.DatetimeIndex, values: np.ndarray) -> str:
    rows = zip(edges.as_unit("s").asi8.tolist(), values.tolist(), strict=False)
    readings = "".join(large_files.GREEN_BUTTON_ROW.format(*row) for row in rows)
    return large_files.GREEN_BUTTON_HEAD + readings + large_files.GREEN_BUTTON_TAIL


def counter(edges: pd.DatetimeIndex, values: np.ndarray) -> str:
    rows = zip(edges.strftime("%Y-%m-%d %H:%M"), np.append(0, values.cumsum()), strict=True)
    return "time,Meter [Wh]\n" + "".join(f"{time},{total:.2f}\n" for time, total in rows)


def parquet(edges: pd.DatetimeIndex, values: np.ndarray) -> bytes:
    return pd.DataFrame({"load": values}, edges[:-1]).to_parquet()


DOCUMENTS: dict[str, Callable[[pd.DatetimeIndex, np.ndarray], str | bytes]] = {
    "aWATTar's JSON": awattar,
    "ENTSO-E's XML": entsoe,
    "NEM12": nem12,
    "Green Button": green_button,
    "a counter": counter,
    "Parquet": parquet,
}


PEERS: dict[str, Callable[[Path], object]] = {
    "aWATTar's JSON": lambda path: pd.DataFrame(json.loads(path.read_text())["data"]),
    "ENTSO-E's XML": partial(pd.read_xml, xpath=".//Point", parser="etree"),
    "NEM12": partial(pd.read_csv, skiprows=2, header=None),
    "Green Button": partial(pd.read_xml, xpath=".//IntervalReading", parser="etree"),
    "a counter": partial(pd.read_csv, parse_dates=[0]),
    "Parquet": pd.read_parquet,
}


def read_with_pandas(path: Path, layout: str) -> None:
    if layout in DOCUMENTS:
        PEERS[layout](path)
        return
    _, _, time_format, separator, decimal = LAYOUTS[layout]
    frame = pd.read_csv(path, sep=separator, decimal=decimal)
    pd.to_datetime(frame.iloc[:, 0].astype(str), format=time_format, exact=False, utc=True)


def best_seconds(work: Callable[[], object], repeats: int) -> float:
    def once() -> float:
        began = time.process_time()
        work()
        return time.process_time() - began

    return min(once() for _ in range(repeats))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="ten days and a hundred, and files of 2 MB")
    quick = parser.parse_args().quick
    days = 10 if quick else 365
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "export.csv"
        for layout in (*LAYOUTS, *DOCUMENTS):
            read = partial(read_series, path, "wind" if layout in LAYOUTS else None)
            values = write_file(path, layout, days)
            np.testing.assert_array_equal(read().values, values)
            short = best_seconds(read, 3)
            peer = best_seconds(partial(read_with_pandas, path, layout), 3)
            write_file(path, layout, 10 * days)
            long = best_seconds(read, 1)
            rows.append([layout, f"{short:.2f}", f"{short / peer:.1f}", f"{long:.2f}", f"{long / short:.1f}"])
    print_table(["layout", f"{days} days (s)", "÷ pandas", f"{10 * days} days (s)", "growth"], rows)
    large_files.report(2 if quick else 200, over_limits=not quick)


if __name__ == "__main__":
    main()
