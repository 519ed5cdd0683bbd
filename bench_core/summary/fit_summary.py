"""The sentences that describe a single fit, in the terminal, in Python and on its page."""

import math

from bench_core.summary.prediction_verdict import describe_prediction
from bench_core.summary.single_fit import SingleFit, Source
from bench_core.summary.table import assignments, counted
from bench_core.wording import Line, shorten_list

MAX_LISTED_EDGES = 5
MAX_LISTED_NAMES = 12


def describe_source(source: Source) -> list[Line]:
    names = shorten_list(source.variables, MAX_LISTED_NAMES)
    notes = [Line(note, indent=2) for note in (*source.notes, *source.cautions)]
    return [Line(f"Read {source.size} from {source.file or source.name}: {names}"), *notes]


def describe_fit(fit: SingleFit) -> list[Line]:
    lines = [Line(text) for text in (_how_fitted(fit), *fit.explanation)]
    lines += [Line(text, is_warning=True) for text in fit.warnings]
    if not fit.definite:
        lines.append(Line("the estimate is not positive definite.", is_warning=True))
    if prediction := describe_prediction(fit):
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
