"""Campaigns over a table of sites, whose bills are known in closed form."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
import tomli_w
import xarray as xr
from distributed import Client, LocalCluster

import hpcgreen
from hpcgreen import InputError, InputWarning
from hpcgreen.scenario.files import copy_example
from hpcgreen.store.datasets import open_result
from hpcgreen.studies.campaign.definition.loading import load_campaign
from hpcgreen.studies.campaign.results import export_run
from hpcgreen.studies.checking import check_file
from tests.campaign.tiny import TOWER, assert_same, bill, run_command, write

pytestmark = pytest.mark.filterwarnings("ignore:.*runs failed:hpcgreen.InputWarning")
TITLES = "name,battery.capacity,station.load\n"


def fleet(folder, table, file="sites.csv", **keys):
    folder.mkdir(exist_ok=True)
    if table is not None:
        (folder / file).write_bytes(table if isinstance(table, bytes) else table.encode())
    return write(folder, scenario=TOWER, set={}, sampling={"design": "table", "file": file}, **keys)


def test_bad_rows_are_named_by_line_and_name_and_the_others_go_on(tmp_path):
    rows = "A,2 kWh,\n\nB,2 kg,\n=C,3 kWh,1 kW\nA,,\nD,1 kWh\n,1 kWh,\nE,,gone.csv\nF,,\n"
    source = fleet(tmp_path, TITLES + rows)
    said, found = run_command(source, status=4), open_result(source.with_suffix(".zarr"))
    assert found["line"].values.tolist() == [2, *range(4, 11)]
    good = found.isel(run=found["run_status"] == "complete")
    assert good["name"].values.tolist() == ["A", "=C", "F"]
    assert good["cost"].values == pytest.approx([bill(2), bill(3, 1), bill(1)], abs=2e-3)
    expected = {
        "line 4 (B)": "battery.capacity",
        "line 6 (A)": "line 2 has this name",
        "line 7 (D)": "it has 2 cells",
        "line 8 (no name)": "needs a name",
        "line 9 (E)": "gone.csv",
    }
    notes = " ".join(check_file(str(source), {})[0]["notes"])
    for message, (row, cause) in zip(filter(None, found["message"].values), expected.items(), strict=True):
        assert message.startswith(f"sites.csv, {row}") and cause in message
        assert row in said and row in notes
    ranked = json.loads(run_command(source, "--json", status=4))["sites"]
    assert [site["saving"] for site in ranked] == pytest.approx([0.4, 0.4, 0.2], abs=2e-3)


def workbook(path):
    book = openpyxl.Workbook()
    for row in (
        ["Name", "battery.capacity (kWh)", "mains.charges_battery"],
        [17, 2.5],
        [],
        ["Süd", 3, False],
    ):
        book.active.append(row)
    book.save(path)


@pytest.mark.parametrize(
    "table",
    [
        "name,battery.capacity,mains.charges_battery\n17,2.5 kWh,\n\nSüd,3000 Wh,false\n",
        "name;battery.capacity [kWh];mains.charges_battery\r\n17;2,5;\r\n;;\r\nSüd;3;FALSE\r\n".encode(
            "cp1252"
        ),
        "name\tbattery.capacity\tmains.charges_battery\n17\t2,5 kWh\t\n\nSüd\t3 kWh\tfalse".encode("utf-16"),
        None,
    ],
)
def test_a_table_is_read_as_spreadsheets_write_it(table, tmp_path):
    workbook(tmp_path / "sites.xlsx")
    loaded = load_campaign(fleet(tmp_path, table, "sites.csv" if table else "sites.xlsx"))
    assert [(row.line, row.name) for row in loaded.design.table.rows] == [(2, "17"), (4, "Süd")]
    sites = [loaded.scenario(run) for run in (0, 1)]
    assert [(site.battery.capacity, site.mains.charges_battery) for site in sites] == [(2500, 1), (3000, 0)]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("site,battery.capacity\nA,1 kWh", "one of them `name`"),
        ("name,battery.capasity\nA,1 kWh", "nearest valid name is battery.capacity"),
        ("name,battery.taper,battery.taper\nA,1,1", "two columns"),
        ("name,battery.capacity\n", "one for each site"),
        ("name,battery.capacity\nA,-1 kWh", r"no row is a valid scenario.*line 2 \(A\)"),
        (None, "sites.csv"),
    ],
)
def test_a_fault_of_the_whole_table_is_refused_before_solving(table, words, tmp_path):
    with pytest.raises(InputError, match=words):
        load_campaign(fleet(tmp_path, table))


def test_a_row_finds_its_scenario_and_its_data_beside_the_table(tmp_path):
    (tmp_path / "east" / "own").mkdir(parents=True)
    (tmp_path / "east/own/b.toml").write_text(tomli_w.dumps(TOWER | {"station": {"load": "3 kW"}}))
    hours = pd.date_range("2024-04-09", periods=6, freq="h", name="time")
    pd.DataFrame({"load [kW]": 4.0}, hours).to_csv(tmp_path / "east/a.csv")
    table = "name,scenario,station.load\nA,,a.csv\nB,own/b.toml,\nC,own/c.toml,\n"
    source = fleet(
        tmp_path, table, "east/sites.csv", variants={"now": {}, "big": {"battery.capacity": "3 kWh"}}
    )
    found = hpcgreen.run_campaign(source, tmp_path / "out.zarr")
    assert found["cost"][:4].values == pytest.approx(
        [bill(1, 4), bill(3, 4), bill(1, 3), bill(3, 3)], abs=2e-3
    )
    assert "line 4 (C): scenario:" in found["message"].values[4]
    (tmp_path / "alone.toml").write_text(export_run(tmp_path / "out.zarr", 1, {}))
    assert hpcgreen.solve(tmp_path / "alone.toml")["cost"].item() == found["cost"][1].item()


def test_rows_may_be_mended_and_added_but_a_finished_one_is_never_replaced(tmp_path):
    source = fleet(tmp_path, TITLES + "A,two,\nB,3 kWh,\n")
    run_command(source, status=4)
    mended = TITLES + "A,2 kWh,\nB,3 kWh,\nC,4 kWh,\n"
    assert "(1 were done already)" in run_command(fleet(tmp_path, mended))
    run_command(fleet(tmp_path / "fresh", mended))
    assert_same(tmp_path / "campaign.zarr", tmp_path / "fresh" / "campaign.zarr")
    for other in (mended.replace("3 kWh", "5 kWh"), mended.replace("B,3 kWh,\n", "")):
        with pytest.raises(InputError, match=r"line 3 \(B\) is finished"):
            hpcgreen.run_campaign(fleet(tmp_path, other), tmp_path / "campaign.zarr")
    assert_same(tmp_path / "campaign.zarr", tmp_path / "fresh" / "campaign.zarr")


def test_shards_of_a_fleet_equal_the_whole(tmp_path):
    table = TITLES + "A,2 kWh,\nB,bad,\nC,4 kWh,\n"
    run_command(fleet(tmp_path / "whole", table), status=4)
    for shard in ("2/2", "1/2"):
        run_command(fleet(tmp_path, table), "--shard", shard, status=4)
    assert_same(tmp_path / "campaign.zarr", tmp_path / "whole" / "campaign.zarr")


def test_a_row_in_another_currency_is_not_added_to_the_others(tmp_path):
    table = "name,market.buy,market.sell,battery.terminal_value\nA,,,\nB,9 KES/kWh,0 KES/kWh,0 KES/kWh\n"
    found = hpcgreen.run_campaign(fleet(tmp_path, table))
    assert np.isnan(found["cost"][1]) and "KES" in found["message"].values[1]


@pytest.mark.long
def test_python_takes_pandas_objects_and_a_dask_client_and_writes_a_page(tmp_path):
    load = pd.Series(3.0, pd.date_range("2024-04-09", periods=6, freq="h"))
    load.attrs["unit"] = "kW"
    sites = pd.DataFrame({"battery.capacity [kWh]": [2, None, -1]}, pd.Index(["A", "B", "C"], name="name"))
    given = {"scenario": TOWER, "set": {"station.load": load}, "sampling": {"design": "table", "file": sites}}
    with pytest.warns(InputWarning, match=r"1 of 3 runs failed.*line 4 \(C\)"):
        here = hpcgreen.run_campaign(given)
    assert here["cost"][:2].values == pytest.approx([bill(2, 3), bill(1, 3)], abs=2e-3)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        there = hpcgreen.run_campaign(given, tmp_path / "out.zarr", client=client)
        assert client.submit(abs, -1).result() == 1
    xr.testing.assert_identical(here.drop_vars("seconds"), there.drop_vars("seconds"))
    assert "line 4 (C)" in hpcgreen.write_report(here, tmp_path / "page.html").read_text()
    with pytest.raises(InputError, match="selection"):
        hpcgreen.write_report(there.isel(run=[0]))


def test_the_example_is_copied_with_its_table_or_not_at_all(tmp_path):
    assert copy_example("fleet", tmp_path / "my towers.toml")[1] == tmp_path / "my towers-sites.csv"
    assert load_campaign(tmp_path / "my towers.toml").design.table.title == "my towers-sites.csv"
    (tmp_path / "my towers.toml").unlink()
    with pytest.raises(InputError, match="exists already"):
        copy_example("fleet", tmp_path / "my towers.toml")
    assert not (tmp_path / "my towers.toml").exists()


def test_a_table_of_too_many_sites_is_refused_before_its_rows_are_read(tmp_path):
    with pytest.raises(InputError, match="its rows are more than a campaign's 1,000,000"):
        load_campaign(fleet(tmp_path, TITLES + "a,1 kWh,\n" * 1_000_001 + "\n# end\n"))
