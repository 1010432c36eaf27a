"""What the summary of a search says, for the report, the closing summary and the tracked run."""

from collections.abc import Mapping
from typing import Any

CRITERION_NAMES = {
    "mse": "mean squared error",
    "log_density": "mean log density",
    "deviance": "mean deviance",
}


def nearest_evaluation(summary: Mapping[str, Any]) -> dict[str, Any] | None:
    """The evaluation at the chosen setting, or else the one nearest to it."""
    for evaluation in summary["evaluations"]:
        if evaluation.get("nearest", summary["chosen"].items() <= evaluation.items()):
            return evaluation
    return None


def verdict(summary: Mapping[str, Any]) -> str:
    """Whether the data can tell omegas apart; empty where the search did not record that."""
    tuning = summary.get("tuning") or {}
    if "as_good" not in tuning:
        return ""
    good = tuning["as_good"]
    if not tuning["distinguishable"]:
        if len(good) == 1:
            return f"Only omega = {good[0]:g} could be scored."
        return f"The data cannot tell omegas apart: none from {good[0]:g} to {good[-1]:g} is clearly worse."
    if len(good) == 1:
        return f"The data tell omegas apart: of those tried, {good[0]:g} is clearly the best."
    listed = ", ".join(f"{omega:g}" for omega in good[:-1])
    return (
        f"Of the omegas tried, {listed} and {good[-1]:g} do about equally well, and the rest clearly worse."
    )


def progress_line(record: Mapping[str, Any]) -> str:
    if record["loss"] is None:
        return f"left out, as it failed ({record['failure']})"
    scores = ", ".join(f"{name} {record[name]:.5g}" for name in CRITERION_NAMES if record[name] is not None)
    return scores + (f"; dropped after {record['folds']} folds" if record["dropped"] else "")
