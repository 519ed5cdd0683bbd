"""The sentences that describe a single fit, in the terminal, in Python and on its page."""

import math

from bench_core.running.edge_significance import LEVEL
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
    return [*lines, Line(_count_edges(fit)), *_describe_significance(fit)]


def list_edges(fit: SingleFit) -> list[Line]:
    lines = []
    for i, j, weight, q_value in zip(*fit.edges.first(MAX_LISTED_EDGES), strict=True):
        text = f"{fit.names[i]} – {fit.names[j]}  {weight:+.3f}"
        lines.append(Line(text if math.isnan(q_value) else f"{text}  {q_text(q_value, 'q ')}", 2))
    return lines


def q_text(q_value: float, prefix: str = "") -> str:
    """Write a q-value, rounded up so that it never seems to be below a level that it exceeds."""
    if q_value < 0.001:
        return f"{prefix}< 0.001"
    equals = "= " if prefix else ""
    return f"{prefix}{equals}{math.ceil(1000 * q_value) / 1000:.3f}"


def _describe_significance(fit: SingleFit) -> list[Line]:
    test = fit.significance
    details = [Line(note) for note in test.notes]
    details += [Line(text, is_warning=True) for text in test.warnings]
    if test.q_values is None:
        return details
    at_level = f"significant at a false discovery rate of {LEVEL:.0%}"
    edges, significant = len(fit.edges.i), int((fit.edges.q_values <= LEVEL).sum())
    if test.is_methods_own and significant == edges:
        return []
    if fit.is_dense or not edges:
        pairs = f"{test.count:,} of the {math.comb(len(fit.names), 2):,} pairs"
        text = f"{pairs} {'is' if test.count == 1 else 'are'} {at_level}."
        return [Line(f"{text} To list them, use -m fdr." if test.count else text), *details]
    verb = "is" if significant == 1 else "are"
    text = f"{significant:,} of the {counted(edges, 'edge')} {verb} {at_level}."
    if test.count > significant:
        text += f" The fit leaves out {counted(test.count - significant, 'significant pair')}."
    if significant < edges and not test.is_methods_own:
        text += " To keep only significant pairs, use -m fdr."
    return [Line(text), *details]


def _how_fitted(fit: SingleFit) -> str:
    how = f"Fitted {fit.case.label}"
    if fit.selected:
        how += f" with {assignments(fit.selected)}"
    if fit.cv_results is not None:
        how += f", chosen by {fit.settings.folds}-fold cross-validation ({fit.settings.scoring})"
    if fit.ridge and not fit.explanation:  # a method that explains its fit names its ridge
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
    found = f"Found {counted(count, 'edge')}{where} among {counted(pairs, 'pair')}."
    if count and fit.has_own_weights:
        found += " Their weights are from the method's own graph."
    return found
