"""Registers the built-in metrics."""

from functools import partial

import bench_metrics as scores
from bench_core import Metric, hookimpl


@hookimpl
def covbench_metrics() -> list[Metric]:
    metric = partial(Metric, raw=True)
    return [
        metric("entropy_loss", scores.entropy_loss),
        metric("kl_loss", scores.kl_loss),
        metric("rmse", scores.rmse),
        metric("operator_loss", scores.operator_loss),
        metric("fp_rate", scores.fp_rate, percent=True),
        metric("fn_rate", scores.fn_rate, percent=True),
        metric("fn_rate_with_diagonal", scores.fn_rate_with_diagonal, percent=True),
        metric("mcc", scores.mcc, better="higher"),
        metric("heldout_nll", scores.heldout_nll),
        metric("heldout_student", scores.heldout_student),
        metric("heldout_frobenius", scores.heldout_frobenius),
        metric("portfolio_risk", scores.portfolio_risk),
        metric("calibration", scores.calibration),
        metric("edges", scores.edges, better=None),
        metric("zeros", scores.zeros, better=None),
        metric("min_eigenvalue", scores.min_eigenvalue, better=None),
        # The densest fit has the lowest nll, so it crowns no winner.
        metric("nll", scores.nll, better=None),
        metric("aic", scores.aic),
        metric("bic", scores.bic),
        metric("ebic", scores.ebic),
    ]
