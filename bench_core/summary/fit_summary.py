"""The sentences that describe a single fit, in the terminal, in Python and on its page."""

import math
from typing import NamedTuple

from bench_core.running.edge_significance import LEVEL
from bench_core.summary.prediction_verdict import describe_prediction
from bench_core.summary.single_fit import SingleFit, Source
from bench_core.summary.table import assignments, counted
from bench_core.wording import Line, shorten_list

MAX_LISTED_EDGES = 5
MAX_LISTED_NAMES = 12
MAX_ALIGNED_WIDTH = 56  # of a pair's names, so that its numbers fit on the line


class FitSummary(NamedTuple):
    """The parts of a summary, in the order in which they are shown."""

    answer: list[Line]
    cautions: list[Line]
    details: list[Line]

    @classmethod
    def of(cls, fit: SingleFit) -> "FitSummary":
        answer = [Line(_count_edges(fit)), *map(Line, _count_significant(fit))]
        if (prediction := describe_prediction(fit)) and not prediction.is_warning:
            answer.append(prediction)
        notes = (_how_fitted(fit), *fit.explanation, *_how_tested(fit))
        details = [*describe_source(fit.source), *map(Line, notes)]
        cautions = [*source_cautions(fit.source), *fit_warnings(fit)]
        return cls(answer, cautions, [line for line in details if line not in answer])


def summary_text(fit: SingleFit) -> str:
    """Return the summary as the terminal and `print` show it."""
    answer, cautions, details = FitSummary.of(fit)
    details = [line._replace(indent=2, hanging=2) for line in details]
    parts = [answer, _list_edges(fit), cautions, [Line("How it was fitted:"), *details]]
    return "\n\n".join("\n".join(line.wrapped() for line in part) for part in parts if part)


def describe_source(source: Source) -> list[Line]:
    names = shorten_list(source.variables, MAX_LISTED_NAMES)
    read = f"Read {source.size} from {source.name}: {names}."
    return [Line(text) for text in (read, *source.notes)]


def source_cautions(source: Source) -> list[Line]:
    return [Line(text, is_warning=True) for text in source.cautions]


def fit_warnings(fit: SingleFit) -> list[Line]:
    texts = [*fit.warnings, *fit.significance.warnings]
    if not fit.definite:
        texts.append(
            "The estimate is not positive definite, so it has no usable inverse. If you need "
            "one, try -m auto."
        )
    prediction = describe_prediction(fit)
    lines = [Line(text, is_warning=True) for text in texts]
    return [*lines, prediction] if prediction and prediction.is_warning else lines


def _list_edges(fit: SingleFit) -> list[Line]:
    edges = fit.edges.first(MAX_LISTED_EDGES)
    pairs = [f"{fit.names[i]} – {fit.names[j]}" for i, j in zip(edges.i, edges.j, strict=True)]
    if not pairs:
        return []
    title = f"The strongest {'pairs' if fit.is_dense else 'edges'}, by "
    title += fit.weight_name.replace("_", " ")
    if fit.significance.q_values is not None:
        title += f" (significant if q is at most {LEVEL:g})"
    lines, size = [Line(f"{title}:")], min(max(map(len, pairs)), MAX_ALIGNED_WIDTH)
    for pair, weight, q_value in zip(pairs, edges.weights, edges.q_values, strict=True):
        text = f"{pair:<{size}}  {weight:+.3f}"
        text += "" if math.isnan(q_value) else f"  {q_text(q_value, 'q ')}"
        lines.append(Line(text, indent=2, hanging=2))
    return lines


def q_text(q_value: float, prefix: str = "") -> str:
    """Write a q-value, rounded up so that it never seems to be below a level that it exceeds."""
    if q_value < 0.001:
        return f"{prefix}< 0.001"
    equals = "= " if prefix else ""
    return f"{prefix}{equals}{math.ceil(1000 * q_value) / 1000:.3f}"


def _count_significant(fit: SingleFit) -> list[str]:
    test = fit.significance
    if test.q_values is None:
        return []
    if fit.level is not None:
        return [f"The edges were selected at a false discovery rate of {100 * fit.level:g}%."]
    at_level = f"significant at a false discovery rate of {LEVEL:.0%}"
    edges, significant = len(fit.edges.i), int((fit.edges.q_values <= LEVEL).sum())
    if test.is_methods_own and significant == edges:
        return []
    if fit.is_dense or not edges:
        pairs = f"{test.count:,} of the {math.comb(len(fit.names), 2):,} pairs"
        text = f"{pairs} {'is' if test.count == 1 else 'are'} {at_level}."
        return [f"{text} To list them, use -m fdr." if test.count else text]
    verb = "is" if significant == 1 else "are"
    text = f"{significant:,} of the {counted(edges, 'edge')} {verb} {at_level}."
    if test.count > significant:
        text += f" The fit leaves out {counted(test.count - significant, 'significant pair')}."
    if significant < edges and not test.is_methods_own:
        text += " To keep only significant pairs, use -m fdr."
    return [text]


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


def _how_tested(fit: SingleFit) -> list[str]:
    test = fit.significance
    if test.q_values is None or not test.notes:
        return list(test.notes)
    return ["The next notes concern the q-values, and not the estimate.", *test.notes]


def _count_edges(fit: SingleFit) -> str:
    count, pairs = len(fit.edges.weights), math.comb(len(fit.names), 2)
    if fit.is_dense and fit.level is not None:
        return (
            f"{fit.case.label} finds all {pairs:,} pairs linked. A batch or a common factor can "
            "cause that."
        )
    if fit.is_dense:
        return (
            f"The estimate of {fit.case.label} is dense: no pair is zero, so it selects no edges. "
            f"Its {fit.weight_name.replace('_', ' ')}s say how strong each pair is."
        )
    meaning = f"a pair of variables whose entry in the estimated {fit.case.sparse_in} is not zero"
    if fit.has_own_weights:
        meaning = "a pair that is linked in the method's own graph, such as that of a residual"
    return (
        f"Found {counted(count, 'edge')} among {counted(pairs, 'pair')} with {fit.case.label}. "
        f"An edge is {meaning}."
    )
