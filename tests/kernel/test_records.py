"""Compiled code reads a record's fields from memory that Python has laid out."""

import copy
import pickle
from dataclasses import replace
from typing import NamedTuple

import numba
import numpy as np
import pytest

from bsmmr.kernel.records import Record


class Plain(NamedTuple):
    at: int
    values: np.ndarray


class Inner(Record):
    table: np.ndarray
    factor: float


class Outer(Record):
    at: int
    plain: Plain
    parts: tuple[Inner, ...]


def read(outer):
    total = float(outer.at * outer.plain.values[outer.plain.at] + outer.plain.values.size)
    for k in range(len(outer.parts)):
        total += outer.parts[k].factor * outer.parts[k].table[1, 2] + outer.parts[k].table.shape[1]
    return total


compiled = numba.njit(read)


def example(lay_out=np.asarray):
    tables = (lay_out(np.arange(24, dtype=np.float32).reshape(4, 6) * k) for k in (1, 3))
    parts = tuple(map(Inner, tables, (-0.25, np.float64(7))))
    return Outer(-5, Plain(np.int64(2), np.arange(3, 8, dtype=np.uint8).astype(np.int16)), parts)


@pytest.mark.parametrize("lay_out", [np.asarray, np.asfortranarray, lambda table: table[::-1, 1::2]])
def test_compiled_code_reads_what_python_does(lay_out):
    outer = example(lay_out)
    assert compiled(outer) == read(outer)
    outer.parts[1].table[1, 2] = 100
    assert compiled(outer) == read(outer) > 600


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda record: pickle.loads(pickle.dumps(record))])
def test_a_copy_reads_its_own_arrays(duplicate):
    outer = example()
    before, other = compiled(outer), duplicate(outer)
    other.parts[0].table[:] = 0
    assert compiled(outer) == before != compiled(other) == read(other)


def test_a_field_changes_only_in_a_new_record():
    outer = example()
    before = compiled(outer)
    with pytest.raises(AttributeError):
        outer.at = 1
    assert compiled(replace(outer, at=1)) == before + 6 * 5


@pytest.mark.parametrize("narrow", [True, np.float32(1), np.int32(1)])
def test_a_number_of_another_width_is_refused(narrow):
    with pytest.raises(TypeError, match="64-bit numbers"):
        compiled(replace(example(), at=narrow))
