import csv
import json
import re
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markupsafe import escape

import bsmmr
from bsmmr.analysis.findings.inclusion import inclusion
from bsmmr.analysis.findings.thresholds import Threshold
from bsmmr.inputs.files.writing import unguard
from bsmmr.report import write
from bsmmr.report.words import alike, number, within, wrapped
from bsmmr.report.write import write_report
from tests.analysis.simulated import dataset_of, noisy, sample, simulate
from tests.report.reading import words_of


def tags_of(text):
    found = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(text)
    return found


def data_of(text):
    return json.loads(re.search(r"const data = (.*);", text)[1])


def test_the_page_is_self_contained_and_escapes_every_name(awkward, folder):
    text = (folder / "report.html").read_text(encoding="utf-8")
    tags = tags_of(text)
    links = [value for _, attributes in tags for key, value in attributes.items() if key in ("src", "href")]
    assert links and all(link.startswith(("data:", "#")) for link in links)
    assert [tag for tag, _ in tags].count("script") == 1
    assert not any(tag == "b" or "onerror" in attributes for tag, attributes in tags)
    assert all(str(escape(name)) in text for name in awkward.dataset.columns.covariates)
    assert data_of(text)["labels"] == list(awkward.dataset.graph.labels)


def test_the_page_has_one_verdict_and_then_the_readers_questions(folder):
    opening = (folder / "report.html").read_text(encoding="utf-8")
    assert re.findall(r'id="(verdict|found|trust|regions)"', opening) == [
        "verdict",
        "found",
        "trust",
        "regions",
    ]
    for words in (
        "matters in every region",
        "tuning.upper",
        "have not converged",
        "cannot tell omegas apart",
    ):
        assert words in opening


def test_a_failed_check_of_fit_decides_the_verdict_without_any_warning(tmp_path):
    for noise, verdict in (
        (np.random.Generator.normal, "no reason for doubt"),
        (np.random.Generator.exponential, "with care"),
    ):
        frame = simulate(
            {"a": lambda unit, rng, noise=noise: unit[:, 0] + noise(rng, size=len(unit))}, 1, 1500
        )
        write_report(
            sample(dataset_of(frame), iterations=4000, draws=60, chains=1), {}, tmp_path, warnings=[]
        )
        assert verdict in re.search(r'id="verdict".*', (tmp_path / "report.html").read_text("utf-8"))[0]


def test_thresholds_in_one_place_are_one_finding_with_their_bands(awkward, monkeypatch):
    def jump(region, position, involved, share=0.9, **more):
        position, involved = np.array(position), np.array(involved)
        band = np.where(involved[:, None], position[:, None] * [0.95, 1.05], np.nan)
        return Threshold(region, position, involved, 2.0, share, band, np.array([1.5, 2.5]), **more)

    found = [jump(region, [16_000, 0.01], [True, False]) for region in range(5)]
    found += [jump(5, [16_000, 0.01], [True, False], share=0.3)]
    found += [jump(7, at, [True, True], slanted=True) for at in ([5000, 0.0085], [25_000, 0.0095])]
    monkeypatch.setattr(write, "find_thresholds", lambda posterior: found)
    text = words_of(awkward)
    assert text.count("A threshold at") == text.count("A threshold along a slanted boundary") == 1
    assert "≥ 16,000. In 5 of 14 regions, y jumps by 2.0 (90% band 1.5 to 2.5); 90% of the draws" in text
    assert text.count("≥ 16,000 15,200 to 16,800 5 of 14 regions +2.0 +1.5 to +2.5 90%") == 1
    assert "≤ 0.0085 (on a slant)" in text and "+2.0 +1.5 to +2.5 30%" in text


