"""The weights under which a sum of precisions predicts held-out rows best."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular
from scipy.optimize import nnls

from bench_core import linalg
from bench_methods.solvers.types import Matrix

PROBES = 32  # random directions per fold that estimate the Hessian; the gradient is exact
TOLERANCE = 1e-5  # on the loss per variable, far below the noise of any held-out score
MAX_STEPS = 30


@dataclass
class FoldFits:
    """Each member's precision from the training rows, and the held-out rows' distances by it."""

    precisions: list[Matrix] = field(default_factory=list)
    distances: list[Matrix] = field(default_factory=list)

    def blend(self, weights: Matrix) -> Matrix:
        total = np.zeros(self.precisions[0].size)
        for weight, precision in zip(weights, self.precisions, strict=False):
            if weight:
                blas.daxpy(precision.ravel(), total, a=weight)
        return total.reshape(self.precisions[0].shape)


class StackingLoss:
    """The mean of −log det Ω + xᵀΩx over held-out rows x, where Ω = Σ w_k Ω_k in the row's fold.

    Beyond `cap` times its expected value, a distance grows only as its logarithm, so that one row
    can't set the weights. Without such rows the problem is convex.
    """

    def __init__(self, folds: Sequence[FoldFits], cap: float) -> None:
        self._folds = folds
        self._p = p = len(folds[0].precisions[0])
        self._distances = np.vstack([np.transpose(fold.distances) for fold in folds])
        self._shares = [len(fold.distances[0]) / len(self._distances) for fold in folds]
        self._cap = cap * p
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (p, PROBES))
        self._probes = np.eye(p) if p <= PROBES else signs / np.sqrt(PROBES)

    def minimise(self) -> Matrix:
        """Take Newton steps within w ≥ 0, from an even blend of the members at their scales."""
        typical = np.maximum(np.median(self._distances, axis=0), 1e-3 * self._p)
        weights: Matrix = self._p / typical / len(typical)
        loss, factors = self._evaluate(weights)
        if not factors:  # some member is too near singular; the first is the diagonal
            weights = np.eye(len(weights))[0]
            loss, factors = self._evaluate(weights)
        for _ in range(MAX_STEPS):
            step = _newton_target(weights, *self._derivatives(weights, factors)) - weights
            for size in 0.5 ** np.arange(12):
                new_loss, factors = self._evaluate(weights + size * step)
                if new_loss < loss:
                    break
            else:
                break
            weights, gain, loss = weights + size * step, loss - new_loss, new_loss
            if gain < TOLERANCE * self._p and size == 1:
                break
        return weights

    def _evaluate(self, weights: Matrix) -> tuple[float, list[Matrix]]:
        """Return the loss, and each fold's Cholesky factor."""
        distances = self._distances @ weights
        excess = self._cap * np.log(np.maximum(distances / self._cap, 1))
        loss, factors = float(np.mean(np.minimum(distances, self._cap) + excess)), []
        for fold, share in zip(self._folds, self._shares, strict=True):
            factor, failed = lapack.dpotrf(fold.blend(weights).T, lower=1, overwrite_a=1)
            if failed:
                return np.inf, []
            loss -= 2 * share * np.log(factor.diagonal()).sum()
            factors.append(factor)
        return loss, factors

    def _derivatives(self, weights: Matrix, factors: list[Matrix]) -> tuple[Matrix, Matrix]:
        row_weights = self._cap / np.maximum(self._distances @ weights, self._cap)
        gradient = row_weights @ self._distances / len(row_weights)
        hessian = np.zeros((len(weights), len(weights)))
        for fold, share, factor in zip(self._folds, self._shares, factors, strict=True):
            probes = blas.dtrsm(1.0, factor, self._probes, lower=1, trans_a=1)
            images = np.vstack([linalg.multiply(probes.T, each) for each in fold.precisions])
            images = blas.dtrsm(1.0, factor, images.T, lower=1, overwrite_b=1).T
            hessian += linalg.gram(images.reshape(len(weights), -1), share)
            half = lapack.dpotri(factor, lower=1, overwrite_c=1)[0].T
            np.fill_diagonal(half, half.diagonal() / 2)
            gradient -= 2 * share * np.array([linalg.inner(half, x) for x in fold.precisions])
        return gradient, hessian


def _newton_target(weights: Matrix, gradient: Matrix, hessian: Matrix) -> Matrix:
    """Minimise the quadratic model over w ≥ 0. The slight ridge is for members that coincide."""
    scale = np.sqrt(hessian.diagonal())
    factor = np.linalg.cholesky(hessian / np.outer(scale, scale) + 1e-7 * np.eye(len(scale)))
    target = factor.T @ (weights * scale) - solve_triangular(factor, gradient / scale, lower=True)
    return np.asarray(nnls(factor.T, target, maxiter=100 * len(scale))[0] / scale)
