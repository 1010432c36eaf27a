"""A fit as a pyfunc model, which carries bsmmr's code because no package index does."""

import shutil
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import Any

import mlflow.pyfunc
import pandas as pd
from mlflow.models import Model, ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

from bsmmr.execution.ray.code import copy_package
from bsmmr.storage.store import FIT_FILES
from bsmmr.storage.versions import version

LOADER = "bsmmr.pyfunc"
# All that loading a fit and predicting import.
REQUIREMENTS = (
    "mlflow",
    "charset-normalizer",
    "filelock",
    "numba",
    "numpy",
    "openpyxl",
    "pandas",
    "pyarrow",
    "scipy",
    "threadpoolctl",
)


def schema_of(example: dict[str, list[Any]], optional: Collection[str] = ()) -> Schema:
    """Labels are declared as text, or MLflow would read the region 01 of a CSV request as 1."""
    return Schema(
        [
            ColSpec("string" if isinstance(cells[0], str) else "double", name, required=name not in optional)
            for name, cells in example.items()
        ]
    )


def write_model(
    folder: Path, fit_dir: Path, example: dict[str, list[Any]], optional: Collection[str], model: Model
) -> None:
    """Any cell may be missing, not only those of `optional` columns: its row gets a note, and no prediction.

    MLflow has one word for a column that may be absent and one that may have gaps.
    """
    results = [ColSpec("double", name, required=False) for name in ("prediction", "lower", "upper")]
    params = [
        ParamSpec("interval", "double", 0.9),
        ParamSpec("observation", "boolean", False),
        ParamSpec("exceed", "double", None),
        ParamSpec("quantiles", "double", [], (-1,)),
        ParamSpec("unknown_region", "string", "skip"),
    ]
    signature = ModelSignature(
        schema_of(example, {*optional, *example}),
        Schema(
            [
                *results,
                ColSpec("boolean", "extrapolated", required=False),
                ColSpec("string", "note", required=False),
            ]
        ),
        ParamSchema(params),
    )
    with tempfile.TemporaryDirectory() as scratch:
        fit = Path(scratch) / "fit"
        fit.mkdir()
        for name in FIT_FILES:
            shutil.copyfile(fit_dir / name, fit / name)
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=LOADER,
            data_path=str(fit),
            code_paths=[str(copy_package(Path(scratch)))],
            mlflow_model=model,
            signature=signature,
            input_example=pd.DataFrame(example),
            # A local label, such as +mkl, names a build that an index does not have.
            pip_requirements=[f"{name}=={version(name).partition('+')[0]}" for name in REQUIREMENTS],
        )
