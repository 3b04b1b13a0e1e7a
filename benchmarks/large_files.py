"""For `reading`: the memory and the processor time that large files take, each in a process of its own."""

import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcgreen.cli.output import print_table
from hpcgreen.data.public import read_series
from hpcgreen.errors import InputError
from hpcgreen.studies.campaign.definition.file import MOST_RUNS
from hpcgreen.studies.campaign.definition.table import read_table

NEM12_HEAD = "100,NEM12,202503050900,FROM,TO\n200,NMI{},E1,1,E1,N1,M1,kWh,15,\n"
GREEN_BUTTON_HEAD = "<feed><entry><ReadingType><uom>72</uom></ReadingType></entry><entry><IntervalBlock>"
GREEN_BUTTON_ROW = (
    "<IntervalReading><timePeriod><duration>900</duration><start>{}</start></timePeriod>"
    "<value>{}</value></IntervalReading>\n"
)
GREEN_BUTTON_TAIL = "</IntervalBlock></entry></feed>"
_BLOCK = 35_040
_START = 1_300_000_000


def _stamps(block: int, step: int) -> list[str]:
    return _seconds(block, step).astype("datetime64[s]").astype(str).tolist()


def _seconds(block: int, step: int) -> np.ndarray:
    return _START + step * (block * _BLOCK + np.arange(_BLOCK))


def _values(block: int, size: Any = _BLOCK) -> list[Any]:
    return np.random.default_rng(block).uniform(1, 9, size).round(3).astype(str).tolist()


def _rows(row: str, *columns: Any) -> str:
    return "".join(map(row.format, *columns, strict=True))


def _days(block: int, row: str, days: str = "-") -> str:
    dates = [str(day).replace("-", days) for day in np.datetime64("2024-01-01") + np.arange(365)]
    return _rows(row, dates, map(",".join, _values(block, (365, 96))))


class Layout(NamedTuple):
    head: str
    block: Callable[[int], str]
    settings: dict[str, Any]
    tail: str = ""


_QUARTERS = ",".join(f"{n // 4}:{n % 4 * 15:02}" for n in range(96))
LAYOUTS = {
    "two columns": Layout("time,kW\n", lambda n: _rows("{},{}\n", _stamps(n, 60), _values(n)), {}),
    "Unix time": Layout("time,kW\n", lambda n: _rows("{},{}\n", _seconds(n, 30), _values(n)), {}),
    "a counter": Layout(
        "time,kWh\n", lambda n: _rows("{},{:.3f}\n", _stamps(n, 60), (_seconds(n, 60) - _START) / 1777), {}
    ),
    "20 columns": Layout(
        "time" + "".join(f",v{i}" for i in range(20)) + "\n",
        lambda n: _rows("{},{}\n", _stamps(n, 60), map(",".join, _values(n, (_BLOCK, 20)))),
        {"column": "v7"},
    ),
    "a fleet's rows, one site": Layout(
        "site,time,kW\n",
        lambda n: _rows(f"s{n},{{}},{{}}\n", _stamps(0, 900), _values(n)),
        {"where": {"site": "s1"}},
    ),
    "a fleet's days, one site": Layout(
        f"site,date,{_QUARTERS}\n", lambda n: _days(n, f"s{n},{{}},{{}}\n"), {"where": {"site": "s1"}}
    ),
    "NEM12, one meter": Layout(
        "", lambda n: NEM12_HEAD.format(n) + _days(n, "300,{},{},A,,,,\n", ""), {"where": {"NMI": "NMI1"}}
    ),
    "JSON": Layout(
        "[",
        lambda n: "," * bool(n) + _rows(',{{"time":"{}","kW":{}}}', _stamps(n, 60), _values(n))[1:],
        {},
        "]",
    ),
    "Green Button": Layout(
        GREEN_BUTTON_HEAD,
        lambda n: _rows(GREEN_BUTTON_ROW, _seconds(n, 900), _values(n)),
        {},
        GREEN_BUTTON_TAIL,
    ),
}
REFUSED = {
    "over 256 MiB": (300, Layout("time,kW\n", lambda n: "2024-01-01 00:00,1\n" * _BLOCK, {})),
    "over 50 million cells": (200, Layout("time,kW\n", lambda n: f"2024-01-01{',0' * 99}\n" * _BLOCK, {})),
    "a fleet of too many sites": (200, Layout("name,station.load\n", lambda n: "a,2 kW\n" * _BLOCK, {})),
}


def _write(path: Path, layout: Layout, megabytes: int) -> None:
    with path.open("w") as file:
        file.write(layout.head)
        block = 0
        while block < 2 or file.tell() < megabytes * 1e6:
            file.write(layout.block(block))
            block += 1
        file.write(layout.tail)


def _peak_bytes() -> int:
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def _measure(path: Path, name: str) -> tuple[float, int, bool]:
    """The seconds, the peak of the whole process, and whether the file was refused."""
    began, is_refused = time.process_time(), False
    try:
        if "too many sites" in name:
            read_table(path.name, path.parent, MOST_RUNS)
        else:
            read_series(
                path,
                timezone="UTC+10" if "NEM12" in name else "UTC",
                **(LAYOUTS[name].settings if name in LAYOUTS else {}),
            )
    except InputError:
        is_refused = True
    return time.process_time() - began, _peak_bytes(), is_refused


def _results(cases: dict[str, tuple[int, Layout]]) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "large"
        for name, (megabytes, layout) in cases.items():
            _write(path, layout, megabytes)
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                seconds, peak, is_refused = pool.submit(_measure, path, name).result()
            assert is_refused == (name in REFUSED), name
            size = path.stat().st_size
            yield [name, f"{size / 1e6:.0f}", f"{seconds:.1f}", f"{peak / 1e6:.0f}", f"{peak / size:.1f}"]


def report(megabytes: int, over_limits: bool) -> None:
    cases = {name: (megabytes, layout) for name, layout in LAYOUTS.items()} | (REFUSED if over_limits else {})
    print_table(["large file", "MB", "seconds", "peak (MB)", "peak ÷ file"], list(_results(cases)))
