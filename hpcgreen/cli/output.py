"""Results on standard output, progress on standard error."""

import json
import math
import sys
import textwrap
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from hpcgreen.parallel.mpi.launcher import is_first_process
from hpcgreen.progress import SILENT, Progress

_LOG_SECONDS = 30.0
_WIDTH = 100


def print_json(content: Mapping[str, Any]) -> None:
    """Print strict JSON: a number that is not finite becomes null."""
    print(json.dumps(_plain(content), indent=2, allow_nan=False))


def print_json_line(content: Mapping[str, Any]) -> None:
    """At once, for a program that waits for it."""
    print(json.dumps(_plain(content), allow_nan=False), flush=True)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, str | int | float) else str(value)


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print aligned columns, the first to the left and the others to the right."""
    from hpcgreen.report.wording import typewritten

    lines = [[*map(typewritten, line)] for line in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for first, *rest in lines:
        cells = [cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True)]
        print("  ".join([first.ljust(widths[0]), *cells]).rstrip())


def print_topics(topics: Mapping[str, Sequence[str]]) -> None:
    """Print each topic's paragraphs beside its title. Empty ones are left out."""
    from hpcgreen.report.wording import typewritten

    margin = max(map(len, topics)) + 2
    for title, paragraphs in topics.items():
        lines = [
            line
            for text in paragraphs
            for line in textwrap.wrap(text, _WIDTH - margin, break_long_words=False, break_on_hyphens=False)
        ]
        for row, line in enumerate(lines):
            print(f"{'' if row else title:<{margin}}{typewritten(line)}")


class _LogLines(Progress):
    def begin(self, label: str, total: int) -> None:
        self._label, self._total, self._done = label, total, 0
        self.say(label)

    def advance(self, units: int = 1) -> None:
        self._done += units
        if time.monotonic() - self._last_line > _LOG_SECONDS:
            self.say(f"{self._label}: {self._done} of {self._total}")

    def say(self, message: str) -> None:
        self._last_line = time.monotonic()
        print(f"[{time.strftime('%H:%M:%S')}] {message}", file=sys.stderr, flush=True)


class _Bar(Progress):
    def __init__(self) -> None:
        from rich import progress
        from rich.console import Console

        self.display = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self._task = self.display.add_task("Starting", total=None)

    def begin(self, label: str, total: int) -> None:
        self.display.reset(self._task, total=total, description=label)

    def advance(self, units: int = 1) -> None:
        self.display.advance(self._task, units)

    def say(self, message: str) -> None:
        self.display.console.print(message, markup=False, highlight=False)


@contextmanager
def show_progress(quiet: bool) -> Iterator[Progress]:
    """A bar on a terminal, plain lines in a batch log."""
    if quiet or not is_first_process():
        yield SILENT
    elif sys.stderr.isatty():
        bar = _Bar()
        with bar.display:
            yield bar
    else:
        yield _LogLines()
