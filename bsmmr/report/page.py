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

from bsmmr.analysis.checks.chain_warnings import answers
from bsmmr.analysis.checks.diagnostics import (
    EFFECTIVE_DRAWS,
    GOOD_R_HAT,
    GOOD_SHARE,
    WORST_R_HAT,
    convergence,
)
from bsmmr.analysis.checks.diagnostics import MOST_REGIONS as MOST_DIAGNOSED
from bsmmr.analysis.checks.fit_warning import FitWarning, some_of
from bsmmr.analysis.findings.bends import Bend
from bsmmr.analysis.findings.thresholds import Threshold
from bsmmr.analysis.lookup import FEW_ROWS, row_counts
from bsmmr.analysis.misfit import misfit_of
from bsmmr.inputs.labels import counted
from bsmmr.report import arms, findings, places
from bsmmr.report.checks import Check
from bsmmr.report.profiles import NoiseCurve, Profiles, TermCurve
from bsmmr.report.regions import page_data
from bsmmr.report.view import View
from bsmmr.report.words import number, settings_text
from bsmmr.sampling.posterior import Posterior

MOST_THRESHOLDS = MOST_RATES = 200
UNCONVERGED = {"chains_disagree", "few_draws"}
QUANTITIES = {
    "linear_predictor": "Predictions at random rows",
    "beside_threshold": "Predictions beside thresholds",
    "beside_bend": "Predictions beside bends",
    "turning_point": "Turning points",
    "mean_lag": "Mean delays",
    "height_ratio": "Modifiers' effects on heights",
    "shift": "Modifiers' shifts",
    "missing": "Effects of missing cells",
    "term": "Smooth, group and time terms",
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
    bends: list[Bend]
    tables: dict[str, pd.DataFrame]
    view: View
    profiles: Profiles
    curves: list[TermCurve]
    noise: NoiseCurve | None
    check: Check
    detailed: int  # the region that is shown first


def render(results: Results, pictures: Mapping[str, tuple[bytes, bytes]]) -> str:
    """Each picture comes wide and narrow."""
    posterior, tables, view, profiles = results.posterior, results.tables, results.view, results.profiles
    dataset = posterior.dataset
    counts = row_counts(dataset)
    thresholds = places.threshold_groups(view, results.thresholds)
    marks = places.places_of(view, results.thresholds, results.bends)
    parameters = tables["parameters"]
    terms = findings.term_rows(view, parameters)
    ways: dict[str, list[str]] = {}
    for role, name in dataset.columns.named(array="x"):
        ways.setdefault(role.replace("u_", "U-"), []).append(name)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"number": number, "count": counted}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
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
        lags=list(arms.lag_findings(view)),
        modifiers=list(arms.modifier_findings(view)),
        curves=list(findings.curve_findings(view, results.curves, results.noise)),
        findings=[
            *places.place_findings(view, marks, "turning point"),
            *(places.threshold_findings(view, thresholds, marks) if dataset.columns.plain else ()),
            *places.place_findings(view, marks, "bend"),
            *findings.region_findings(view, profiles),
            *places.border_findings(tables["borders"]),
        ],
        checked=[results.check.finding()],
        smoothing=list(findings.omega_findings(view, results.summary)),
        doubts=_doubts(results),
        converged=not UNCONVERGED & {warning.kind for warning in results.warnings},
        rates=_rates(view, tables["effects"]),
        thresholds=thresholds[:MOST_THRESHOLDS],
        threshold_count=len(thresholds),
        typical=settings_text(dataset, view.typical),
        data=page_data(view, profiles, misfit_of(posterior), marks, tables)
        | {"first": int(results.detailed)},
        detailed=results.detailed,
        pictures={
            name: [base64.b64encode(png).decode("ascii") for png in both] for name, both in pictures.items()
        },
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


def _doubts(results: Results) -> list[str]:
    """All that speaks against the fit, for its one verdict."""
    others = sum(warning.kind not in UNCONVERGED for warning in results.warnings)
    further = "further " * (others < len(results.warnings))
    found = {
        "the chains have not converged": others < len(results.warnings),
        "the data differ from what the model replicates": not results.check.passed,
        f"there {'is' if others == 1 else 'are'} {counted(others, further + 'warning')}": others > 0,
    }
    return [doubt for doubt, holds in found.items() if holds]


def _rates(view: View, table: pd.DataFrame) -> list[dict[str, Any]]:
    """The shared effects of the rating table."""
    rows = table[table["region"] == ""].head(MOST_RATES).to_dict("records")
    for row in rows:
        band = np.array([row[key] for key in ("effect", "lower", "upper")])
        row["change"] = band if view.response.additive else np.log(band)
        row["value"] = row["value"] if isinstance(row["value"], str) else number(row["value"], 8)
    return rows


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
