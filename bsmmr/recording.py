"""What a fit tells MLflow. Every fit has the same metrics, so that the dashboard can compare runs."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from bsmmr.analysis.checks.diagnostics import convergence
from bsmmr.errors import InputError
from bsmmr.notices import held_notices
from bsmmr.tuning.settings import CRITERIA
from bsmmr.tuning.space import Setting, describe
from bsmmr.tuning.wording import nearest_evaluation

if TYPE_CHECKING:
    from bsmmr.fit import Fit
    from bsmmr.inputs.dataset import Dataset
    from bsmmr.tracking.tracker import Run

_CURVE = {"omega": "omega", "mean": "expected_loss", "sd": "sd_of_expected_loss"}


class Quality(NamedTuple):
    """How well a fit predicts and whether it converged."""

    metrics: dict[str, float]
    doubts: list[str]  # why leave-one-out is unreliable or missing


def quality(fit: Fit) -> Quality:
    table = fit.diagnostics()
    found = convergence(table)
    metrics = {"converged": float(found.met)}
    if table["r_hat"].notna().any():  # one chain has none
        metrics["worst_r_hat"] = found.worst
    with held_notices() as doubts:
        try:
            score = fit.score().iloc[0]
        except InputError as error:
            return Quality(metrics, [str(error)])
    left_out = {"loo_log_density": score["log_density"], "loo_standard_error": score["standard_error"]}
    return Quality(metrics | {name: float(value) for name, value in left_out.items()}, doubts)


def log_evaluation(run: Run, step: int, setting: Setting, record: Mapping[str, Any]) -> None:
    """One cross-validated setting, as a step of the run's charts."""
    metrics = {f"omega_search/{name}_tried": value for name, value in setting.items()}
    metrics |= {f"omega_search/held_out_{name}": record[name] for name in (*CRITERIA, "loss")}
    run.log_metrics(metrics, step=step)


def log_evaluation_run(run: Run, setting: Setting, record: Mapping[str, Any]) -> None:
    """The same, as a run of its own under the fit's."""
    metrics = {f"cv_{name}": value for name, value in record.items() if isinstance(value, float)}
    run.log_child(describe(setting), params=setting, metrics=metrics)


def log_summary(run: Run, summary: Mapping[str, Any]) -> None:
    points = summary["mean_points"].values()
    metrics = {"omega": summary["omega"], **summary["chosen"], "mean_points": sum(points) / len(points)}
    metrics |= {"rows": summary["rows"], "evaluations": len(summary["evaluations"])}
    if evaluation := nearest_evaluation(summary):
        metrics |= {f"cv_{name}": evaluation[name] for name in CRITERIA}
    run.log_metrics(metrics)
    if summary["tuning"] is not None:
        curve = summary["tuning"]["curve"]
        for step in range(0, len(curve["omega"]), 4):
            run.log_metrics({f"omega_curve/{name}": curve[key][step] for key, name in _CURVE.items()}, step)


def log_verdict(run: Run, fit: Fit, dataset: Dataset, found: Quality, reported: bool) -> None:
    """The fit's quality, and the text at the top of the run's page in the dashboard."""
    (metrics, doubts), warnings, columns = found, fit.warnings(), dataset.columns
    paragraphs = [
        f"{columns.response} on {', '.join(columns.explanatory)}: {len(dataset.y):,} rows, "
        f"{len(fit.regions):,} region(s), {columns.family}, model={fit.config['model']['preset']}.",
        *(f"Warning: {warning}" for warning in warnings),
        *doubts,
        *(["The findings are in report.html, under Artifacts."] if reported else []),
    ]
    # The dashboard reads Markdown, which names from the data must not become.
    run.describe(re.sub(r"([\\`*\[\]<])", r"\\\1", "\n\n".join(paragraphs)))
    run.log_metrics(metrics | {"warnings": len(warnings)})
