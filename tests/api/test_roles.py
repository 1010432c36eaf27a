"""A role is one declaration and its term."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
DECLARATION = """    angle: tuple[str, ...] = part("A direction, in radians.", several=True, array="context")

    @classmethod
    def given("""
TERM = """
import numpy as np
from bsmmr.model.terms.base import Term, combine

class Angle(Term):
    def __init__(self, parameters, source):
        self.column, self.span = source.column, parameters.singles([1.0, 1.0])

    def columns(self, rows):
        angle = np.full(len(rows.position), np.nan) if rows.context is None else rows.context[:, self.column]
        return [(self.span, np.nan_to_num(np.column_stack([np.sin(angle), np.cos(angle)])))]

    def effect(self, sample, region, rows):
        return combine(self.columns(rows)[0][1], sample.x[self.span])

TERMS = {"angle": Angle}
"""
USE = """
import contextlib, io
import numpy as np, pandas as pd, pytest
import bsmmr
from bsmmr.cli.main import main

rng = np.random.default_rng(0)
table = pd.DataFrame({"x": rng.random(200), "wind": rng.uniform(0, 6.28, 200)})
truth = table["x"] + np.sin(table["wind"])
table.assign(y=rng.normal(truth, 0.1)).to_csv("data.csv", index=False)

with contextlib.redirect_stdout(io.StringIO()) as said, pytest.raises(SystemExit):
    main(["fit", "--help"])
assert "--angle" in said.getvalue() and "radians" in said.getvalue()
with pytest.raises(SystemExit) as ended:
    main(
        "fit data.csv --response y --increasing x --angle wind --out fit executor=serial tracking=none "
        "report=false sampler.chains=1 sampler.iterations=10000".split()
    )
assert ended.value.code == 0
fit = bsmmr.load("fit")
assert (fit.predict(table)["prediction"] - truth).abs().mean() < 0.04
assert "wind" in set(fit.effects()["column"])
assert bsmmr.MonotoneRegressor(angle="wind").get_params()["angle"] == "wind"
with pytest.raises(bsmmr.InputError, match="both --increasing and --angle"):
    bsmmr.Model(response="y", increasing="x", angle="x")
with pytest.raises(bsmmr.InputError, match="--angle"):
    fit.predict(table[["x"]])
"""


def test_one_declaration_gives_a_role_its_flag_argument_checks_and_storage(tmp_path):
    for folder in ("bsmmr", "conf"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    columns = tmp_path / "bsmmr/inputs/columns.py"
    columns.write_text(columns.read_text().replace("    @classmethod\n    def given(", DECLARATION))
    (tmp_path / "bsmmr/model/terms/angle.py").write_text(TERM)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", USE], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
