"""The case study's protocol: binomial counts against square-root rain, scored on held-out years."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bsmmr.errors import InputError
from bsmmr.families import FAMILIES
from bsmmr.inputs.cells.numeric import read_numbers
from bsmmr.inputs.checks.counts import checked_response, checked_sizes
from bsmmr.inputs.dataset import Columns, Dataset
from bsmmr.inputs.files.reading import read_table
from bsmmr.inputs.options import ReadOptions
from bsmmr.inputs.prepare import prepare
from bsmmr.inputs.storage import fingerprint
from bsmmr.inputs.table import Table
from bsmmr.studies.municipalities import claim_logit, simulate_claims
from bsmmr.studies.scoring import GRID, Assessment, Estimate, Points, errors, grid
from bsmmr.studies.settings import ClaimsSettings

# Four digits on their own, in any order of day, month and year, or the start of YYYYMMDD.
YEAR = re.compile(r"(?<!\d)([12]\d{3})(?:\d{4})?(?!\d)")
HELD_OUT = "held-out year"


def read_years(table: Table, column: str) -> np.ndarray:
    codes, dates = table.labels(column)
    dates = [*dates, ""]  # where the code -1 of an empty cell points
    years = np.array([int(found[1]) if (found := YEAR.search(date)) else 0 for date in dates])[codes]
    if not years.all():
        row = int(years.argmin())
        raise InputError(
            f"{table.place(row)}: {column} is {dates[codes[row]]!r}, which has no four-digit year. "
            "Write dates like 2001-12-31."
        )
    return years


def read_claims(data: Any, neighbours: Any, settings: ClaimsSettings) -> tuple[Dataset, Dataset]:
    """The training and the test rows, with the square roots of the rain as covariates."""
    roles = [
        (f"study.claims.{key}", getattr(settings, key)) for key in ("region", "date", "response", "trials")
    ]
    table = read_table(data, roles + [("study.claims.rain", name) for name in settings.rain], ReadOptions())
    roots = tuple(f"sqrt {name}" for name in settings.rain)
    columns = Columns(settings.response, settings.region, roots, family="binomial", trials=settings.trials)

    # Checked here, while rows still know their lines.
    numbers = read_numbers(table, [settings.response, settings.trials, *settings.rain], ReadOptions())
    checked_response(
        table,
        columns,
        FAMILIES[columns.family],
        numbers[columns.response],
        checked_sizes(table, columns, numbers),
    )
    for name, root in zip(settings.rain, roots, strict=True):
        if (numbers[name] < 0).any():
            row = int(np.argmax(numbers[name] < 0))
            raise InputError(
                f"{table.place(row)}: {name} is {numbers[name][row]:g}, but rain cannot be negative. "
                "Correct it, or leave the cell empty."
            )
        numbers[root] = np.sqrt(numbers[name])

    years = read_years(table, settings.date)
    complete = np.isfinite(list(numbers.values())).all(axis=0) & (numbers[settings.trials] > 0)
    present = set(years[complete].tolist())
    if not set(settings.test_years) < present:
        raise InputError(
            f"study.claims.test_years is {settings.test_years}, but {table.name} has complete rows for "
            f"{sorted(present)}. Hold out some of these years, and leave others to fit."
        )

    # The split travels as a linear term, so that it is dropped and sorted along with its row.
    frame = pd.DataFrame(numbers | {HELD_OUT: np.isin(years, settings.test_years).astype(float)})
    frame[settings.region] = table.column(settings.region).to_numpy()
    both = prepare(frame, neighbours, replace(columns, linear=(HELD_OUT,)))
    held_out = both.z[:, 0] == 1
    both = replace(both, columns=columns, z=both.z[:, :0], terms=(), notices=(*table.notices, *both.notices))
    return both.take(~held_out), both.take(held_out)


class Claims:
    def __init__(self, settings: ClaimsSettings, seed: int) -> None:
        if settings.data is None:
            self.title = "SIMULATED claims, not the paper's data"
            names = ClaimsSettings(test_years=settings.test_years)
            self.dataset, self.test = read_claims(*simulate_claims(seed), names)
        else:
            self.title = settings.data
            self.dataset, self.test = read_claims(settings.data, settings.neighbours, settings)
        self.axes = self.dataset.columns.covariates
        low, high = self.dataset.x.min(axis=0), self.dataset.x.max(axis=0)
        self.extent = (low[0], high[0], low[1], high[1])
        self.grid = grid([low[0], high[0]], [low[1], high[1]])
        self.truth: dict[str, np.ndarray] = {}
        if settings.data is None:
            for number, label in enumerate(self.dataset.graph.labels, start=1):
                self.truth[label] = claim_logit(number, *self.grid.T**2).reshape(GRID, GRID)

    def answers(self) -> Any:
        return fingerprint(self.test)

    def assess(self, estimate: Estimate) -> Assessment:
        """Errors of the predicted counts on the held-out days."""
        labels, result = self.dataset.graph.labels, Assessment()
        tests = [self.test.take(self.test.region == index) for index in range(len(labels))]
        wanted = [Points(index, x) for index, test in enumerate(tests) for x in (self.grid, test.x)]
        found = estimate(wanted)
        for label, test, image, held_out in zip(labels, tests, found[::2], found[1::2], strict=True):
            result.images[label] = image.predictor.reshape(GRID, GRID)
            result.scores[label] = {}
            if len(test.y):
                difference = held_out.response(test.size) - test.y
                result.scores[label] = {"sse": float(difference @ difference), **errors(difference)}
        return result
