"""The Gaussian process and its expected improvement. The only module that knows BoTorch and torch."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # GPyTorch's import trips over deprecations in torch.
    import torch
    from botorch.acquisition.analytic import LogExpectedImprovement
    from botorch.models import SingleTaskGP
    from botorch.optim.fit import fit_gpytorch_mll_scipy
    from gpytorch.kernels import MaternKernel, ScaleKernel
    from gpytorch.mlls import ExactMarginalLogLikelihood
    from gpytorch.priors import LogNormalPrior

# Every setting sees the same folds and seeds, so a second look this close to a first teaches nothing.
LEAST_DISTANCE = 0.015
LEAST_NOISE = 1e-5


@contextmanager
def _quietly() -> Iterator[None]:
    """One thread, as the cores belong to the workers; no notes on jitter or line searches; and gradients,
    which the caller may have turned off."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with warnings.catch_warnings(), torch.inference_mode(False), torch.enable_grad():
            warnings.simplefilter("ignore")
            yield
    finally:
        torch.set_num_threads(threads)


class Controller:
    """A model of the loss on the unit cube, from `points` (n, d), mean losses and their variances.

    Unless `near` is 0, losses more than that above the lowest are seen on a log scale, so that one very bad
    setting does not make the curve swing among the good ones.
    """

    def __init__(
        self, points: np.ndarray, losses: np.ndarray, variances: np.ndarray, near: float = 0.0
    ) -> None:
        self._lowest, self._near = float(losses.min()), near
        if near:
            excess = (losses - self._lowest) / near
            losses, variances = near * np.log1p(excess), variances / (1 + excess) ** 2
        # BoTorch's priors and tolerances assume values of order one; errors may be 1e-4 or 1e9.
        self._centre = float(losses.mean())
        self._spread = float(max(losses.std(), math.sqrt(variances.mean()))) or 1.0
        self._points = points
        dimensions = points.shape[1]
        with _quietly():
            self._noise = torch.tensor(np.maximum(variances / self._spread**2, LEAST_NOISE)[:, None])
            # With a handful of points the likelihood alone would settle on a flat or a white-noise curve.
            length = LogNormalPrior(math.log(0.5 * math.sqrt(dimensions)), 0.6)
            kernel = ScaleKernel(
                MaternKernel(nu=2.5, ard_num_dims=dimensions, lengthscale_prior=length),
                outputscale_prior=LogNormalPrior(1.0, 1.0),
            )
            self._model = SingleTaskGP(
                torch.tensor(points),
                torch.tensor((losses[:, None] - self._centre) / self._spread),
                train_Yvar=self._noise,
                covar_module=kernel,
                outcome_transform=None,
            )
            # One run from a fixed start: BoTorch's usual retries would draw random ones.
            fit_gpytorch_mll_scipy(
                ExactMarginalLogLikelihood(self._model.likelihood, self._model),
                options={"maxiter": 30, "ftol": 1e-4},
            )
            self._model.eval()

    def predict(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean and standard deviation of the loss."""
        with _quietly(), torch.no_grad():
            posterior = self._model.posterior(torch.tensor(points))
            mean, sd = posterior.mean.numpy().ravel(), posterior.variance.sqrt().numpy().ravel()
        mean, sd = self._centre + self._spread * mean, self._spread * sd
        if not self._near:
            return mean, sd
        return self._lowest + self._near * np.expm1(mean / self._near), sd * np.exp(mean / self._near)

    def propose(self, candidates: np.ndarray, count: int) -> tuple[list[int], float]:
        """Up to `count` rows of `candidates` to evaluate next, and the first one's expected improvement.

        Each later row is chosen as if the earlier ones had turned out as the model expects.
        """
        chosen: list[int] = []
        improvement = 0.0
        with _quietly(), torch.no_grad():
            model, seen, grid = self._model, torch.tensor(self._points), torch.tensor(candidates)
            while len(chosen) < count:
                unseen = torch.nonzero(torch.cdist(grid, seen).min(dim=1).values > LEAST_DISTANCE).ravel()
                if not len(unseen):
                    break
                # The lowest observed loss is too low by its noise; the lowest posterior mean is not.
                incumbent = model.posterior(seen).mean.min()
                gains = LogExpectedImprovement(model, incumbent, maximize=False)(grid[unseen, None])
                if not chosen:
                    improvement = self._spread * float(gains.max().exp())
                chosen.append(int(unseen[gains.argmax()]))
                if len(chosen) < count:
                    point = grid[chosen[-1:]]
                    model = model.condition_on_observations(
                        point, model.posterior(point).mean, noise=self._noise.mean(dim=0, keepdim=True)
                    )
                    seen = torch.cat([seen, point])
        return chosen, improvement
