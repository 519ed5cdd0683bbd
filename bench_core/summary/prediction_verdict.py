"""Whether a single fit predicts held-out rows as well as the dense baseline."""

import numpy as np

from bench_core.running.prediction import BASELINE, Prediction
from bench_core.summary.intervals import Replicates
from bench_core.summary.paired import PairedTest, find_blow_ups
from bench_core.summary.single_fit import SingleFit
from bench_core.wording import Line

MIN_LOSS_GAP = 0.05  # a smaller difference in held-out loss, for each variable, is negligible
ADVICE = "Try -m auto, which blends sparse and dense estimates."


def describe_prediction(fit: SingleFit) -> Line | None:
    if (losses := fit.prediction) is None or not np.isfinite(losses.baseline).all():
        return None
    baseline = f"{BASELINE}, a dense baseline"
    if not np.isfinite(losses.own).all():
        text = f"Its loss on held-out rows is infinite, unlike that of {baseline}."
        return Line(text if fit.case.name == "auto" else f"{text} {ADVICE}", is_warning=True)
    own, other = (float(np.average(v, weights=losses.rows)) for v in (losses.own, losses.baseline))
    baseline += f" (loss {_loss_text(own)} against {_loss_text(other)} for each variable)"
    is_significant, blow_ups = _test(losses, own > other)
    if abs(own - other) < MIN_LOSS_GAP:
        return Line(f"It predicts held-out rows about as well as {baseline}.")
    if not is_significant:
        return Line(
            f"Its predictions of held-out rows don't differ significantly from those of {baseline}."
        )
    if own < other:
        return Line(f"It predicts held-out rows significantly better than {baseline}.")
    worse = f"It predicts held-out rows significantly worse than {baseline}."
    if 0 < blow_ups < len(losses.rows) / 2:
        worse += f" Its loss is huge in {blow_ups} of {len(losses.rows)} blocks of rows."
    if fit.case.name != "auto":
        worse += f" {ADVICE}" if fit.is_dense else f" This table doesn't look sparse. {ADVICE}"
    return Line(worse, is_warning=True)


def _loss_text(loss: float) -> str:
    return f"{loss:.2f}" if abs(loss) < 1e6 else f"{loss:.2e}"


def _test(losses: Prediction, own_is_higher: bool) -> tuple[bool, int]:
    """Return whether the higher mean loss is significantly so, and how many blocks blow up."""
    higher, lower = (losses.own, losses.baseline)[:: 1 if own_is_higher else -1]
    blow_ups = find_blow_ups(higher, lower, unit=1.0, comparisons=1)  # a deviance per variable
    blocks = Replicates(len(higher))
    by_size = PairedTest.of(higher - lower, blocks, blow_ups).is_worse(1)
    return bool(by_size), int(blow_ups.sum())
