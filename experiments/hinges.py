"""How often the band of an attributable total covers the truth, where the total starts at a hinge's corner.

    python experiments/hinges.py [--tables N]

Beside the default model stands the exact posterior of a model that knows the curve to be a hinge.
"""

import numpy as np
import pandas as pd
from common import Rows, parser_for, show

from bsmmr import Model

ROWS, CORNER, SLOPE, NOISE = 300, 0.6, 3.0, 0.5


def default_total(table: pd.DataFrame) -> np.ndarray:
    model = Model(response="y", region="region", increasing="x")
    fit = model.fit(table, [(0, 1), (1, 2)], omega=10, executor="serial", progress=False)
    return (fit.draws(table) - fit.draws(table.assign(x=table["x"].clip(upper=CORNER)))).sum(axis=1)


def hinge_total(table: pd.DataFrame) -> np.ndarray:
    """With the noise known, and flat priors on the level, the corner and the whole rise."""
    rng, corners = np.random.default_rng(0), np.linspace(0.05, 0.95, 400)
    x, y = table["x"].to_numpy(), table["y"].to_numpy()
    above = (x - corners[:, None]).clip(0)
    sums = (above - (x.clip(max=CORNER) - corners[:, None]).clip(0)).sum(axis=1)
    above -= above.mean(axis=1, keepdims=True)
    squares = (above**2).sum(axis=1)
    slopes = above @ y / squares
    gains = slopes**2 * squares / (2 * NOISE**2)
    weights = np.exp(gains - gains.max()) * (1 - corners) / np.sqrt(squares)
    drawn = rng.choice(len(corners), 4000, p=weights / weights.sum())
    return rng.normal(slopes[drawn], NOISE / np.sqrt(squares[drawn])) * sums[drawn]


def hinges(tables: int) -> Rows:
    for name, total in (("default", default_total), ("a known hinge", hinge_total)):
        covered, ratios = 0, []
        for seed in range(tables):
            rng = np.random.default_rng(seed)
            x = rng.random(ROWS)
            truth = SLOPE * (x - CORNER).clip(0)
            draws = total(
                pd.DataFrame({"region": np.arange(ROWS) % 3, "x": x, "y": rng.normal(truth, NOISE)})
            )
            covered += int(np.quantile(draws, 0.05) <= truth.sum() <= np.quantile(draws, 0.95))
            ratios.append(draws.mean() / truth.sum())
        yield name, f"{covered} of {tables}", float(np.mean(ratios))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--tables", type=int, default=40, metavar="N")
    show("hinges", ("Model", "Covered", "Estimate / truth"), hinges(parser.parse_args().tables))


if __name__ == "__main__":
    main()
