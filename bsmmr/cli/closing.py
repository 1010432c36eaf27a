"""What a finished job tells its user."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from bsmmr.progress import duration
from bsmmr.tuning.wording import CRITERION_NAMES, nearest_evaluation, verdict

if TYPE_CHECKING:
    from bsmmr.fit import Fit


def closing_summary(fit: Fit, out: Path, seconds: float, run_id: str | None, new_data: str) -> str:
    summary, config = fit.summary, fit.config
    columns, sampler = config["columns"], summary["sampler"]
    covariates = ", ".join(fit._posterior.dataset.columns.explanatory)
    rows = [
        ("Data", f"{summary['rows']:,} rows in {_counted(len(fit.regions), 'region')}"),
        ("Model", f"{config['model']['preset']}, {columns['family']}"),
        ("Omega", _omega(fit)),
        *([("", verdict(summary))] if verdict(summary) else []),
        *[(name, f"{value:g} (tuned)") for name, value in summary["chosen"].items() if name != "omega"],
        *_scores(fit),
        ("Chains", f"{sampler['chains']} of {sampler['iterations']:,} iterations after burn-in"),
        ("Results", str(out)),
    ]
    folder = shlex.quote(str(out))
    rows.append(("Report", str(out / "report.html") if config["report"] else f"bsmmr report {folder}"))
    rows.append(("Predict", f"bsmmr predict {folder} {new_data}"))
    if run_id is not None:
        uri = config["tracking"]["uri"]
        where = " " + shlex.quote(f"tracking.uri='{uri}'") if uri else ""
        rows.append(("MLflow", f"bsmmr ui{where}   (run {run_id})"))
    heading = f"Fitted {columns['response']} on {covariates} in {duration(seconds)}."
    return "\n".join([heading, *(f"  {label:<9}{text}" for label, text in rows)])


def _omega(fit: Fit) -> str:
    if fit.summary["tuning"] is not None:
        return f"{fit.omega:g}, chosen from {len(fit.summary['evaluations'])} cross-validated settings"
    if fit.config["omega"] == "auto":
        return "0; not searched, because it can have no effect here"
    return f"{fit.omega:g}, as given"


def _scores(fit: Fit) -> list[tuple[str, str]]:
    """The cross-validated score at or near the chosen setting, beside that of omega = 0 where it is known."""
    key, nearest = fit.config["tuning"]["criterion"], nearest_evaluation(fit.summary)
    if nearest is None or nearest[key] is None:
        return []
    text = f"{CRITERION_NAMES[key]} {nearest[key]:.5g}"
    if nearest["omega"] != fit.omega:
        text += f" at omega = {nearest['omega']:g}"
    alone = [entry[key] for entry in fit.summary["evaluations"] if entry["omega"] == 0 < nearest["omega"]]
    if alone and alone[0] is not None:
        text += f" ({alone[0]:.5g} at omega = 0)"
    return [("Held out", text)]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
