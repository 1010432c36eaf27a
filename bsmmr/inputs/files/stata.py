"""Stata's .dta files, and a name for the formats of other packages that cannot be read."""

import io
import re
import warnings

import numpy as np
import pandas as pd

from bsmmr.errors import InputError
from bsmmr.inputs import limits

_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00")  # since version 13, and before
_OTHERS = {
    "an SPSS": re.compile(rb"\$FL[23]"),
    "a SAS": re.compile(rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB"),
    "an R": re.compile(rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]"),
}


def is_stata(content: bytes) -> bool:
    return _STATA.match(content) is not None


def refuse_other_packages(content: bytes, name: str) -> None:
    for package, start in _OTHERS.items():
        if start.match(content):
            raise InputError(f"{name} is {package} file. Save it as CSV, as Parquet or in Stata's format.")


def read_stata(content: bytes, name: str) -> pd.DataFrame:
    """The table as Stata shows it: a column whose values all have labels holds those, in their order."""
    try:
        with warnings.catch_warnings(), pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            warnings.simplefilter("ignore")
            frame = reader.read(convert_categoricals=False)
            # pandas has no public way from a column to the name of its set of labels.
            sets, labels = getattr(reader, "_lbllist", frame.columns), reader.value_labels()
    except Exception as error:  # a damaged file raises many kinds
        raise InputError(
            f"{name} is not a readable Stata file ({str(error)[:200]}). Save it again."
        ) from error
    limits.check_rows(name, len(frame))
    for column, key in zip(frame.columns, sets, strict=True):
        frame[column] = _as_shown(frame[column], labels.get(key, {}))
    return frame


def _as_shown(column: pd.Series, labels: dict) -> pd.Series:
    if column.dtype.kind not in "iuf" or not (labels or column.dtype == np.float32):
        return column
    codes, values = pd.factorize(column, sort=True)
    names = [labels.get(value) for value in values]
    if labels and None not in names and len(set(names)) == len(names):
        return pd.Series(pd.Categorical.from_codes(codes, names, ordered=True))
    if column.dtype != np.float32:
        return column
    # Through decimal text, so that 15.3 in single precision is 15.3 and not 15.300000190734863.
    return pd.Series(np.append(values.to_numpy().astype(str).astype(float), np.nan)[codes])
