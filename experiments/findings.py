"""How often thresholds, inclusion and warnings are right on simulated tables of four families.

    python -m experiments.findings [--repeats N] [--seed S] [--converge] [FAMILY ...]

Each table has three regions in a row with 200 rows each, a covariate x that acts and a skewed one that is
idle. Omega is fixed, and the chains are short unless --converge gives them their default lengths.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.special import expit

from bsmmr import Fit, Model, SamplerSettings
from experiments.common import parser_for, selected, show

LEVELS = {"a": -0.2, "b": 0.0, "c": 0.2}
ROWS, OMEGA = 600, 10.0
SAMPLER = SamplerSettings(iterations=17_250, burn_in=11_500, chains=2, thin=115)
NOISE, TRIALS, COUNT, SHAPE = 0.5, 20, 4.0, 4.0  # each gives a row a standard error of about 0.5
WINDOW = 0.1  # of the range on either side of a jump, whose rows give its standard error
CLOSE = 0.05  # of the range, for a place to be right
LISTED = 0.25  # the default `min_occurrence`

# At a linear predictor h: how to draw a row, and the information that it has.
FAMILIES: dict[str, tuple[Callable, Callable]] = {
    "gaussian": (lambda h, rng: rng.normal(h, NOISE), lambda h: NOISE**-2),
    "binomial": (lambda h, rng: rng.binomial(TRIALS, expit(h)), lambda h: TRIALS * expit(h) * expit(-h)),
    "poisson": (lambda h, rng: rng.poisson(COUNT * np.exp(h)), lambda h: COUNT * np.exp(h)),
    "gamma": (lambda h, rng: rng.gamma(SHAPE, np.exp(h) / SHAPE), lambda h: SHAPE),
}
# Each rises by 2 as u goes from 0 to 1, the last three around a place.
CURVES: dict[str, Callable] = {
    "line": lambda u, place: 2 * u,
    "root": lambda u, place: 2 * u**0.4,
    "exponential": lambda u, place: 2 * np.exp(8 * (u - 1)),
    "ramp over 20%": lambda u, place: 2 * np.clip((u - place) / 0.2 + 0.5, 0, 1),
    "logistic of scale 5%": lambda u, place: 2 * expit((u - place) / 0.05),
    "logistic of scale 3%": lambda u, place: 2 * expit((u - place) / 0.03),
}
# A jump's variance in units of a mean's: from a straight line on either side, or from a mean on either side.
JUMPS = {"lines": 8.0, "means": 2.0}


def table(family: str, truth: str, rng: np.random.Generator) -> tuple[pd.DataFrame, float, float]:
    """The rows, and the place and size of their jump. `truth` names a curve or a kind of jump."""
    draw, information = FAMILIES[family]
    region, u, place = rng.choice(list(LEVELS), ROWS), rng.random(ROWS), rng.uniform(0.2, 0.8)
    if truth in JUMPS:
        size = 4 * np.sqrt(JUMPS[truth] / (WINDOW * ROWS * information(0.0)))
        h = rng.uniform(0, 1) * (u - place) + size * ((u >= place) - 0.5)
    else:
        size, h = 0.0, CURVES[truth](u, place) - 1
    y = draw(h + pd.Series(region).map(LEVELS).to_numpy(), rng)
    frame = pd.DataFrame({"region": region, "x": 100 * u, "idle": rng.lognormal(size=ROWS), "y": y})
    return frame.assign(trials=TRIALS), 100 * place, size


def fits(
    family: str, repeats: int, seed: int, sampler: SamplerSettings | None
) -> Iterator[tuple[str, float, float, Fit]]:
    """For each repeat, both kinds of jump and the next two curves."""
    trials = "trials" if family == "binomial" else None
    model = Model(response="y", region="region", increasing=["x", "idle"], family=family, trials=trials)
    curves = list(CURVES) * repeats
    for repeat in range(repeats):
        for index, truth in enumerate([*JUMPS, *curves[2 * repeat : 2 * repeat + 2]]):
            rng = np.random.default_rng([seed, list(FAMILIES).index(family), repeat, index])
            frame, place, size = table(family, truth, rng)
            links = [("a", "b"), ("b", "c")]
            fit = model.fit(frame, links, omega=OMEGA, sampler=sampler, executor="serial", progress=False)
            yield truth, place, size, fit


def outcomes(truth: str, place: float, size: float, fit: Fit) -> Iterator[tuple[str, bool]]:
    found, inclusion = fit.thresholds(min_occurrence=LISTED), fit.inclusion()
    if truth in JUMPS:
        right = found[(found["x"] - place).abs() <= 100 * CLOSE].drop_duplicates("region")
        yield f"A jump of four standard errors ({truth}) is listed in every region", len(right) == len(LEVELS)
        yield "Beside a jump, something else is listed", len(found) > len(right)
        for row in right.head(1).itertuples():
            yield "The interval of a listed place covers it", row.x_lower <= place <= row.x_upper
            yield "The interval of a listed size covers it", row.jump_lower <= size <= row.jump_upper
    else:
        yield "A smooth curve lists a threshold", not found.empty
        yield f"A smooth curve lists a threshold: {truth}", not found.empty
    probability = inclusion.groupby("covariate")["probability"]
    yield "The idle covariate is above 0.5 in some region", probability.max()["idle"] > 0.5
    yield "The acting covariate is above 0.9 in every region", probability.min()["x"] > 0.9
    kinds = {warning.kind for warning in fit._warnings}
    yield "Trajectories diverged", "divergences" in kinds
    yield "A warning that the chains have not converged", bool(kinds & {"chains_disagree", "few_draws"})
    yield "Any other warning", bool(kinds - {"chains_disagree", "few_draws", "divergences"})


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("families", nargs="*", metavar="FAMILY")
    parser.add_argument("--repeats", type=int, default=15, help="of four fits in each family")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--converge", action="store_true", help="the default lengths of chains")
    arguments = parser.parse_args()
    families = selected(FAMILIES, arguments.families)
    results: dict[str, dict[str, list[bool]]] = defaultdict(lambda: defaultdict(list))
    for family in families:
        for case in fits(family, arguments.repeats, arguments.seed, None if arguments.converge else SAMPLER):
            for name, happened in outcomes(*case):
                results[name][family].append(bool(happened))
    rows = []
    for name, found in sorted(results.items()):
        cells = [f"{sum(found[family])} of {len(found[family])}" for family in families]
        rows.append([name, *cells, f"{np.mean(np.concatenate(list(found.values()))):.0%}"])
    show("Thresholds, inclusion and warnings", ["Fits in which", *families, "All"], rows)


if __name__ == "__main__":
    main()