def test_divergent_trajectories_are_told_at_the_top_and_with_the_chains(awkward):
    draws = replace(awkward.draws, divergent=np.full_like(awkward.draws.divergent, 2))
    diverged = replace(awkward, draws=draws)
    opening, rest = words_of(diverged).split("Each effect is against")
    assert re.search("Read this fit with care: .*further warning", opening)
    assert re.search(rf"Warning\. {diverged.divergent} of \d+ trajectories diverged", rest)
    assert f"{diverged.divergent} of the trajectories diverged" in rest


@pytest.mark.parametrize("name", ["v1-default", "v1-paper"])
def test_a_released_fit_gets_its_report(name, tmp_path):
    bsmmr.load(Path(__file__).parents[1] / "data" / "saved" / name).save(tmp_path / "fit")
    assert {"effects", "check", "map", "tuning"} <= {path.stem for path in tmp_path.glob("fit/plots/*")}
    text = (tmp_path / "fit" / "report.html").read_text(encoding="utf-8")
    assert "(90% band" in text and "Bærum" in text


def test_tables_hold_no_formula_and_give_the_labels_back(awkward, folder):
    for path in folder.glob("*.csv"):
        with path.open(encoding="utf-8", newline="") as stream:
            assert not [cell for row in csv.reader(stream) for cell in row if cell.startswith(("=", "@"))]
    table = pd.read_csv(folder / "inclusion.csv", dtype={"region": str})
    assert "-1" in set(table["region"])
    table[["region", "covariate"]] = table[["region", "covariate"]].map(unguard)
    pd.testing.assert_frame_equal(table, inclusion(awkward), check_dtype=False)
    header = [unguard(name) for name in pd.read_csv(folder / "thresholds.csv")]
    assert header[:5] == ["region", *awkward.dataset.columns.covariates, "jump", "occurrence"]


def test_a_large_map_has_every_region(tmp_path):
    response = noisy(lambda unit: unit[:, 0], 0.2)
    frame = simulate({f"r{index}": response for index in range(90)}, 1, 5)
    write_report(sample(dataset_of(frame), "paper", iterations=200, draws=10), {}, tmp_path)
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert len(data_of(text)["covariates"][0]["changes"]) == 90 and "monitored in 60 of the regions" in text
    assert len(pd.read_csv(tmp_path / "inclusion.csv")) == 90


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("family", ["gaussian", "binomial", "negative-binomial"])
def test_a_degenerate_fit_still_gets_a_report(family, tmp_path):
    """Three rows, an empty region, a constant response, a binary covariate and a single draw."""
    frame = pd.DataFrame({"area": "a", "dose": [0, 1, 1], "y": [0, 1, 1] if family == "binomial" else 2})
    posterior = sample(dataset_of(frame, [("a", "b")], family=family), iterations=5, draws=1, chains=1)
    written = write_report(posterior, {}, tmp_path)
    assert all(path.stat().st_size for path in written)
    text = re.sub(
        r'src(set)?="[^"]*"|"curves":\["[^"]*"', "", (tmp_path / "report.html").read_text(encoding="utf-8")
    )
    assert "No clear threshold" in text and not re.search(r"\b(nan|inf|NaN|Infinity)\b", text)


def test_numbers_and_names_read_well():
    values = [0, 1973, 131_449.2, -0.012345, 2.5, 3e-9, np.nan]
    assert [number(value) for value in values] == ["0", "1973", "131,000", "-0.0123", "2.5", "3e-09", "n/a"]
    assert within(1_000_012.34, span=50) == "1,000,012.3"
    assert alike(np.array([1.1, 1.029, 1.19]), 0.161) == ["1.10", "1.03", "1.19"]
    assert alike(np.array([-0.001, 11_640.0]), 2900) == ["0", "11,600"]
    assert alike(np.array([0.02, 50]), 50, positive=True) == ["0.020", "50.000"]
    assert alike(np.array([2.5, 2.5]), 0) == ["2.5", "2.5"]
    assert wrapped("x" * 200 + " north", 20) != wrapped("x" * 200 + " south", 20)
    assert wrapped("rain_2_to_6_months_before", 14) == "rain_2_to_6_\nmonths_before"
