"""The sentences that describe a single fit, in the terminal, in Python and on its page."""

import math
from typing import NamedTuple

import numpy as np
from scipy.stats import sem

from bench_core.running.prediction import BASELINE
from bench_core.summary.intervals import critical_value
from bench_core.summary.single_fit import SingleFit, Source
from bench_core.summary.table import assignments, counted
from bench_core.wording import shorten_list

MAX_LISTED_EDGES = 5
MAX_LISTED_NAMES = 12
MIN_LOSS_GAP = 0.05  # a smaller difference in held-out loss, for each variable, is negligible
ADVICE = "Try -m auto, which blends sparse and dense estimates."


class Line(NamedTuple):
    text: str
    indent: int = 0
    is_warning: bool = False

    def __str__(self) -> str:
        return f"Warning: {self.text}" if self.is_warning else self.text


def describe_source(source: Source) -> list[Line]:
    names = shorten_list(source.variables, MAX_LISTED_NAMES)
    notes = [Line(note, indent=2) for note in (*source.notes, *source.cautions)]
    return [Line(f"Read {source.size} from {source.file or source.name}: {names}"), *notes]


def describe_fit(fit: SingleFit) -> list[Line]:
    lines = [Line(text) for text in (_how_fitted(fit), *fit.explanation)]
    lines += [Line(text, is_warning=True) for text in fit.warnings]
    if not fit.definite:
        lines.append(Line("the estimate is not positive definite.", is_warning=True))
    if prediction := _describe_prediction(fit):
        lines.append(prediction)
    return [*lines, Line(_count_edges(fit))]


def list_edges(fit: SingleFit) -> list[Line]:
    strongest = fit.edges.first(MAX_LISTED_EDGES)
    return [
        Line(f"{fit.names[i]} – {fit.names[j]}  {weight:+.3f}", indent=2)
        for i, j, weight in zip(strongest.i, strongest.j, strongest.weights, strict=True)
    ]


def _how_fitted(fit: SingleFit) -> str:
    how = f"Fitted {fit.case.label}"
    if fit.selected:
        how += f" with {assignments(fit.selected)}"
    if fit.cv_results is not None:
        how += f", chosen by {fit.settings.folds}-fold cross-validation ({fit.settings.scoring})"
    if fit.ridge:
        how += (
            f". A ridge of {fit.ridge:.2g} was added to the diagonal, which inflates the variances"
        )
    return how + "."


def _count_edges(fit: SingleFit) -> str:
    if fit.is_dense:
        return (
            "The estimate is dense: no pair is zero, so it has discovered no edges. Its "
            f"{fit.weight_name.replace('_', ' ')}s say how strong each pair is."
        )
    count, pairs = len(fit.edges.weights), math.comb(len(fit.names), 2)
    where = " in the precision" if fit.case.sparse_in == "precision" else ""
    found = f"Found {counted(count, 'edge')}{where} among {pairs:,} pairs."
    if count and fit.has_own_weights:
        found += " Their weights are from the method's own graph, not the estimate's correlations."
    return found


def _describe_prediction(fit: SingleFit) -> Line | None:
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
