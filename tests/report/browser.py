"""The system's Chromium, which can reach nothing but this machine's loopback address."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

FLAGS = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server", "--disable-quic"]
# All that sticks out of the window or of its own box, and every picture that is shrunk until it is illegible.
OVERFLOWS = """() => {
  const width = document.documentElement.clientWidth;
  return [...document.querySelectorAll("body *:not(svg *)")].filter((each) => {
    if (!each.checkVisibility()) return false;
    const box = each.getBoundingClientRect();
    const scrolls = each.matches(".scroll, td, th") && each.scrollWidth > each.clientWidth + 1;
    const shrunk = each.matches("img") && box.width < 0.55 * each.naturalWidth;
    return box.left < -0.5 || box.right > width + 0.5 || scrolls || shrunk;
  }).map((each) => each.outerHTML.slice(0, 80));
}"""


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("no chromium on PATH")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=FLAGS)


@contextmanager
def visiting(browser, address, width):
    page, errors = browser.new_page(viewport={"width": width, "height": 800}), []
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(address)
    yield page, errors
    page.close()
