"""report.html: one page that needs no other file and no network."""

from __future__ import annotations

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from bsmmr.analysis.chain_warnings import answers
from bsmmr.analysis.diagnostics import EFFECTIVE_DRAWS, GOOD_R_HAT, GOOD_SHARE, WORST_R_HAT, convergence
from bsmmr.analysis.diagnostics import MOST_REGIONS as MOST_DIAGNOSED
from bsmmr.analysis.fit_warning import FitWarning, some_of
from bsmmr.analysis.lookup import FEW_ROWS, row_counts
from bsmmr.analysis.thresholds import Threshold
from bsmmr.inputs.labels import counted
from bsmmr.report import findings
from bsmmr.report.checks import Check
from bsmmr.report.glyphs import region_rows
from bsmmr.report.profiles import NoiseCurve, Profiles, TermCurve
from bsmmr.report.view import View
from bsmmr.report.words import number, settings_text
from bsmmr.sampling.posterior import Posterior

MOST_LISTED = 1000
MOST_THRESHOLDS = 200
QUANTITIES = {
    "linear_predictor": "Predictions at random rows",
    "coefficient": "Linear coefficients",
    "noise_sd": "Noise",
    "noise_trend": "Change of the noise with the level",
    "noise_curvature": "Curvature of that change",
    "baseline_sd": "Spread of the baselines",
    "log_likelihood": "Log-likelihood",
    "points": "Number of regional steps",
    "shared_points": "Number of shared steps",
}


@dataclass(frozen=True, eq=False)
class Results:
    """Everything that the page reports on."""

    posterior: Posterior
    summary: Mapping[str, Any]
    warnings: Sequence[FitWarning]
    thresholds: list[Threshold]
    tables: dict[str, pd.DataFrame]
    view: View
    profiles: Profiles
    curves: list[TermCurve]
    noise: NoiseCurve | None
    check: Check
    detailed: int  # the region with pictures of its own


def render(results: Results, pictures: Mapping[str, bytes]) -> str:
    posterior, tables, view, profiles = results.posterior, results.tables, results.view, results.profiles
    dataset = posterior.dataset
    counts = row_counts(dataset)
    listed = sorted(np.argsort(-counts, kind="stable")[:MOST_LISTED].tolist())
    thresholds = findings.threshold_groups(view, results.thresholds)
    parameters = tables["parameters"]
    terms = findings.term_rows(view, parameters)
    ways = {"increasing": dataset.columns.increasing, "decreasing": dataset.columns.decreasing}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"number": number, "count": counted, "change": view.response.change}
    return environment.get_template("report.html").render(
        title=f"{dataset.columns.response} against {some_of(view.names, 5)}",
        view=view,
        directions={way: some_of(names, 20) for way, names in ways.items() if names},
        columns=dataset.columns,
        rows=len(dataset.y),
        posterior=posterior,
        summary=results.summary,
        warnings=results.warnings,
        notices=dataset.notices,
        effects=list(findings.covariate_findings(view, profiles, tables["inclusion"])),
        curves=list(findings.curve_findings(view, results.curves, results.noise)),
        findings=[
            *findings.threshold_findings(view, thresholds),
            *findings.region_findings(view, profiles),
            results.check.finding(),
            *findings.omega_findings(view, results.summary),
        ],
        thresholds=thresholds[:MOST_THRESHOLDS],
        threshold_count=len(thresholds),
        typical=settings_text(dataset, view.typical),
        regions=region_rows(view, listed, profiles, tables["inclusion"]),
        detailed=results.detailed,
        pictures={name: base64.b64encode(png).decode("ascii") for name, png in pictures.items()},
        terms=terms,
        noise=parameters.loc[parameters["parameter"] == "noise_sd", "mean"].tolist(),
        own=[
            row | {"name": _name(row["parameter"])}
            for row in parameters[parameters["of"] == ""].to_dict("records")
            if not row["parameter"].startswith("noise_")  # those are drawn
        ],
        check=results.check,
        mixing=_mixing(tables["diagnostics"]),
        convergence=convergence(tables["diagnostics"]),
        rule={"r_hat": GOOD_R_HAT, "share": GOOD_SHARE, "worst": WORST_R_HAT, "effective": EFFECTIVE_DRAWS},
        most_diagnosed=MOST_DIAGNOSED,
        left_aside=len(profiles.solid) < len(counts),
        few_rows=FEW_ROWS if counts.min() < FEW_ROWS and len(counts) > 1 else None,
        moves=tables["acceptance"].to_dict("records"),
    )


def _name(quantity: str) -> str:
    return QUANTITIES.get(quantity, quantity.replace("_", " ").capitalize())


def _mixing(table: pd.DataFrame) -> list[dict[str, Any]]:
    judged = set(answers(table)["quantity"])
    return [
        {
            "name": _name(str(quantity)),
            "judged": quantity in judged,
            "count": len(rows),
            "r_hat": rows["r_hat"].dropna().agg(["median", "max"]).tolist(),
            "ess": rows["ess_bulk"].dropna().agg(["median", "min"]).tolist(),
        }
        for quantity, rows in table.groupby("quantity", sort=False)
        if rows["ess_bulk"].notna().any()  # a constant, such as no steps in any draw, has nothing to mix
    ]
