"""Covariates whose effects `adjust` has not removed, because they are not linear."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bench_core.data.checks.effects import MAX_LABELS, MIN_SHARE, searched_cells, share_explained
from bench_core.data.checks.table import Finding
from bench_core.data.steps.contrasts import remove_effects
from bench_core.data.steps.design import Design, term_names
from bench_core.data.steps.labels import flag
from bench_core.data.steps.transforms import normal_scores
from bench_core.linalg import Matrix
from bench_core.options import PrepareOptions, split_names
from bench_core.plugins.contract import Sample

# A shared effect makes a correlation as large as its share, which is significant near this over √n.
SIGNIFICANT_SHARE = 1.5
CONSEQUENCE = "So unrelated columns can seem related."


def effect_left(sample: Sample, options: PrepareOptions) -> Finding | None:
    """Describe the other form of a covariate that would explain most of the remaining variance."""
    if not options.adjust:
        return None
    X, labels = searched_cells(sample, options)
    everything = np.ones(len(X), dtype=bool)
    if options.transform == "rank":
        X = normal_scores(X, everything)
    adjust = split_names(options.adjust, labels)
    design = Design.of(labels, adjust)
    covariates = [name for name, levels in design.terms.items() if levels is None]
    if not covariates:
        return None
    before, least = remove_effects(X, design, everything), SIGNIFICANT_SHARE / np.sqrt(len(X))

    def share(larger: Design) -> float:
        after = remove_effects(X, larger, everything)
        return share_explained(before, after, fewest=2, min_share=min(MIN_SHARE, least))

    def findings(name: str) -> Iterator[tuple[float, Finding]]:
        if options.difference:
            columns = np.column_stack([design.columns, _changes(labels[name], options.log)])
            if found := share(replace(design, columns=columns)):
                yield found, _describe_changes(name, found, options.log)
        if name not in design.splines:
            others = [item for item in adjust if name not in term_names([item], labels)]
            wanted = [*others, f"{name}:spline"]
            if found := share(Design.of(labels, wanted)):
                yield found, _describe_curve(name, found, wanted)

    every = [pair for name in covariates[:MAX_LABELS] for pair in findings(name)]
    return max(every, key=lambda pair: pair[0])[1] if every else None


def _changes(column: Sequence[Any], log: bool) -> Matrix:
    values = np.array(column, dtype=float)
    values = np.log(values) if log and values.min() > 0 else values
    return np.diff(values, prepend=values[0])


def _describe_changes(name: str, share: float, log: bool) -> Finding:
    advice = f"Replace {name!r} in the table by its {'log returns' if log else 'differences'}."
    return Finding(
        f"The variables were differenced, but {name!r} was not. Its changes explain {share:.0%} of "
        f"the variance that is left, on average over the columns. {CONSEQUENCE}",
        advice,
        advice,
    )


def _describe_curve(name: str, share: float, adjust: list[str]) -> Finding:
    return Finding(
        f"Only the linear effect of {name!r} was removed. A curved one explains {share:.0%} of the "
        f"variance that is left, on average over the columns. {CONSEQUENCE}",
        f"To remove it too, give {flag('adjust', *adjust)}.",
        f"To remove it too, give adjust={','.join(adjust)}.",
    )
