"""The report in a real browser. A script appended to a copy uses the page and leaves what it saw in it."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1100,900"
)
WATCH = "<script>const errors = []; addEventListener('error', e => errors.push(e.message), true)</script>"
USE = """<script>
addEventListener("load", () => {
  const body = document.querySelector("#region-table tbody");
  const visible = () => [...body.rows].filter(row => row.offsetHeight);
  const seen = {
    errors,
    title: document.title,
    pictures: [...document.images].map(image => image.naturalWidth),
    overflow: document.documentElement.scrollWidth - document.documentElement.clientWidth,
    effects: document.querySelector("#effects img").getBoundingClientRect().top,
    regions: visible().map(row => row.cells[0].innerText),
  };
  document.querySelectorAll("#region-table th button")[3].click();
  seen.sorted = visible().map(row => parseFloat(row.cells[3].innerText.replace(",", "")));
  const search = document.querySelector("input[type=search]");
  search.value = "PLAIN 3";
  search.dispatchEvent(new Event("input"));
  seen.found = visible().map(row => row.cells[0].innerText);
  document.body.dataset.seen = JSON.stringify(seen);
});
</script>"""


def without_network():
    """A prefix that cuts a command off from the network, where the system allows it."""
    prefix = ["unshare", "--net"]
    allowed = (
        shutil.which("unshare") and subprocess.run([*prefix, "true"], capture_output=True).returncode == 0
    )
    return prefix if allowed else []


def test_the_report_works_in_a_browser(awkward, folder, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        pytest.skip("no chromium on PATH")
    text = (folder / "report.html").read_text(encoding="utf-8")
    page = tmp_path / "page.html"
    page.write_text(text.replace("</head>", WATCH + "</head>").replace("</body>", USE + "</body>"), "utf-8")
    command = [*without_network(), browser, *FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    done = subprocess.run(
        [*command, "--dump-dom", page.as_uri()], capture_output=True, timeout=180, check=True
    )
    seen = json.loads(html.unescape(re.search(r'data-seen="([^"]*)"', done.stdout.decode())[1]))

    assert seen["errors"] == []
    assert seen["title"].startswith("y against <img")
    assert len(seen["pictures"]) >= 7 and all(seen["pictures"])
    assert seen["overflow"] == 0 and seen["effects"] < 700
    assert seen["regions"] == list(awkward.dataset.graph.labels)
    assert seen["sorted"] == sorted(seen["sorted"], reverse=True) and len(set(seen["sorted"])) > 1
    assert seen["found"] == ["plain 3"]
