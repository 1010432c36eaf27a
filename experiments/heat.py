"""Turning points, lags and modifiers: simulated cities, and real cases.

    python experiments/heat.py coverage [--maps N]
    python experiments/heat.py cities [--maps N]
    python experiments/heat.py chicago DATA      with the columns date, weekday, temperature and deaths
    python experiments/heat.py modifier FOLDER COLUMN    a case, as cases.py describes it

docs/accuracy.md has the results.
"""

import itertools
import time
from pathlib import Path

import numpy as np
import pandas as pd
from cases import Case
from common import QUIET, Convergence, Rows, convergence, parser_for, percent, show

from bsmmr import Fit, Model

TEMPERATURES, REFERENCE = np.array([-5.0, 0, 5, 10, 24, 28]), 18.0
HEAT_WAVE = "1995-07-13", "1995-07-19"


class Cities:
    """Daily deaths along a line of cities, whose least deadly temperature drifts from one end to the other.

    The arms are powers of the distance from the turn, so the truth is no draw from the model's prior.
    """

    def __init__(self, cities: int, days: int, lags: int, seed: int) -> None:
        rng, self.lags, along = np.random.default_rng(seed), lags, np.linspace(-1, 1, cities)
        self.names = [f"city {k:02}" for k in range(cities)]
        self.links = list(itertools.pairwise(self.names))
        self.turn = rng.uniform(15, 19) + 3 * along + rng.normal(0, 0.3, cities)
        self.powers = rng.uniform(1.2, 2, (2, 1, 1))
        self.heights = rng.uniform(0.25, 0.45, (2, 1, 1)) * rng.lognormal(0, 0.15, (2, cities, 1))
        lag = np.arange(lags + 1)
        weights = np.array([(lag + 0.5) * np.exp(-lag / rng.uniform(1.5, 3)), rng.uniform(0.4, 0.7) ** lag])
        self.weights = weights / weights.sum(axis=1, keepdims=True)  # of cold, and of heat

        dates = pd.date_range("2015-01-01", periods=days)
        summer = -np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 15) / 365.25)
        weather = rng.normal(0, 3, (cities, days))
        for day in range(1, days):
            weather[:, day] += 0.6 * weather[:, day - 1]
        temperature = (13 + 2 * along[:, None] + 9 * summer + weather).round(1)
        self.baseline = rng.uniform(20, 60, (cities, 1)) * np.exp(-0.05 * summer)
        effect = sum(
            np.array([np.convolve(series, weights)[:days] for series in arm])
            for arm, weights in zip(self.arms(temperature), self.weights, strict=True)
        )
        self.expected = self.baseline * np.exp(effect)
        self.table = pd.DataFrame(
            {
                "city": np.repeat(self.names, days),
                "date": np.tile(dates, cities),
                "temperature": temperature.ravel(),
                "deaths": rng.poisson(self.expected).ravel(),
            }
        )

    def arms(self, temperature: np.ndarray) -> np.ndarray:
        """(2, cities, values): the cumulative log risks of cold and of heat."""
        distance = (temperature - self.turn[:, None]) / np.array([-20, 12])[:, None, None]
        return self.heights * np.maximum(distance, 0) ** self.powers

    def fit(self, city: str | None = None) -> Fit:
        roles = {"lags": {"temperature": self.lags}, "time": "date"} if self.lags else {"smooth": "date"}
        model = Model(response="deaths", region="city", u_shaped="temperature", family="poisson", **roles)
        table = self.table if city is None else self.table[self.table["city"] == city]
        return model.fit(table, self.links if city is None else None, omega=0, **QUIET)


def turns(fit: Fit) -> pd.DataFrame:
    return fit.bends(min_occurrence=1e-9).query("kind == 'turning point'")


def inside(truth: object, table: pd.DataFrame, prefix: str = "") -> float:
    low, high = (table[prefix + end].to_numpy(float) for end in ("lower", "upper"))
    return float(np.mean((low <= np.ravel(truth)) & (np.ravel(truth) <= high)))


