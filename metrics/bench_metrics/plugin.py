"""Registers the built-in metrics.

To add one, write its function, export it in `__init__.py` and list it here. `bench_core.Metric`
explains `raw`, `scale` and the arguments that the function may name.
"""

from functools import partial

import bench_metrics as scores
from bench_core import Metric, hookimpl


@hookimpl
def covbench_metrics() -> list[Metric]:
    metric = partial(Metric, raw=True)
    return [
        metric("entropy_loss", scores.entropy_loss, scale="ratio"),
        metric("kl_loss", scores.kl_loss, scale="ratio"),
        metric("rmse", scores.rmse, scale="data-units"),
        metric("operator_loss", scores.operator_loss, scale="data-units"),
        metric("fp_rate", scores.fp_rate, percent=True, scale="ratio"),
        metric("fn_rate", scores.fn_rate, percent=True, scale="ratio"),
        metric("fn_rate_with_diagonal", scores.fn_rate_with_diagonal, percent=True, scale="ratio"),
        metric("mcc", scores.mcc, better="higher", scale="ratio"),
        metric("heldout_nll", scores.heldout_nll, scale="deviance"),
        metric("heldout_student", scores.heldout_student, scale="deviance"),
        metric("heldout_frobenius", scores.heldout_frobenius, scale="ratio"),
        metric("portfolio_risk", scores.portfolio_risk, scale="data-units"),
        metric("calibration", scores.calibration, scale="ratio"),
        metric("edges", scores.edges, better=None),
        metric("zeros", scores.zeros, better=None),
        metric("min_eigenvalue", scores.min_eigenvalue, better=None),
        # The densest fit has the lowest nll, so it can't rank methods.
        metric("nll", scores.nll, better=None),
        metric("aic", scores.aic, scale="criterion"),
        metric("bic", scores.bic, scale="criterion"),
        metric("ebic", scores.ebic, scale="criterion"),
        metric("fdp", scores.fdp, percent=True, scale="ratio"),
        metric("shrunk_nll", scores.shrunk_nll, better=None),
    ]
