"""From a stored result of any kind to its page, its figures and its table on disk."""

import importlib
import os
from pathlib import Path
from types import ModuleType

import matplotlib.style

from hpcgreen.errors import InputError
from hpcgreen.progress import SILENT, Progress
from hpcgreen.registry import STUDIES
from hpcgreen.report.content import Page
from hpcgreen.report.rendering import PAGE_MARK, figure_bytes, page_bytes
from hpcgreen.report.spreadsheet import csv_text
from hpcgreen.report.style import SETTINGS
from hpcgreen.store.directory import read_attributes, read_whole
from hpcgreen.store.publishing import publishing


def _reporter(result: Path) -> ModuleType:
    """Each kind's module has `build_page(path)` and `table_columns(path)`."""
    kind = read_attributes(result)["kind"]
    if kind not in STUDIES:
        raise InputError(f"{result} holds nothing to report: repeat the command that started it")
    return importlib.import_module(f"hpcgreen.report.{kind}.page")


def _write(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with publishing(path) as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place.") from None


def _require_outside(path: Path, result: Path) -> None:
    if path.resolve().is_relative_to(result.resolve()):
        raise InputError(f"{path} would be inside the result {result}: choose another place")


def _require_replaceable(path: Path, mark: bytes, what: str) -> None:
    """A slip of --out must not cost the user a file that cannot be made again."""
    if not os.path.lexists(path):
        return
    try:
        if path.is_file():
            with path.open("rb") as file:
                if mark in (start := file.read(len(mark) + 1000)) or not start:
                    return
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place.") from None
    raise InputError(f"{path} exists and is not {what}: choose another --out, or remove it")


def default_page(result: Path) -> Path:
    """`runs/site.zarr` gives `runs/site.html`."""
    result = result if result.name not in ("", "..") else result.resolve()
    return result.with_name(f"{result.name.removesuffix('.zip').removesuffix('.zarr')}.html")


def _export(page: Page, folder: Path, formats: list[str]) -> list[Path]:
    written = []
    for chart in page.charts:
        for file_format in dict.fromkeys(formats):
            written.append(folder / f"{chart.name}.{file_format}")
            _write(written[-1], figure_bytes(chart.figure, file_format))
    return written


def write_report(
    result: Path,
    out: Path,
    figures: Path | None = None,
    formats: list[str] | None = None,
    progress: Progress = SILENT,
) -> list[Path]:
    """Write the page, and each figure into the folder `figures`. Returns the figures' files."""
    reporter = _reporter(result)
    if formats and figures is None:
        raise InputError("--format is for exported figures: add --figures FOLDER")
    for path in filter(None, (out, figures)):
        _require_outside(path, result)
    if figures and figures.exists() and not figures.is_dir():
        raise InputError(f"{figures} is not a folder: choose another for --figures")
    _require_replaceable(out, PAGE_MARK, "an hpcgreen report")
    progress.begin("Drawing the report", 1)
    # Matplotlib's defaults first, so that a user's own settings cannot ask for LaTeX or spoil the layout.
    with matplotlib.style.context(["default", SETTINGS]):
        page = read_whole(result, lambda: reporter.build_page(result))
        _write(out, page_bytes(page, result))
        return _export(page, figures, formats or ["png"]) if figures else []


def table_text(result: Path, hourly: bool = False) -> str:
    reporter = _reporter(result)
    if hourly and not hasattr(reporter, "hourly_columns"):
        raise InputError(f"--hourly is for the plan of a solve, and {result} is not one: use --csv")
    columns = reporter.hourly_columns if hourly else reporter.table_columns
    return csv_text(read_whole(result, lambda: columns(result)))


def write_table(result: Path, out: Path, hourly: bool = False) -> None:
    content = table_text(result, hourly).encode(errors="replace")
    _require_outside(out, result)
    first_titles = b",".join(content.split(b",", 3)[:3])
    _require_replaceable(out, first_titles, "a table of this kind of result")
    _write(out, content)