def covered(seed: int) -> tuple[float, ...]:
    truth = Cities(6, 730, 7, seed)
    fit, days = truth.fit(), len(truth.table) // len(truth.names)
    effects = fit.effects({"temperature": REFERENCE}, {"temperature": TEMPERATURES})
    log_risks = truth.arms(np.append(TEMPERATURES, REFERENCE)).sum(axis=0)
    mildest = truth.table.assign(temperature=np.repeat(truth.turn, days))
    return (
        inside(truth.turn, turns(fit), "at_"),
        inside(truth.weights, fit.lag_weights()),
        inside(
            np.exp(log_risks[:, :-1] - log_risks[:, -1:]),
            effects.query("column == 'temperature' and region != ''"),
        ),
        inside(
            (truth.expected - truth.baseline)[:, truth.lags :].sum(axis=1),
            fit.total(truth.table, against=mildest, by="city"),
            "difference_",
        ),
        convergence(fit).met,
    )


def coverage(maps: int) -> Rows:
    names = "Turning points", "Lag weights", "Cumulative effects", "Attributable totals", "Converged"
    yield from zip(names, map(percent, np.transpose([covered(seed) for seed in range(maps)])), strict=True)


def cities(maps: int) -> Rows:
    for seed in range(maps):
        truth = Cities(30, 365, 0, seed)
        fit = truth.fit()
        places = turns(fit)["at"], [turns(truth.fit(city))["at"].item() for city in truth.names]
        joint, alone = (float(np.sqrt(np.mean((truth.turn - found) ** 2))) for found in places)
        yield seed, joint, alone, joint / alone, *convergence(fit).cells()


def chicago(data: Path) -> Rows:
    def band(row: pd.Series, name: str, prefix: str = "", digits: int = 2) -> str:
        middle, low, high = (f"{row[key]:.{digits}f}" for key in (name, prefix + "lower", prefix + "upper"))
        return f"{middle} ({low} to {high})"

    roles = {"u_shaped": "temperature", "lags": {"temperature": 21}, "time": "date", "linear": "weekday"}
    table = pd.read_csv(data)
    calm = table.assign(deaths=table["deaths"].mask(table["date"].between(*HEAT_WAVE)))
    for name, days in {"all": table, "without the heat wave": calm}.items():
        started = time.process_time()
        fit = Model(response="deaths", family="poisson", **roles).fit(days, **QUIET)
        seconds, weights = time.process_time() - started, fit.lag_weights()
        risks = fit.effects({"temperature": 20}, {"temperature": [-15, 28]}).query("column == 'temperature'")
        yield (
            name,
            band(turns(fit).iloc[0], "at", "at_", 1),
            *(band(row, "effect") for _, row in risks.iterrows()),
            *weights["lag"][weights.groupby("arm")["weight"].idxmax()],
            *convergence(fit).cells(),
            seconds,
        )


def modifier(case: Case, column: str) -> Rows:
    for modifiers in ((), (column,)):
        started = time.process_time()
        fit = Model(**case.roles(), modifier=modifiers).fit(case.rows("train"), case.neighbours, **QUIET)
        seconds, loss = time.process_time() - started, case.loss(fit.predict(case.rows("test"))["prediction"])
        yield "".join(modifiers) or "none", f"{loss:.4g}", *convergence(fit).cells(), seconds


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("what", choices=("coverage", "cities", "chicago", "modifier"))
    parser.add_argument("names", nargs="*", metavar="DATA, or FOLDER and COLUMN")
    parser.add_argument("--maps", type=int, metavar="N", help="default: 30 for coverage, and 3 for cities")
    given = parser.parse_args()
    if len(given.names) != (needed := {"chicago": 1, "modifier": 2}.get(given.what, 0)):
        parser.error(f"{given.what} takes {needed} argument(s)")
    if given.what == "coverage":
        show("Coverage of 90% bands", ("Quantity", "Share"), coverage(given.maps or 30))
    elif given.what == "cities":
        header = "Map", "Joint", "Alone", "Ratio", *Convergence.HEADER
        show("Error of the turning points", header, cities(given.maps or 3))
    elif given.what == "chicago":
        header = "Days", "Least risk", "Risk at -15", "Risk at 28", "Top lag of cold", "Top lag of heat"
        show("Chicago", (*header, *Convergence.HEADER, "Seconds"), chicago(Path(given.names[0])))
    else:
        header = "Modifier", "Test loss", *Convergence.HEADER, "Seconds"
        show("A modifier", header, modifier(Case(Path(given.names[0])), given.names[1]))


if __name__ == "__main__":
    main()
