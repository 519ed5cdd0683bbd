"""Scores for covariance estimates."""

from bench_metrics.accuracy import entropy_loss, min_eigenvalue, rmse
from bench_metrics.likelihood import aic, bic, ebic, heldout_nll, information_criteria, nll
from bench_metrics.support import edges, fn_rate, fn_rate_with_diagonal, fp_rate, mcc, zeros

__all__ = [
    "aic",
    "bic",
    "ebic",
    "edges",
    "entropy_loss",
    "fn_rate",
    "fn_rate_with_diagonal",
    "fp_rate",
    "heldout_nll",
    "information_criteria",
    "mcc",
    "min_eigenvalue",
    "nll",
    "rmse",
    "zeros",
]
