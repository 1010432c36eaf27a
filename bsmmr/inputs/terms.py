"""The design of the linear terms."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bsmmr.errors import InputError
from bsmmr.inputs import limits
from bsmmr.inputs.dataset import Term
from bsmmr.inputs.labels import shown
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.table import Table, recode

Categories = tuple[np.ndarray, list[str]]  # each row's index into the levels (-1 if missing), and the levels

# Fewer than for numbers, because "none" and "-" are ordinary categories.
_MISSING = ("NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL")


def read_categories(table: Table, name: str, options: ReadOptions, known: Sequence[str] = ()) -> Categories:
    """Declared categories, and those `known` from the fit, are never taken for missing."""
    codes, labels = table.labels(name)
    declared = isinstance(table.column(name).dtype, pd.CategoricalDtype) or name in options.categorical
    missing = {*options.of_column(name).missing, *(() if declared else _MISSING)} - set(known)
    levels = [label for label in labels if label not in missing]
    return recode(codes, labels, levels), levels


def choose_terms(linear: Sequence[str], categories: Mapping[str, Categories], place: str) -> tuple[Term, ...]:
    """One term for a numeric column, and one for each category but the commonest, which is the reference."""
    terms: list[Term] = []
    for name in linear:
        if name not in categories:
            terms.append(Term(name))
            continue
        codes, levels = categories[name]
        counts = np.bincount(codes, minlength=len(levels))
        reference = levels[int(counts.argmax())]
        others = [level for level, count in zip(levels, counts, strict=True) if count and level != reference]
        if not others:
            raise InputError(
                f"{place}: {name} is {shown(reference)} in every row used. Leave it out of --linear."
            )
        advice = f"{name} has {len(others) + 1:,} categories; merge them, or leave it out of --linear."
        limits.check_limit("The model", len(others), limits.TERMS, "linear terms", advice)
        terms += [Term(name, level, reference) for level in others]
    limits.check_limit("The model", len(terms), limits.TERMS, "linear terms", "Use fewer --linear columns.")
    return tuple(terms)


def levels_of(terms: Sequence[Term]) -> dict[str, list[str]]:
    """The categories that a fit has seen, by column."""
    levels: dict[str, list[str]] = {}
    for term in terms:
        if term.level is not None and term.reference is not None:
            levels.setdefault(term.column, [term.reference]).append(term.level)
    return levels


def design(
    terms: Sequence[Term], numbers: Mapping[str, np.ndarray], categories: Mapping[str, Categories], rows: int
) -> np.ndarray:
    advice = "Use fewer rows, --linear columns or categories."
    limits.check_limit("The linear design", rows * len(terms), limits.DESIGN_CELLS, "cells", advice)
    z = np.empty((rows, len(terms)))
    for j, term in enumerate(terms):
        if term.level is None:
            z[:, j] = numbers[term.column]
        else:
            codes, levels = categories[term.column]
            z[:, j] = np.where(codes < 0, np.nan, codes == levels.index(term.level))
    return z
