"""Whether a single fit predicts held-out rows as well as the dense baseline."""

import numpy as np
from scipy.stats import sem

from bench_core.running.prediction import BASELINE
from bench_core.summary.intervals import critical_value
from bench_core.summary.single_fit import SingleFit
from bench_core.wording import Line

MIN_LOSS_GAP = 0.05  # a smaller difference in held-out loss, for each variable, is negligible
ADVICE = "Try -m auto, which blends sparse and dense estimates."


def describe_prediction(fit: SingleFit) -> Line | None:
    if (losses := fit.prediction) is None or not np.isfinite(losses.baseline).all():
        return None
    baseline = f"{BASELINE}, a dense baseline"
    if not np.isfinite(losses.own).all():
        return Line(f"It can't predict held-out rows, as {baseline}, can. {ADVICE}")
    own, other = (np.average(v, weights=losses.rows) for v in (losses.own, losses.baseline))
    baseline += f" (loss {own:.2f} against {other:.2f} for each variable)"
    # A sign test, because one outlier would hide a difference that every other block shows.
    signs = np.sign(losses.own - losses.baseline) * np.sign(own - other)
    is_significant = signs.mean() > critical_value(len(signs) - 1, 1) * sem(signs)
    if abs(own - other) < MIN_LOSS_GAP:
        return Line(f"It predicts held-out rows about as well as {baseline}.")
    if not is_significant:
        return Line(f"Its held-out rows are too noisy to tell it from {baseline}.")
    if own < other:
        return Line(f"It predicts held-out rows better than {baseline}.")
    worse = f"it predicts held-out rows clearly worse than {baseline}."
    if fit.case.name != "auto":
        worse += f" {ADVICE}" if fit.is_dense else f" This table doesn't look sparse. {ADVICE}"
    return Line(worse, is_warning=True)
