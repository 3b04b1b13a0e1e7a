"""What `report` writes, what it refuses to write, and users' text in it."""

import csv
import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from zarr.storage import LocalStore

from hpcgreen import InputError
from hpcgreen.report.spreadsheet import csv_text
from tests.report.pages import Parsed, command
from tests.stored.make import make_campaign
from tests.support import run

pytestmark = pytest.mark.xdist_group("report")
NAMES = ["<script>alert(1)</script>", "$5 or $6^", "=1+1", "_a & {{ b }}", "基站"]


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    out = tmp_path_factory.mktemp("named") / "<i onclick='x'>&amp;.zarr"
    return make_campaign(out, methods=["unconstrained"], variants={name: {} for name in NAMES})


def test_names_and_paths_stay_text(named):
    command("report", named)
    page = Parsed(named.with_suffix(".html"))
    assert not page.tags & {"script", "i"}
    assert page.texts["h1"] == ["<i onclick='x'>&amp;"]
    assert set(NAMES) <= set(page.texts["td"])
    for figure in ("variants", "violations"):
        assert set(NAMES) <= {text.strip() for text in page.figures[figure]}


def test_the_runs_table_holds_no_formula(named):
    rows = list(csv.DictReader(io.StringIO(command("report", named, "--csv"))))
    assert [row["variant"] for row in rows] == [name.replace("=", "'=") for name in NAMES]
    costs = xr.open_zarr(LocalStore(named))["cost"]
    assert [float(row["cost (EUR)"]) for row in rows] == costs.values.tolist()


@pytest.mark.parametrize("mark", "#?;")
@pytest.mark.long
def test_a_name_is_no_url_so_the_folder_before_its_mark_stays(mark, tmp_path):
    (tmp_path / "sites").mkdir()
    (notes := tmp_path / "sites" / "notes.txt").write_text("mine")
    out = make_campaign(tmp_path / f"sites{mark}2.zarr", methods=["unconstrained"])
    assert list(notes.parent.iterdir()) == [notes]
    assert "cost (EUR)" in command("report", out, "--csv")


@pytest.mark.parametrize(
    "text", ["=A1", "+1", "-1+A1", "@SUM(A1)", "\t=A1", " =A1", "a;=A1", "a\r=A1", "＝A1"]
)
@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_starts_a_formula_however_the_file_is_split(text, delimiter):
    content = csv_text({"first": ["a"], text: [text]})
    cells = [cell for row in csv.reader(content.splitlines(), delimiter=delimiter) for cell in row]
    assert not any(cell.strip().startswith(tuple("=+-@＝")) for cell in cells)
    assert content.replace("'", "").count(text) == 2


def test_the_schedule_as_csv(results, tmp_path):
    command("report", results / "solve.zarr", "--csv", "--out", tmp_path / "schedule.csv")
    rows = pd.read_csv(tmp_path / "schedule.csv")
    dataset = xr.open_zarr(results / "solve.zarr")
    assert rows.iloc[1, :3].tolist() == ["2024-04-09T05:30:00Z", "2024-04-09T07:30:00+02:00", 0.5]
    assert rows["applied"].tolist() == [True] * 4 + [False] * 5
    np.testing.assert_allclose(rows["grid_power_mean (W)"], dataset["grid_power_mean"])
    np.testing.assert_allclose(rows["charge_high"], dataset["charge_band"].sel(quantile=0.975))


def test_a_backtest_has_a_row_for_each_policy_and_time(results):
    rows = pd.read_csv(io.StringIO(command("report", results / "backtest.zarr", "--csv")))
    rule = xr.open_zarr(results / "backtest.zarr").sel(policy="rule")
    columns = rows[rows["policy"] == "rule"][["time (h)", "actual", "charge_mean"]]
    np.testing.assert_allclose(columns.T, [rule["time"], rule["actual"], rule["charge_mean"]])


@pytest.mark.long
def test_figures_are_exported_in_each_format(results, tmp_path):
    starts = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}
    formats = [f"--format={each}" for each in starts]
    done = run(
        "report",
        results / "refine.zarr",
        "--out",
        "a.html",
        "--figures",
        "f",
        *formats,
        "--json",
        cwd=tmp_path,
    )
    files = json.loads(done.stdout)["figures"]
    assert files == [f"f/{name}.{each}" for name in Parsed(tmp_path / "a.html").figures for each in starts]
    assert all((tmp_path / file).read_bytes().startswith(starts[file[-3:]]) for file in files)


def test_a_page_is_replaced_by_the_same_bytes(results, tmp_path):
    pages = []
    for _ in range(2):
        command("report", results / "refine.zarr", "--out", tmp_path / "page.html")
        pages.append((tmp_path / "page.html").read_bytes())
    assert pages[0] == pages[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing.zarr"], "does not exist"),
        (["notes.txt"], "is not an hpcgreen result"),
        (["run.zarr", "--out", "notes.txt"], "exists and is not an hpcgreen report"),
        (["run.zarr", "--csv", "--out", "notes.txt"], "exists and is not a table"),
        (["run.zarr", "--out", "run.zarr/zarr.json"], "inside the result"),
        (["run.zarr", "--figures", "run.zarr/cost"], "inside the result"),
        (["run.zarr", "--out", "notes.txt/page.html"], "cannot write notes.txt/page.html"),
        (["run.zarr", "--figures", "notes.txt"], "is not a folder"),
        (["run.zarr", "--format", "pdf"], "add --figures"),
        (["run.zarr", "--csv", "--json"], "add --out"),
        (["run.zarr", "--csv", "--figures", "f"], "in another call"),
    ],
)
def test_a_slip_is_refused_and_costs_no_file(results, tmp_path, monkeypatch, arguments, message):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    monkeypatch.chdir(tmp_path)
    shutil.copytree(results / "refine.zarr", "run.zarr", ignore=shutil.ignore_patterns("levels"))
    (tmp_path / "notes.txt").write_text("mine")
    before = contents()
    with pytest.raises(InputError, match=message):
        command("report", *arguments)
    assert contents() == before
