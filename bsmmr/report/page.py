"""report.html: one page that needs no other file and no network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from bsmmr.analysis.chain_warnings import answers
from bsmmr.analysis.diagnostics import GOOD_R_HAT
from bsmmr.analysis.diagnostics import MOST_REGIONS as MOST_DIAGNOSED
from bsmmr.analysis.fit_warning import FitWarning, some_of
from bsmmr.analysis.lookup import FEW_ROWS, row_counts
from bsmmr.analysis.thresholds import DRAWS as ANALYSIS_DRAWS
from bsmmr.analysis.thresholds import Threshold
from bsmmr.inputs.labels import counted
from bsmmr.report import findings
from bsmmr.report.glyphs import data_uri, region_rows
from bsmmr.report.surfaces import DRAWS as SURFACE_DRAWS
from bsmmr.report.view import View
from bsmmr.report.words import number, settings_text
from bsmmr.sampling.posterior import Posterior

TABLE_DRAWS = 100
MOST_LISTED = 1000
MOST_THRESHOLDS = 200
QUANTITIES = {
    "linear_predictor": "Predictions at random rows",
    "coefficient": "Linear coefficients",
    "dispersion": "Dispersion",
    "noise_sd": "Noise",
    "baseline_sd": "Spread of the baselines",
    "log_likelihood": "Log-likelihood",
    "points": "Points of the regional surfaces",
    "shared_points": "Points of the shared surface",
}


@dataclass(frozen=True, eq=False)
class Results:
    """Everything that the page reports on."""

    posterior: Posterior
    summary: Mapping[str, Any]
    warnings: Sequence[FitWarning]
    thresholds: list[Threshold]
    tables: dict[str, pd.DataFrame]
    detailed: list[int]  # the regions with pictures of their own
    pictures: dict[str, bytes]


def render(results: Results) -> str:
    posterior, tables = results.posterior, results.tables
    dataset = posterior.dataset
    view = View(posterior, TABLE_DRAWS)
    counts = row_counts(dataset)
    listed = sorted(np.argsort(-counts, kind="stable")[:MOST_LISTED].tolist())
    typical = np.array([view.band(region, view.typical[None])[:3] for region in range(len(counts))])[..., 0]
    frequent = sorted(
        results.thresholds, key=lambda threshold: (-round(threshold.occurrence, 2), -threshold.jump)
    )
    parameters, r_hats = tables["parameters"], answers(tables["diagnostics"])["r_hat"]
    terms = findings.term_rows(view, parameters)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"number": number, "count": counted, "change": view.response.change}
    return environment.get_template("report.html").render(
        title=f"{dataset.columns.response} against {some_of(view.names, 5)}",
        view=view,
        columns=dataset.columns,
        rows=len(dataset.y),
        posterior=posterior,
        summary=results.summary,
        warnings=results.warnings,
        notices=dataset.notices,
        findings=[
            *findings.covariate_findings(view, tables["inclusion"]),
            *findings.threshold_findings(view, results.thresholds),
            *findings.region_findings(view, typical),
            *findings.term_findings(view, terms),
            *findings.omega_findings(view, results.summary),
        ],
        thresholds=[(t, findings.condition(view, t)) for t in frequent[:MOST_THRESHOLDS]],
        threshold_count=len(frequent),
        typical=settings_text(dataset, view.typical),
        regions=region_rows(view, listed, typical, tables["inclusion"]),
        detailed=results.detailed,
        pictures={name: data_uri(png) for name, png in results.pictures.items()},
        terms=terms,
        noise=parameters.loc[parameters["parameter"] == "noise_sd", "mean"].tolist(),
        dispersion=parameters[parameters["parameter"] == "dispersion"].to_dict("records"),
        mixing=_mixing(tables["diagnostics"]),
        draws={"surfaces": SURFACE_DRAWS, "tables": ANALYSIS_DRAWS, "regions": TABLE_DRAWS},
        most_diagnosed=MOST_DIAGNOSED,
        left_aside=len(findings.solid_regions(view)) < len(counts),
        r_hat=GOOD_R_HAT,
        judged=len(r_hats),
        unsettled=int((r_hats > GOOD_R_HAT).sum()),
        few_rows=FEW_ROWS if counts.min() < FEW_ROWS and len(counts) > 1 else None,
        moves=tables["acceptance"].to_dict("records"),
    )


def _mixing(table: pd.DataFrame) -> list[dict[str, Any]]:
    judged = set(answers(table)["quantity"])
    return [
        {
            "name": QUANTITIES.get(str(quantity), quantity),
            "judged": quantity in judged,
            "count": len(rows),
            "r_hat": rows["r_hat"].dropna().agg(["median", "max"]).tolist(),
            "ess": rows["ess_bulk"].dropna().agg(["median", "min"]).tolist(),
        }
        for quantity, rows in table.groupby("quantity", sort=False)
    ]
