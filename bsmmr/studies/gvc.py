"""The geographically varying coefficient model, the paper's linear rival.

Region k has the linear predictor `b[k, 0] + b[k, 1:] . x`, with x scaled to [0, 1] and a Gaussian response
scaled to unit variance. Each column of b has an intrinsic CAR prior with a precision of its own.

All coefficients are updated in one block, since a strong CAR prior leaves one region no room to move alone.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse, special

from bsmmr.analysis.checks.diagnostics import EFFECTIVE_DRAWS
from bsmmr.analysis.checks.mixing import ess
from bsmmr.errors import InputError
from bsmmr.families import FAMILIES
from bsmmr.inputs.dataset import Dataset, Graph

PRECISION_SHAPE, PRECISION_RATE = 1.0, 0.01  # Gamma prior of each CAR precision
NOISE_SHAPE, NOISE_SCALE = 1.0, 0.001  # inverse-Gamma prior of each region's noise variance
VAGUE_PRECISION = 1e-4  # on every coefficient, so that islands and regions without events stay proper
MOST_COEFFICIENTS = 3000


@dataclass(frozen=True, eq=False)
class GvcFit:
    """Posterior draws in the user's units."""

    family: str
    coefficients: np.ndarray  # (draws, regions, 1 + covariates), the intercept first

    def linear_predictor(self, region: int, x: np.ndarray) -> np.ndarray:
        """(draws, n)"""
        return self.coefficients[:, region] @ with_intercept(x).T

    def expected(self, region: int, x: np.ndarray) -> np.ndarray:
        """(draws, n), per trial."""
        return FAMILIES[self.family].link.inverse(self.linear_predictor(region, x))

    @property
    def converged(self) -> bool:
        """By the rule for one chain of BSMMR: the median effective sample size, here of the coefficients."""
        traces = self.coefficients.reshape(len(self.coefficients), 1, -1).T
        return traces.shape[2] >= EFFECTIVE_DRAWS and bool(np.median(ess(traces)) >= EFFECTIVE_DRAWS)


@dataclass(frozen=True, eq=False)
class Rows:
    region: np.ndarray
    design: sparse.csr_array  # (rows, regions x terms), region-major
    y: np.ndarray
    size: np.ndarray

    def information(self, weight: np.ndarray) -> np.ndarray:
        return (self.design.T @ self.design.multiply(weight[:, None])).toarray()


def with_intercept(x: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(x)), x])


def make_rows(region: np.ndarray, x: np.ndarray, y: np.ndarray, size: np.ndarray, regions: int) -> Rows:
    terms = x.shape[1] + 1
    columns = (region[:, None] * terms + np.arange(terms)).ravel()
    starts = np.arange(len(x) + 1) * terms
    design = sparse.csr_array((with_intercept(x).ravel(), columns, starts), shape=(len(x), regions * terms))
    return Rows(region, design, y, size)


