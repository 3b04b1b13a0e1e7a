import json
import sys
from types import SimpleNamespace

import pytest

from hpcgreen import load_scenario, solve
from hpcgreen.cli.main import main
from tests.support import SHORT


@pytest.fixture
def hpcgreen(capsys, monkeypatch, tmp_path):
    """The command in this process and in an empty folder. It checks the exit status, and parses --json."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["hpcgreen", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        assert ending.value.code == status, out + err
        return SimpleNamespace(
            out=out, err=err, json=json.loads(out) if out and "--json" in arguments else None
        )

    return command


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """A finished solve of the shortened `site`, which no test changes."""
    path = tmp_path_factory.mktemp("solve") / "short.zarr"
    solve(load_scenario("site", SHORT), out=path)
    return path
