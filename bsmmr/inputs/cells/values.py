"""Columns as the numbers that their cells mean, and the rule by which each was read."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from bsmmr.families import FAMILIES
from bsmmr.inputs.cells import periods, units
from bsmmr.inputs.cells.amounts import read_amount
from bsmmr.inputs.cells.flags import without_flags
from bsmmr.inputs.cells.numeric import LETTERS, WORDS, Cells, split, to_numbers
from bsmmr.inputs.cells.ranks import order_advice, rank_notice, ranked_labels, read_ranks
from bsmmr.inputs.cells.spellings import Spellings
from bsmmr.inputs.cells.times import (
    bare_period,
    has_compact_dates,
    kind_of_time,
    read_dates,
    read_hours,
    serial_dates,
    stored_times,
    time_notice,
)
from bsmmr.inputs.dataset import Columns, Rule
from bsmmr.inputs.labels import in_order, listed, name_key, shown
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.table import Table

_MOST_LABELS = 40  # for which a refusal suggests --order


def read_values(
    table: Table,
    names: Sequence[str],
    columns: Columns,
    options: ReadOptions,
    fitted: Mapping[str, Rule] | None = None,
) -> tuple[dict[str, np.ndarray], dict[str, Rule]]:
    """Floats, NaN where missing. New rows are read by the `fitted` rules; a fit's choices get a notice."""
    readers = {
        name: _Reader(
            table,
            name,
            columns,
            options.of_column(name),
            None if fitted is None else fitted.get(name, Rule()),
        )
        for name in names
    }
    read = {name: found for name, reader in readers.items() if (found := reader.labels())}
    readers = {name: reader if name in read else reader.unflagged() for name, reader in readers.items()}
    read |= {n: found for n, reader in readers.items() if n not in read and (found := reader.times())}
    stripped = {name: reader.bare_numbers() for name, reader in readers.items() if name not in read}
    # Numbers are read together, as one column can show the decimal mark of another.
    numbers = to_numbers(table, {name: s.cells for name, s in stripped.items()}, options, fitted or {})
    read |= {name: readers[name].finish(*numbers[name], stripped[name]) for name in stripped}
    return {name: read[name][0] for name in readers}, {name: read[name][1] for name in readers}


