"""Each page's `sh` and `python` blocks run in order, in a folder that holds only the downloads they name."""

import os
import shlex
import shutil
import subprocess

import pytest

from tests.docs.downloads import write_downloads
from tests.docs.pages import PAGES, tokens
from tests.support import BIN, launcher

_RUN = ("sh", "python")
_QUICK = ("commands",)
_SHOWN = ("console", "text", "toml", "json")


def blocks(page):
    """Each fenced block's language, code and first line."""
    return [(item.info, item.content, item.map[0] + 1) for item in tokens(page) if item.type == "fence"]


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    write_downloads(folder := tmp_path_factory.mktemp("downloads"))
    return list(folder.iterdir())


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """The installed commands, with the tests' own launcher as `mpiexec`."""
    mpiexec = tmp_path_factory.mktemp("bin") / "mpiexec"
    mpiexec.write_text(f'#!/bin/sh\nexec {shlex.join(launcher(1)[:-2])} "$@"\n')
    mpiexec.chmod(0o755)
    return os.environ | {"PATH": os.pathsep.join([str(mpiexec.parent), str(BIN), os.environ["PATH"]])}


def run_page(page, environment):
    names = {"__name__": "__main__"}
    for language, code, line in blocks(page):
        if language == "python":
            exec(compile("\n" * line + code, page, "exec"), names)
        elif language == "sh":
            command = ["bash", "-euxo", "pipefail", "-c", code]
            done = subprocess.run(
                command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
            )
            assert done.returncode == 0, f"{page.name}, line {line}:\n{done.stdout}{done.stderr}"
            assert "Traceback" not in done.stderr, f"{page.name}, line {line}:\n{done.stderr}"


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[pytest.mark.long] * (page.stem not in _QUICK))
        for page in PAGES
        if any(block[0] in _RUN for block in blocks(page))
    ],
)
def test_the_commands_of_a_page_run(page, downloads, environment, tmp_path, monkeypatch):
    for file in downloads:
        if file.name in page.read_text(encoding="utf-8"):
            shutil.copy(file, tmp_path)
    monkeypatch.chdir(tmp_path)
    run_page(page, environment)


def test_a_command_that_fails_amid_a_block_is_noticed(environment, tmp_path):
    (page := tmp_path / "page.md").write_text("# Title\n\n```sh\nfalse | cat\ntrue\n```\n")
    with pytest.raises(AssertionError, match=r"page\.md, line 3"):
        run_page(page, environment)


def test_no_block_escapes_by_its_language():
    """`bash` or `py` would look the same to a reader, and never run."""
    others = [
        f"{page.name}, line {line}: {language}"
        for page in PAGES
        for language, _, line in blocks(page)
        if language not in (*_RUN, *_SHOWN, "")
    ]
    assert not others
