"""mgcv's fit of a real case, by mgcv.R."""

import shutil
from pathlib import Path

import pandas as pd
from cases import Case
from commands import Failed, run


def mgcv(case: Case, work: Path) -> tuple[float, float]:
    """The processor time of a whole R session that fits and predicts, and its test loss."""
    if not shutil.which("Rscript"):
        raise Failed("R is not installed")
    roles, table = case.roles(), case.table
    columns = {
        "region": table["region"],
        "train": table["split"].eq("train") * 1,
        "y": table[roles["response"]],
    }
    columns["size"] = table.get(roles.get("trials") or roles.get("exposure"), 1)
    for prefix, names in (
        ("x", roles.get("increasing", []) + roles.get("decreasing", [])),
        ("z", roles.get("linear", [])),
    ):
        columns |= {f"{prefix}{index}": table[name] for index, name in enumerate(names, 1)}
    pd.DataFrame(columns).to_csv(work / "table.csv", index=False)
    script, found = Path(__file__).resolve().with_name("mgcv.R"), work / "predicted.txt"
    cost = run(["Rscript", script, work / "table.csv", case.neighbours, roles["family"], found])
    return cost.seconds, case.loss(found.read_text().split())
