"""Registers the built-in metrics."""

import bench_metrics as scores
from bench_core import Metric, hookimpl


@hookimpl
def covbench_metrics() -> list[Metric]:
    return [
        Metric("entropy_loss", scores.entropy_loss),
        Metric("kl_loss", scores.kl_loss),
        Metric("rmse", scores.rmse),
        Metric("operator_loss", scores.operator_loss),
        Metric("fp_rate", scores.fp_rate, percent=True),
        Metric("fn_rate", scores.fn_rate, percent=True),
        Metric("fn_rate_with_diagonal", scores.fn_rate_with_diagonal, percent=True),
        Metric("mcc", scores.mcc, better="higher"),
        Metric("heldout_nll", scores.heldout_nll),
        Metric("heldout_student", scores.heldout_student),
        Metric("heldout_frobenius", scores.heldout_frobenius),
        Metric("portfolio_risk", scores.portfolio_risk),
        Metric("calibration", scores.calibration),
        Metric("edges", scores.edges, better=None),
        Metric("zeros", scores.zeros, better=None),
        Metric("min_eigenvalue", scores.min_eigenvalue, better=None),
        # The densest fit has the lowest nll, so it crowns no winner.
        Metric("nll", scores.nll, better=None),
        Metric("aic", scores.aic),
        Metric("bic", scores.bic),
        Metric("ebic", scores.ebic),
    ]