class CarPrior:
    def __init__(self, graph: Graph, terms: int) -> None:
        regions = len(graph.labels)
        links = np.zeros((regions, regions))
        links[graph.pairs[:, 0], graph.pairs[:, 1]] = graph.weights
        links += links.T
        self.terms = terms
        self.laplacian = np.diag(links.sum(axis=1)) - links
        self.rank = regions - sparse.csgraph.connected_components(links)[0]
        self.structure = np.kron(self.laplacian, np.eye(terms))
        self.vague = VAGUE_PRECISION * np.eye(regions * terms)

    def matrix(self, precisions: np.ndarray) -> np.ndarray:
        """The prior precision of all coefficients."""
        return self.structure * np.tile(precisions, len(self.laplacian)) + self.vague

    def draw_precisions(self, coefficients: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        table = coefficients.reshape(-1, self.terms)
        roughness = (table * (self.laplacian @ table)).sum(axis=0)
        return rng.gamma(PRECISION_SHAPE + self.rank / 2, 1 / (PRECISION_RATE + roughness / 2))


def normal_parts(
    precision: np.ndarray, shift: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of the density exp(shift . b - b' precision b / 2), and a random deviation from it."""
    factor = linalg.cholesky(precision, check_finite=False)
    mean = linalg.cho_solve((factor, False), shift, check_finite=False)
    return mean, linalg.solve_triangular(factor, rng.normal(size=len(shift)), check_finite=False)


def sample_gaussian(rows: Rows, prior: CarPrior, total: int, rng: np.random.Generator) -> np.ndarray:
    """Gibbs sampling from sufficient statistics."""
    regions = len(prior.laplacian)
    gram, moment = rows.information(np.ones(len(rows.y))), rows.design.T @ rows.y
    counts = np.bincount(rows.region, minlength=regions)
    squares = np.bincount(rows.region, rows.y**2, minlength=regions)
    noise_precision, precisions = np.ones(regions), np.ones(prior.terms)
    draws = np.empty((total, len(moment)))
    for b in draws:
        weight = np.repeat(noise_precision, prior.terms)
        b[:] = np.add(*normal_parts(prior.matrix(precisions) + gram * weight, moment * weight, rng))
        residual = squares + (b * (gram @ b - 2 * moment)).reshape(regions, -1).sum(axis=1)
        noise_precision = rng.gamma(NOISE_SHAPE + counts / 2, 1 / (NOISE_SCALE + residual / 2))
        precisions = prior.draw_precisions(b, rng)
    return draws


def binomial_log_likelihood(rows: Rows, b: np.ndarray) -> float:
    predictor = rows.design @ b
    return float(rows.y @ predictor + rows.size @ special.log_expit(-predictor))


def quadratic_at_mode(rows: Rows, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The posterior mode, and the information and shift of the log-likelihood's expansion around it."""

    def log_density(b: np.ndarray) -> float:
        return binomial_log_likelihood(rows, b) - b @ prior @ b / 2

    mode = np.zeros(len(prior))
    for _ in range(100):
        chance = special.expit(rows.design @ mode)
        information = rows.information(rows.size * chance * (1 - chance))
        score = rows.design.T @ (rows.y - rows.size * chance)
        step = linalg.cho_solve(linalg.cho_factor(information + prior), score - prior @ mode)
        while log_density(mode + step) < log_density(mode):
            step /= 2
        if np.abs(step).max() < 1e-6:
            break
        mode += step
    return mode, information, score + information @ mode


def sample_binomial(rows: Rows, prior: CarPrior, total: int, rng: np.random.Generator) -> np.ndarray:
    """Elliptical slice sampling around prior x the likelihood's fixed quadratic expansion.

    The slice corrects for the expansion's error, so the chain is exact, and needs no step size.
    """
    b, information, shift = quadratic_at_mode(rows, prior.matrix(np.ones(prior.terms)))

    def remainder(at: np.ndarray) -> float:
        return binomial_log_likelihood(rows, at) - shift @ at + at @ information @ at / 2

    height = remainder(b)
    draws = np.empty((total, len(b)))
    for draw in draws:
        mean, deviation = normal_parts(prior.matrix(prior.draw_precisions(b, rng)) + information, shift, rng)
        level = height - rng.exponential()
        angle = rng.uniform(0, 2 * np.pi)
        low, high = angle - 2 * np.pi, angle
        while True:
            proposal = b + (b - mean) * (np.cos(angle) - 1) + deviation * np.sin(angle)
            if (height := remainder(proposal)) >= level:
                break
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = rng.uniform(low, high)
        draw[:] = b = proposal
    return draws


def _gaussian_draws(
    dataset: Dataset, x: np.ndarray, prior: CarPrior, total: int, rng: np.random.Generator
) -> tuple[float, float, np.ndarray]:
    """The response's centre and spread, and the draws on that scale."""
    centre, spread = dataset.y.mean(), dataset.y.std() or 1.0
    rows = make_rows(
        dataset.region, x, (dataset.y - centre) / spread, dataset.size, len(dataset.graph.labels)
    )
    return centre, spread, sample_gaussian(rows, prior, total, rng)


def _binomial_draws(
    dataset: Dataset, x: np.ndarray, prior: CarPrior, total: int, rng: np.random.Generator
) -> tuple[float, float, np.ndarray]:
    cells, cell = np.unique(np.column_stack([dataset.region, x]), axis=0, return_inverse=True)
    y, size = np.bincount(cell.ravel(), dataset.y), np.bincount(cell.ravel(), dataset.size)
    rows = make_rows(cells[:, 0].astype(int), cells[:, 1:], y, size, len(dataset.graph.labels))
    return 0.0, 1.0, sample_binomial(rows, prior, total, rng)


SAMPLERS = {"gaussian": _gaussian_draws, "binomial": _binomial_draws}


def check_gvc(dataset: Dataset) -> None:
    family, count = dataset.columns.family, len(dataset.graph.labels) * (dataset.x.shape[1] + 1)
    if family not in SAMPLERS:
        raise InputError(
            f"The GVC model is Gaussian or binomial, not {family}. Take gvc out of study.compare."
        )
    if dataset.bounds is not None:
        raise InputError("The GVC model takes no censored rows. Take gvc out of study.compare.")
    if count > MOST_COEFFICIENTS:
        raise InputError(
            f"The GVC model would have {count:,} coefficients, and takes at most {MOST_COEFFICIENTS:,}. "
            "Take gvc out of study.compare."
        )


def fit_gvc(dataset: Dataset, *, iterations: int, seed: int) -> GvcFit:
    """Keep `iterations` draws, after a tenth as many of burn-in."""
    check_gvc(dataset)
    family, regions, terms = dataset.columns.family, len(dataset.graph.labels), dataset.x.shape[1] + 1
    low, span = dataset.x.min(axis=0), np.ptp(dataset.x, axis=0)
    span = np.where(span > 0, span, 1.0)
    x = (dataset.x - low) / span
    prior, rng, total = CarPrior(dataset.graph, terms), np.random.default_rng(seed), iterations * 11 // 10
    centre, spread, draws = SAMPLERS[family](dataset, x, prior, total, rng)

    coefficients = spread * draws[-iterations:].reshape(iterations, regions, terms)
    coefficients[..., 1:] /= span
    coefficients[..., 0] += centre - coefficients[..., 1:] @ low
    return GvcFit(family, coefficients)
