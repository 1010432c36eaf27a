"""The report in a real browser: as a file, on paper, and in MLflow's artifact viewer."""

import re
import socket
import subprocess

import pytest

from bsmmr.analysis.answers.rating import effects
from bsmmr.report.write import write_report
from bsmmr.tracking.settings import sqlite_uri
from tests.analysis.simulated import dataset_of, noisy, sample, simulate
from tests.harness import BSMMR
from tests.report.browser import OVERFLOWS, chromium, visiting
from tests.report.conftest import SCRIPT

WIDTHS = [390, 1280]


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


def column(page, number):
    return page.locator(f"#region-table td:nth-child({number})").evaluate_all(
        "cells => cells.map(cell => cell.firstChild.textContent)"
    )


def use(page, labels):
    """As a reader would. `page` may be a frame."""
    chosen = page.locator("#chosen h3")
    assert page.title().startswith("y against <img") and column(page, 1) == list(labels)
    assert all(page.evaluate("[...document.images].map(image => image.naturalWidth)"))

    for link in page.locator("a").all():
        link.click()
        top = page.locator(link.get_attribute("href")).evaluate("each => each.getBoundingClientRect().top")
        assert abs(top) < 2

    page.locator(f"#map [data-region='{labels.index(SCRIPT)}']").click()
    assert chosen.inner_text() == SCRIPT and page.locator("#chosen .chart").count() == 2
    assert "A threshold at" in page.locator("#chosen .places").inner_text()
    assert page.locator("#chosen .chart").first.locator(".place, .shared, .neighbour, .band").count() == 4
    page.locator("#chosen .neighbours button").click()
    assert chosen.inner_text() == "=1+1"
    assert page.locator("#map option").all_inner_texts()[0].startswith("threshold in <img")
    page.select_option("#map select", "typical y")

    page.locator("#region-table th button", has_text="Typical").click()
    levels = [float(text.strip("†\xa0")) for text in column(page, 3)]
    assert levels == sorted(levels, reverse=True) and len(set(levels)) > 1

    page.fill("#search", "PLAIN 3")
    assert column(page, 1) == ["plain 3"] and chosen.inner_text() == "plain 3"
    page.fill("#search", "nowhere")
    assert page.locator("#matches").inner_text() == "No region matches." and not column(page, 1)
    page.fill("#search", "")

    for folded in page.locator("details:not([open]) summary").all()[::-1]:
        folded.click()
    page.evaluate("new Promise(done => setTimeout(done, 100))")
    assert page.evaluate(OVERFLOWS) == []


@pytest.mark.parametrize("width", WIDTHS)
def test_the_report_works_as_a_file(awkward, folder, browser, width):
    with visiting(browser, (folder / "report.html").as_uri(), width) as (page, errors):
        assert page.locator("#effects img").bounding_box()["y"] < 500
        use(page, awkward.dataset.graph.labels)
        assert not errors


def test_nothing_is_cut_off_on_paper(folder, browser):
    with visiting(browser, (folder / "report.html").as_uri(), 720) as (page, _):
        page.emulate_media(media="print")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert page.evaluate(OVERFLOWS) == [] and not page.locator("details:not([open])").count()
        assert page.evaluate(
            "[...document.querySelectorAll('.scroll')].every(b => b.scrollHeight <= b.clientHeight + 1)"
        )


def test_any_region_of_a_large_map_shows_what_the_rating_table_says(browser, tmp_path):
    rises = {f"r{k}": noisy(lambda unit, k=k: (1 + k / 150) * unit[:, 0], 0.2) for k in range(150)}
    frame = simulate(rises, 1, 8)
    frame = frame[(frame["area"] != "r149") | (frame["dose"] < 12_000)]
    posterior = sample(dataset_of(frame), iterations=1000, draws=20)
    write_report(posterior, {}, tmp_path)
    with visiting(browser, (tmp_path / "report.html").as_uri(), 1280) as (page, errors):
        assert len(column(page, 1)) == 100
        page.click("#more")
        assert len(column(page, 1)) == 150 and not page.locator("#more").is_visible()
        page.fill("#search", "r149")
        assert column(page, 3)[0].endswith("†") and "do not reach" in page.inner_text("#chosen .about")
        text = page.inner_text("#chosen figcaption div").replace(",", "")
        low, high, *shown = map(float, re.findall(r"[-+]?[\d.]+(?![%\d])", text))
        assert not errors
    table = effects(posterior, {"dose": low}, {"dose": [high]}).query("column == 'dose' and region == 'r149'")
    assert shown == pytest.approx(table[["effect", "lower", "upper"]].iloc[0].tolist(), abs=0.02)


@pytest.mark.slow
def test_the_report_works_in_the_artifact_viewer(awkward, folder, browser, mlflow, tmp_path):
    client = mlflow.MlflowClient(uri := sqlite_uri(tmp_path / "mlflow.db"))
    experiment = client.create_experiment("bsmmr", (tmp_path / "mlartifacts").as_uri())
    run = client.create_run(experiment).info.run_id
    client.log_artifact(run, folder / "report.html")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [*BSMMR, "ui", "--port", str(port), f"tracking.uri='{uri}'"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as ui:
        try:
            assert "The dashboard is at" in ui.stdout.readline()
            address = f"http://127.0.0.1:{port}/#/experiments/{experiment}/runs/{run}/artifacts/report.html"
            with visiting(browser, address, 1280) as (page, _):
                viewer = page.wait_for_selector("iframe", timeout=90_000)
                for width in WIDTHS:
                    # The dashboard around it has no layout for phones, so the frame is given the width.
                    style = f"position: fixed; inset: 0; z-index: 9999; width: {width}px; height: 800px"
                    viewer.evaluate("(frame, style) => frame.style.cssText = style", style)
                    frame = viewer.content_frame()
                    frame.wait_for_selector("#region-table td")
                    use(frame, awkward.dataset.graph.labels)
                    page.reload()
                    viewer = page.wait_for_selector("iframe", timeout=90_000)
        finally:
            ui.terminate()
