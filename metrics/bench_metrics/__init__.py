"""Scores for covariance estimates. Σ̂ is the estimate, Σ the truth and S a sample covariance."""

# The first line of each function's docstring is the metric's description. Records store it to
# recognise the metric, so it must never change, even where numpydoc would word it otherwise.

from bench_metrics.accuracy import entropy_loss, kl_loss, min_eigenvalue, operator_loss, rmse
from bench_metrics.heldout import (
    calibration,
    heldout_frobenius,
    heldout_nll,
    heldout_student,
    portfolio_risk,
)
from bench_metrics.likelihood import aic, bic, ebic, information_criteria, nll, shrunk_nll
from bench_metrics.support import edges, fdp, fn_rate, fn_rate_with_diagonal, fp_rate, mcc, zeros

__all__ = [
    "aic",
    "bic",
    "calibration",
    "ebic",
    "edges",
    "entropy_loss",
    "fdp",
    "fn_rate",
    "fn_rate_with_diagonal",
    "fp_rate",
    "heldout_frobenius",
    "heldout_nll",
    "heldout_student",
    "information_criteria",
    "kl_loss",
    "mcc",
    "min_eigenvalue",
    "nll",
    "operator_loss",
    "portfolio_risk",
    "rmse",
    "shrunk_nll",
    "zeros",
]
