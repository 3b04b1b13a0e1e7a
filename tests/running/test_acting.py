"""`act` as a running site uses it: by the clock, past a plan's end, in a stream, and as the manual says."""

import io
import json
import os
import queue
import shutil
import signal
import socket
import subprocess
import threading
import time
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest

from hpcgreen import load_policy, load_scenario, solve
from hpcgreen.studies.acting.plans import Plans
from hpcgreen.studies.acting.stream import replies
from tests.campaign.tiny import TOWER
from tests.docs.pages import tokens
from tests.support import BIN, FEW_PATHS, ROOT, SHORT, run, run_json

pytestmark = pytest.mark.xdist_group("acting")
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    solve(TOWER, path := tmp_path_factory.mktemp("acting") / "tower.zarr")
    return path


def asked(*lines, result=None, fallback=False):
    text = b"\n".join(line if isinstance(line, bytes) else json.dumps(line).encode() for line in lines)
    return list(replies(io.BytesIO(text), result, fallback))


@pytest.mark.parametrize("keys", [{}, {"renewable.alpha": 0}, {"run.keep_every": 4}])
def test_a_stream_gives_the_controls_of_the_policy(keys, tmp_path):
    solve(load_scenario("site", SHORT | FEW_PATHS | keys), path := tmp_path / "site.zarr")
    policy, state = load_policy(path), {"charge": 0.4, "renewable": 0.2, "fading": 2.0}
    for hours in (0, 1.3, 3.9):
        (reply,) = asked({"result": str(path), "time": hours} | state)
        assert reply.items() >= policy(hours, **state)._asdict().items() and not reply["fallback"]


def test_a_stream_takes_the_peaks_of_a_tariff(tmp_path):
    scenario = load_scenario(TOWER, {"market.demand_charges": [{"price": "200 EUR/kW"}]})
    policy = load_policy(solve(scenario, path := tmp_path / "site.zarr"))
    low, high, late = asked(
        *(
            {"time": hours, "charge": 0.0, "peaks": [peak]}
            for hours, peak in ((1, 2000), (1, 5000), (25, 5000))
        ),
        result=path,
        fallback=True,
    )
    assert (
        low["grid_power"] == policy(1, 0.0, peaks=[2000]).grid_power < high["grid_power"] and late["fallback"]
    )


def test_a_bad_line_gets_an_error_and_the_next_its_answer(plan):
    good = {"time": 3, "charge": 1, "load": 1500, "id": "a"}
    bad = {
        b"{": "not JSON",
        b"\xff\xfe\xfd": "not JSON",
        b"[1]": "one object",
        b'{"charge": NaN}': "not JSON",
        b"7" * 200_000: "longer than",
        b'{"charg": 1}': "nearest valid name is charge",
        b'{"time": 0, "charge": [1]}': "one value",
        b'{"time": 0, "charge": 55}': "charge is 55",
        b'{"time": 0}': "needs `charge`",
        b'{"charge": 1}': "outside the horizon",
        b'{"result": "nowhere.zarr"}': "does not exist",
    }
    *errors, reply = asked(*bad, b" ", good, result=plan)
    for error, message in zip(errors, bad.values(), strict=True):
        assert message in error["error"]
    assert (reply["id"], reply["battery_outflow"], reply["grid_power"]) == (
        "a",
        pytest.approx(1000),
        pytest.approx(500),
    )


def test_a_replaced_plan_is_picked_up_and_memory_is_bounded(plan, tmp_path):
    paths = [shutil.copytree(plan, tmp_path / f"{number}.zarr") for number in range(3)]
    plans = Plans(2 * Plans()[plan].bytes)
    first, second, third = (plans[path] for path in paths)
    assert plans[paths[2]] is third and plans[paths[1]] is second and plans[paths[0]] is not first
    solve(load_scenario(TOWER, {"station.load": "3 kW"}), paths[0], overwrite=True)
    assert plans[paths[0]].policy(0, 0.5).consumed_power == 3000