class _Reader:
    """One column. `fitted` is None while fitting, when the cells decide the rule."""

    def __init__(
        self, table: Table, name: str, columns: Columns, options: ReadOptions, fitted: Rule | None
    ) -> None:
        self.table, self.name, self.columns, self.options, self.fitted = table, name, columns, options, fitted

    @cached_property
    def spellings(self) -> Spellings:
        return Spellings.of(self.table, self.name, self.options)

    @cached_property
    def cells(self) -> Cells:
        # A lone T or N in new rows is a truth value only where the fit had those.
        letters = self.fitted is None or self.fitted.kind == "truth"
        return split(self.table.column(self.name), self.options, (*WORDS, *(LETTERS if letters else ())))

    def tell(self, notice: str) -> None:
        if self.fitted is None:
            self.table.notices.append(notice + self._way_to_categories())

    def labels(self) -> tuple[np.ndarray, Rule] | None:
        rule = self.fitted or Rule(
            "labels", labels=ranked_labels(self.table, self.name, self.columns, self.options)
        )
        if not rule.labels:
            return None
        advice = "Correct it, or give it to --missing if it means no value."
        if self.name == self.columns.response and self.columns.event is not None:
            advice = f"With --event a response has two labels. {advice}"
        elif self.fitted is None:
            advice = "Correct it, or add it to --order."
        values = read_ranks(self.table, self.name, rule, self.options, advice)
        if self.fitted is None:
            self.table.notices.append(rank_notice(self.name, rule))
        return values, rule

    def unflagged(self) -> "_Reader":
        if self.table.column(self.name).dtype.kind in "Mm" or self.cells.are_numbers:
            return self
        table = without_flags(self.spellings, self.fitted)
        return self if table is None else _Reader(table, self.name, self.columns, self.options, self.fitted)

    def times(self) -> tuple[np.ndarray, Rule] | None:
        stored = stored_times(self.table.column(self.name))
        if stored is None and self._expects_dates():
            stored = serial_dates(self.table, self.name, self.options)
        kind = self.fitted.kind if self.fitted else stored[1].kind if stored else self._kind_of_time()
        if stored and stored[1].kind == kind:
            found = stored
        elif kind == "date":
            found = read_dates(self.spellings, self.options, self.fitted, self._way_to_categories())
        elif kind == "fiscal":
            found = periods.read_fiscal(self.spellings, self._way_to_categories()), Rule("fiscal")
        elif kind == "hours" and not (self.fitted and self.cells.are_numbers):
            found = read_hours(self.spellings)
        else:
            return None
        if not np.isnan(found[0]).all():
            self.tell(time_notice(self.table, self.name, *found))
        return found

    def _kind_of_time(self) -> str | None:
        is_time = self.name == self.columns.time
        if not self.cells.are_numbers:
            if periods.are_fiscal(self.spellings):
                return "fiscal"
            return "date" if periods.period_of(self.spellings) else kind_of_time(self.spellings)
        dated = is_time or (self._is_covariate() and periods.names_weeks(self.name))
        if dated and bare_period(self.table, self.name, self.options):
            return "date"
        if is_time or self._is_covariate():
            return "date" if has_compact_dates(self.table, self.name, self.options, is_time) else None
        return None

    def bare_numbers(self) -> units.Stripped:
        in_percent = units.percentage_rows(self.table, self.name)
        if self.cells.are_numbers:
            own = units.FRACTION if in_percent.any() else ""
            found = units.Stripped(self.cells, own if self.fitted is None else self.fitted.unit)
        else:
            family = FAMILIES[self.columns.family] if self.name == self.columns.response else None
            if family and family.ordered and self.fitted is None:
                self._refuse_unordered()
            found = units.strip_units(self.spellings, self.cells, self.fitted, self._advice(), family)
        if found.unit == "%":
            found.scale = np.where(in_percent, 100.0, found.scale)
        return found

    def finish(self, values: np.ndarray, rule: Rule, stripped: units.Stripped) -> tuple[np.ndarray, Rule]:
        table, name = self.table, self.name
        if self.fitted and stripped.unit == "%" and self.cells.are_numbers:
            units.check_percentages(table, name, np.where(stripped.scale == 1, values, np.nan), self.fitted)
        if (scaled := np.flatnonzero((np.asarray(stripped.scale) != 1) & ~np.isnan(values))).size:
            # Through decimal text, so that 0.07 in percent is 7 and not 7.000000000000001.
            values[scaled] = np.char.mod("%.15g", (values * stripped.scale)[scaled]).astype(float)
        if self.fitted is None and (stripped.examples or stripped.unit):
            self.tell(units.unit_notice(table, name, values, stripped))
        if self.cells.truth:
            words = dict(zip(self.spellings.codes.tolist(), values.tolist(), strict=True))
            meanings = sorted(f"{shown(t)} is {words[i]:g}" for i, t in enumerate(self.spellings.texts))
            self.tell(f"{name} is read as numbers: {', '.join(meanings)}.")
            return values, Rule("truth")
        known = np.abs(values[~np.isnan(values)])
        typical = float(np.median(known)) if stripped.unit == "%" and known.size else 0.0
        return values, replace(rule, unit=stripped.unit, typical=typical)

    def _refuse_unordered(self) -> None:
        self.spellings.refuse(
            [read_amount(text) is None for text in self.spellings.texts],
            f"but the order of an ordinal response must be known. It holds "
            f"{listed(in_order(self.spellings.texts))}. {order_advice(self.name)} Give an answer that has no "
            "place in that order to --missing.",
        )

    def _expects_dates(self) -> bool:
        if self.fitted is not None:
            return self.fitted.kind == "date"
        named = self._is_covariate() and re.search(r"^day$|\bdate\b", name_key(self.name))
        return bool(named) or self.name == self.columns.time

    def _is_covariate(self) -> bool:
        return self.name in self.columns.explanatory and self.name != self.columns.time

    def _may_hold_categories(self) -> bool:
        return self.name in self.columns.names(holds="either") and self.name != self.columns.time

    def _way_to_categories(self) -> str:
        if self.fitted is not None or not self._may_hold_categories():
            return ""
        return f" If it holds categories, add --categorical {shlex.quote(self.name)}."

    def _advice(self) -> str:
        """The flag that would take this column's text as labels."""
        name, columns, spellings = shlex.quote(self.name), self.columns, self.spellings
        if self.fitted is not None or self._may_hold_categories():
            return self._way_to_categories()
        labels = in_order(spellings.texts) if len(spellings.texts) <= _MOST_LABELS else []
        if self.name == columns.response and len({label.casefold() for label in labels}) == 2:
            first, last = map(shlex.quote, (labels[0], labels[-1]))
            return (
                f" If it has two outcomes, name the one that counts as 1: --event {first} or --event {last}."
            )
        measured = sum(read_amount(label) is not None for label in labels) >= 0.9 * len(labels)
        if not measured and self.name in columns.explanatory:
            return (
                f" It holds {listed(labels)}; if those are labels in an order, list them from low to high "
                f"with --order {name}=LOWEST,...,HIGHEST."
            )
        return ""
