"""A report in a real browser, with no network."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from tests.report.pages import Parsed

pytestmark = pytest.mark.xdist_group("report")
# A report runs no script, so a frame around it measures what the browser made of it.
_FRAME = """<!DOCTYPE html><pre id="seen"></pre><iframe width="1100" src="{page}" onload="
  const page = this.contentDocument, root = page.documentElement;
  const figures = [...page.querySelectorAll('figure')].map(figure => {{
    const image = figure.querySelector('img');
    return [figure.id, [image.naturalWidth, image.width, image.height]];
  }});
  seen.textContent = JSON.stringify({{
    figures: Object.fromEntries(figures), overflow: root.scrollWidth - root.clientWidth
  }});
"></iframe>"""


def test_chromium_draws_every_figure(solve_page, tmp_path):
    browser = shutil.which("chromium")
    if browser is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not installed")
    frame = tmp_path / "frame.html"
    frame.write_text(_FRAME.format(page=solve_page.as_uri()))
    options = [
        "--headless",
        "--no-sandbox",  # CI runs as root
        "--disable-gpu",
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND",
        "--allow-file-access-from-files",
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    done = subprocess.run([browser, *options, "--dump-dom", frame.as_uri()], capture_output=True, text=True)
    found = re.search(r'<pre id="seen">(.+?)</pre>', done.stdout)
    assert found, done.stderr
    seen = json.loads(html.unescape(found[1]))
    assert list(seen["figures"]) == list(Parsed(solve_page).figures) and "schedule" in seen["figures"]
    # An image that failed to load has no natural width.
    assert all(
        natural > 0 and width > 900 and height > 200 for natural, width, height in seen["figures"].values()
    )
    assert seen["overflow"] == 0
