"""EPW and TMY3, whose headers name nothing: pvlib knows what stands where."""

import csv
import io
import re
from collections.abc import Callable
from typing import Any

from hpcgreen.data.formats.cells import tidy
from hpcgreen.data.formats.rows import Cell, Rows
from hpcgreen.data.values.numbers import is_number
from hpcgreen.errors import InputError

_EPW_HEADER_LINES = 8
_EPW_UNITS = dict.fromkeys(("ghi", "dni", "dhi"), "W/m2") | {"wind_speed": "m/s"}
_EPW_RENAMED = {"hour": "hour ending", "minute": "unused"}
EPW_MISSING = {"ghi": 9999, "dni": 9999, "dhi": 9999, "wind_speed": 999, "temp_air": 99.9}


def with_named_header(file: Rows) -> Rows:
    """An EPW or TMY3 file with its first lines spelled out; any other file as it is."""
    head = [[tidy(cell) for cell in row] for row in file[:2]]
    if len(head) == 2 and len(head[0]) >= 10 and head[0][0] == "LOCATION" and is_number(head[0][8]):
        return _epw(file)
    if len(head) == 2 and len(head[0]) >= 7 and head[1][:2] == ["Date (MM/DD/YYYY)", "Time (HH:MM)"]:
        from pvlib.iotools import read_tmy3

        site = _read(read_tmy3, "TMY3", [head[0], head[1][:2], ["01/01/2001", "01:00"]])[1]
        return _headed(file, _facts("TMY3", site), ["Date (MM/DD/YYYY)", "Time ending", *head[1][2:]], 2)
    return file


def _epw(file: Rows) -> Rows:
    from pvlib.iotools import read_epw

    first = next((i for i, row in enumerate(file) if row and is_number(row[0])), None)
    if first is None:
        raise InputError("the EPW file has no rows of data: download it again")
    # pvlib counts on all eight lines of the header, which an excerpt may lack.
    rows = [
        file[0],
        *[["-"]] * (_EPW_HEADER_LINES - 2),
        ["-"] * 35,
        ["2001", "1", "1", "1"] + ["0"] * 31,
    ]
    frame, site = _read(read_epw, "EPW", rows)
    facts = _facts("EPW", site)
    if (site["city"], site["data_type"]) == ("unknown", "ECMWF/ERA"):
        # PVGIS gives the site's zone here, but leaves the rows in UTC, as in its other formats.
        said = re.search(r"Offset \(h\): ?(-?[\d.]+)", " ".join(map(str, file[:first])))
        facts = _facts("EPW from PVGIS", site | {"TZ": 0})
        facts.append(f"Irradiance Time Offset (h): {1 + float(said[1]) if said else 0.5}")
    names = [f"{name} [{_EPW_UNITS[name]}]" if name in _EPW_UNITS else name for name in frame.columns]
    names = [_EPW_RENAMED.get(name, name) for name in names][: len(file[first])]
    return _headed(file, facts, names, first)


def _read(reader: Callable[..., Any], kind: str, rows: list[Any]) -> tuple[Any, dict[str, Any]]:
    text = io.StringIO()
    # A comma is a decimal mark here, or lies in a name; pvlib splits the line at each.
    csv.writer(text, lineterminator="\n").writerows([tidy(x).replace(",", ".") for x in row] for row in rows)
    try:
        return reader(io.StringIO(text.getvalue()))
    except (ValueError, KeyError, OverflowError) as error:
        raise InputError(f"line 1 does not give the site as {kind} files do ({error}): correct it") from None


def _facts(kind: str, site: dict[str, Any]) -> list[str]:
    place = [f"{name}: {site[name]}" for name in ("latitude", "longitude")]
    return [f"{kind}, a typical year", f"Time zone: {site['TZ']}", *place]


def _headed(file: Rows, facts: list[str], names: list[str], first: int) -> Rows:
    top: list[list[Cell]] = [[fact] for fact in facts]
    top.append(list(names))
    return file.take(slice(first, None)).under(top)
