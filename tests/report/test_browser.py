"""Each kind of page in a real browser, with no network, on a desk and on a phone."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from hpcgreen import run_campaign, write_report
from tests.campaign.tiny import TOWER
from tests.report.pages import Parsed

pytestmark = [pytest.mark.long, pytest.mark.xdist_group("report")]
DESK, PHONE = 1100, 360
# A report runs no script, so a frame around it measures what the browser made of it.
_MEASURING = """<!DOCTYPE html><pre id="seen"></pre><script>
const all = {};
function measure(frame) {
  const page = frame.contentDocument, root = page.documentElement;
  const figures = [...page.querySelectorAll('figure')].map(figure => {
    const image = figure.querySelector('img');
    return [figure.id, [image.naturalWidth, image.width, image.height]];
  });
  const sizes = [...page.querySelectorAll('p, figcaption, td, th')].map(
    element => parseFloat(frame.contentWindow.getComputedStyle(element).fontSize));
  all[frame.name] = {
    figures: Object.fromEntries(figures), overflow: root.scrollWidth - root.clientWidth,
    smallest: Math.min(...sizes)
  };
  seen.textContent = JSON.stringify(all);
}
</script>"""
KINDS = ["solve", "generator", "refine", "campaign", "backtest", "fleet", "sizing", "sampled"]


@pytest.fixture(scope="module")
def pages(results, sites, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    rows = "".join(f"{'a_long_name_' * 8}{size},{size} kWh\n" for size in range(1, 4))
    (table := folder / "sites.csv").write_text(f"name,battery.capacity\n{rows}")
    run_campaign(
        {"scenario": TOWER, "sampling": {"design": "table", "file": str(table)}}, folder / "fleet.zarr"
    )
    sampling = {"design": "grid", "parameters": {"battery.capacity": {"values": ["0 kWh", "1 kWh", "6 kWh"]}}}
    prices = {
        "investment.battery_price": "3000 EUR/kWh",
        "investment.battery_life": "10 year",
        "investment.discount_rate": 0,
    }
    run_campaign({"scenario": TOWER, "set": prices, "sampling": sampling}, folder / "sizing.zarr")
    laws = {"battery.capacity": {"uniform": ["1 kWh", "3 kWh"]}, "qos.epsilon": {"values": [0.1, 0.2]}}
    run_campaign({"scenario": TOWER, "sampling": {"runs": 20, "parameters": laws}}, folder / "sampled.zarr")
    stored = {path.stem: path for path in (*results.glob("*.zarr"), *folder.glob("*.zarr"))}
    stored["generator"] = sites["weak-grid"]
    return {kind: write_report(stored[kind], folder / f"{kind}.html") for kind in KINDS}


@pytest.fixture(scope="module")
def seen(pages, tmp_path_factory):
    browser, folder = shutil.which("chromium"), tmp_path_factory.mktemp("browser")
    if browser is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not installed")
    frames = (
        f'<iframe name="{kind} {width}" width={width} src="{page.as_uri()}" onload="measure(this)"></iframe>'
        for kind, page in pages.items()
        for width in (DESK, PHONE)
    )
    (holder := folder / "frames.html").write_text(_MEASURING + "".join(frames))
    options = [
        "--headless",
        *["--no-sandbox"] * (os.geteuid() == 0),
        "--disable-gpu",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--allow-file-access-from-files",
        f"--user-data-dir={folder / 'profile'}",
    ]
    done = subprocess.run([browser, *options, "--dump-dom", holder.as_uri()], capture_output=True, text=True)
    found = re.search(r'<pre id="seen">(.+?)</pre>', done.stdout)
    assert found, done.stderr
    return json.loads(html.unescape(found[1]))


@pytest.mark.filterwarnings("ignore::hpcgreen.InputWarning")
@pytest.mark.parametrize("width", [DESK, PHONE])
@pytest.mark.parametrize("kind", KINDS)
def test_chromium_draws_every_figure_and_nothing_spills_or_is_too_small(pages, seen, kind, width):
    found = seen[f"{kind} {width}"]
    assert found["figures"] and list(found["figures"]) == list(Parsed(pages[kind]).figures)
    # An image that failed to load has no natural width.
    for natural, drawn, height in found["figures"].values():
        assert natural > 0 and drawn > 0.8 * width and height > 100
    assert found["overflow"] == 0 and found["smallest"] >= 13


@pytest.mark.filterwarnings("ignore::hpcgreen.InputWarning")
def test_on_a_desk_a_solves_figures_are_large(seen):
    figures = seen[f"solve {DESK}"]["figures"]
    assert "schedule" in figures
    assert all(width > 900 and height > 200 for _, width, height in figures.values())


@pytest.mark.filterwarnings("ignore::hpcgreen.InputWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_the_first_screen_needs_no_manual_and_answers_before_it_warns(pages, kind):
    opening = pages[kind].read_text("utf-8").partition("<header>")[2].partition("</header>")[0]
    assert not re.search("pointwise|stake|ε", opening)
    assert 'class="answer"' in opening and 'class="answer"' not in opening.partition('class="warning"')[2]