def test_a_damaged_plan_gives_no_controls(plan, tmp_path):
    copy = shutil.copytree(plan, tmp_path / "copy.zarr")
    for chunk in copy.glob("value/c.*"):
        chunk.write_bytes(chunk.read_bytes()[:16])
    assert "lost part of `value`" in asked({"time": 0, "charge": 0.5}, result=copy)[0]["error"]


def test_past_its_end_a_plan_falls_back_on_the_rule(plan):
    found = run_json("act", plan, "--time", "now", "--charge", 0.5, "--fallback")
    age = (pd.Timestamp.now("UTC") - pd.Timestamp("2024-04-09", tz="Europe/Berlin")) / pd.Timedelta("1h")
    assert found["fallback"] and found["plan_age_hours"] == pytest.approx(age, abs=0.1)
    # The plan would charge in its first hours. The rule spends what there is.
    within, later = asked(*({"time": hours, "charge": 0.5} for hours in (1, 25)), result=plan, fallback=True)
    assert within["battery_outflow"] == pytest.approx(-500) and not within["fallback"]
    assert later["battery_outflow"] == pytest.approx(500) and later["rule"] == "rule"
    assert "25.0 h old" in run("act", plan, "--time", 25, "--charge", 0.5, "--fallback").stdout


def _write_logs(folder):
    now = pd.Timestamp.now("UTC")
    times = pd.date_range(end=now.floor("30min") - pd.Timedelta("30min"), periods=48 * 5, freq="30min")
    load = 3000 + np.random.default_rng(0).normal(0, 100, len(times))
    pd.DataFrame({"time": times, "load": load}).to_csv(folder / "meter.csv", index=False)
    hours = pd.date_range(end=now.floor("h") + pd.Timedelta("37h"), periods=24 * 7, freq="h")
    pd.DataFrame({"time": hours, "price": 100 + 5 * hours.hour}).to_csv(folder / "day-ahead.csv", index=False)


@pytest.mark.long
@pytest.mark.skipif(not (MOSQUITTO or os.environ.get("CI")), reason="no mosquitto")
def test_the_manual_takes_a_site_from_cron_to_its_controller(tmp_path):
    blocks = [item.content for item in tokens(ROOT / "docs" / "running.md") if item.type == "fence"]
    scenario, cron, pipeline, state = blocks[:4]
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    _write_logs(tmp_path)
    (tmp_path / "tower.toml").write_text(scenario)
    (tmp_path / "broker.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}, "text": True}
    subprocess.run(cron.split(maxsplit=5)[5].replace("/srv/sites", "."), shell=True, check=True, **options)
    broker, heard = ["-h", "127.0.0.1", "-p", port], queue.Queue()
    with ExitStack() as stack:

        def start(*command, **more):
            process = stack.enter_context(
                subprocess.Popen(command, start_new_session=True, **options, **more)
            )
            stack.callback(os.killpg, process.pid, signal.SIGKILL)
            return process

        def publish():
            command = ["mosquitto_pub", *broker, "-t", "sites/state", "-m", state.strip()]
            return subprocess.run(command, capture_output=True).returncode == 0

        start(MOSQUITTO, "-c", "broker.conf")
        assert any(publish() or time.sleep(0.1) for _ in range(300))
        start("sh", "-c", pipeline.replace("1883", port))
        listener = start("mosquitto_sub", *broker, "-t", "sites/controls", stdout=subprocess.PIPE)
        threading.Thread(target=lambda: heard.put(listener.stdout.readline()), daemon=True).start()
        assert any(not heard.empty() or not publish() or time.sleep(0.5) for _ in range(240))
        reply = json.loads(heard.get(timeout=1))
    assert (reply["id"], reply["fallback"], reply["consumed_power"]) == (7, False, pytest.approx(3100))
    assert reply["grid_power"] - reply["sold_power"] + reply["battery_outflow"] == pytest.approx(3100)
    assert 0 <= reply["plan_age_hours"] < 0.75
