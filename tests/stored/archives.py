"""The results that releases left behind, and running a command on one in this process."""

import contextlib
import io
import json
import sys
import tarfile
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import pytest

from hpcgreen.cli.main import _run

ARCHIVES = sorted(Path(__file__).parent.glob("release-*/*.tar.xz"))
UNFINISHED = [archive for archive in ARCHIVES if archive.name.startswith("unfinished-")]
FINISHED = [archive for archive in ARCHIVES if archive not in UNFINISHED]


class Case(NamedTuple):
    folder: Path
    arguments: list
    exit_status: int
    printed: dict | None

    @property
    def kind(self):
        return self.arguments[0]

    @property
    def result(self):
        return self.folder / self.arguments[-1]

    def repeat(self, *more):
        with contextlib.chdir(self.folder):
            return invoke(*self.arguments, *more)


class Done(NamedTuple):
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        assert self.stdout, self.stderr
        return json.loads(self.stdout)


def invoke(*arguments):
    """The command, without the seconds that a new process takes to start."""
    with (
        patch.object(sys, "argv", ["hpcgreen", *map(str, arguments)]),
        contextlib.redirect_stdout(io.StringIO()) as stdout,
        contextlib.redirect_stderr(io.StringIO()) as stderr,
        pytest.raises(SystemExit) as ending,
    ):
        _run()
    return Done(ending.value.code or 0, stdout.getvalue(), stderr.getvalue())


def unpack(archive, folder):
    with tarfile.open(archive) as packed:
        packed.extractall(folder)
    recorded = json.loads((folder / "recorded.json").read_text())
    return Case(folder, *(recorded[name] for name in Case._fields[1:]))


def name_of(archive):
    return archive.name.removesuffix(".tar.xz")


def of_every_release(*names):
    return [archive for archive in ARCHIVES if name_of(archive) in names]


def named(*names):
    """Each from the first release that left it."""
    return sorted(of_every_release(name)[0] for name in names)


def each(archives):
    """Runs a test for each archive; the fixture `case` is then a copy of it."""
    labels = [f"{archive.parent.name}-{name_of(archive)}" for archive in archives]
    return pytest.mark.parametrize("archive", archives, ids=labels)


def content(folder):
    return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def leaves(data, path=""):
    """The values of nested JSON, by their paths."""
    if not isinstance(data, dict | list):
        return {path: data}
    items = data.items() if isinstance(data, dict) else enumerate(data)
    return {key: value for name, item in items for key, value in leaves(item, f"{path}/{name}").items()}
