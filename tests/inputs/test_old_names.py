"""Every module of `inputs` that a release had can still be imported."""

from importlib import import_module

import pytest

RELEASED = {
    "amounts": "read_amount",
    "categorical": "categorical_columns",
    "cells": "Formula",
    "context": "context_array",
    "counts": "checked_sizes",
    "dataset": "Dataset",
    "dates": "readings",
    "delimited": "split_rows",
    "labels": "to_label",
    "limits": "check_rows",
    "new_rows": "prepare_new",
    "numeric": "read_numbers",
    "options": "ReadOptions",
    "prepare": "prepare",
    "ranks": "read_ranks",
    "reading": "read_table",
    "regular": "regular_columns",
    "roles": "check_columns",
    "sheets": "completed",
    "spellings": "Spellings",
    "storage": "fingerprint",
    "table": "Table",
    "terms": "design",
    "text": "to_utf8",
    "times": "read_dates",
    "units": "strip_units",
    "values": "read_values",
    "workbooks": "sheet_rows",
    "writing": "write_csv",
}


@pytest.mark.parametrize(("module", "name"), RELEASED.items())
def test_an_old_name_gives_the_one_object(module, name):
    found = getattr(import_module(f"bsmmr.inputs.{module}"), name)
    assert found is getattr(import_module(found.__module__), name)
    assert getattr(getattr(import_module("bsmmr.inputs"), module), name) is found


@pytest.mark.parametrize(
    ("module", "name"),
    [
        ("prediction", "predict"),
        ("totals", "totals"),
        ("step_places", "places"),
        ("warnings", "find_warnings"),
    ],
)
def test_the_modules_of_the_analysis_keep_their_names_too(module, name):
    found = getattr(import_module(f"bsmmr.analysis.{module}"), name)
    assert found is getattr(import_module(found.__module__), name)
