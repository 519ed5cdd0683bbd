"""One cell of a study: fit a method, and score its estimate. This runs in a worker."""

import math
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.base import clone

from bench_core.errors import describe
from bench_core.estimation.grids import CandidateGrid
from bench_core.estimation.paths import walk
from bench_core.estimation.scoring import HeldOut, dominant_row
from bench_core.linalg import Covariance, Matrix, StructuredCovariance, count_edges
from bench_core.parameters import parameters_of
from bench_core.plugins.contract import Metric
from bench_core.running.fitting import Fit, FitTask, read_only, recorded_warnings
from bench_core.store.outcome import Outcome, pack_matrix

LARGEST_KEPT_MATRIX = 300


def run_cell(task: FitTask, metrics: Sequence[Metric], keep_matrices: bool, p: int) -> Outcome:
    """Return a cell's outcome. `p` counts the table's columns, even those that a split lacks."""
    fit = task.run()
    outcome = Outcome(
        "ok",
        selected=fit.selected,
        tune_seconds=fit.tune_seconds,
        fit_seconds=fit.fit_seconds,
        converged=fit.converged,
        definite=fit.definite,
    )
    for message in fit.warnings:
        outcome.say(message)
    with _noting_warnings(outcome):
        graph = task.graph(fit.estimate, fit.own_graph)
        outcome.scores = _score(task, fit.estimate, graph, metrics, outcome)
        if any("heldout" in parameters_of(metric.score).names for metric in metrics):
            _note_dominant_row(task, fit.estimate, outcome)
        if task.settings.paths:
            outcome.path = list(_score_path(task, fit, metrics, outcome))
    if keep_matrices and p <= LARGEST_KEPT_MATRIX:
        matrices = (np.asarray(m) for m in (fit.estimate, fit.own_graph) if m is not None)
        outcome.estimate = pack_matrix(*(_full_width(task, m, p) for m in matrices))
        if task.sample.truth is not None:
            outcome.truth = pack_matrix(_full_width(task, np.asarray(task.sample.truth), p))
    return outcome


def _score(
    task: FitTask,
    estimate: Covariance,
    graph: Covariance,
    metrics: Sequence[Metric],
    outcome: Outcome,
) -> dict[str, float | None]:
    """Return each metric's value: None if it failed, and no entry if it doesn't apply."""
    inputs = {
        "estimate": estimate,
        "graph": graph,
        "truth": task.sample.truth,
        "X": task.completed_rows,
        "heldout": task.sample.heldout,
    }
    scores: dict[str, float | None] = {}
    for metric in metrics:
        asked = {n: inputs[n] for n in parameters_of(metric.score).names if n in inputs}
        if not metric.raw:
            asked = {name: _as_array(name, value) for name, value in asked.items()}
        if any(value is None for value in asked.values()):
            continue
        try:
            with _noting_warnings(outcome):
                value = metric.score(**asked)
            if value is not None:
                scores[metric.name] = float(value)
                if math.isnan(float(value)):
                    raise ValueError("it returned NaN")
        except (Exception, SystemExit) as error:
            scores[metric.name] = None
            outcome.say(f"The metric {metric.name} failed: {describe(error)}")
            outcome.details += traceback.format_exc()
    return scores


def _score_path(
    task: FitTask, fit: Fit, metrics: Sequence[Metric], outcome: Outcome
) -> Iterator[dict[str, Any]]:
    with task.guarded_rows() as X:
        candidates = CandidateGrid(task.estimator.grid(X), task.settings.grid_size).exhaust()
        steps = walk(task.estimator, X, candidates) if candidates != [{}] else []
        for candidate, step in zip(candidates, steps, strict=False):
            if step.estimate is None:
                outcome.say("Some fits along the path failed, and are left out of it.")
                continue
            if not step.converged:
                outcome.say("Some fits along the path did not converge.")
            estimate, own = read_only(step.estimate), None
            if fit.own_graph is not None:  # a path yields covariances alone
                own = task.own_graph_of(clone(task.estimator).set_params(**candidate).fit(X))
            graph = task.graph(estimate, own)
            scores = _score(task, estimate, graph, metrics, outcome)
            yield {"params": candidate, "edges": count_edges(graph), "scores": scores}


def _note_dominant_row(task: FitTask, estimate: Covariance, outcome: Outcome) -> None:
    if task.sample.heldout is None:
        return
    held_out = HeldOut(task.completed_rows, task.sample.heldout)
    distances = held_out.score(estimate, "likelihood").distances
    if distances and dominant_row([distances]) is not None:
        names = task.data.heldout_names
        which = names[distances.row] if names else f"held-out row {distances.row + 1}"
        outcome.say(f"One row ({which}) dominates the held-out scores, except heldout_student.")


def _full_width(task: FitTask, matrix: Matrix, p: int) -> Matrix:
    if (kept := task.data.columns) is None:
        return matrix
    full = np.zeros((p, p))
    full[np.ix_(kept, kept)] = matrix
    return full


def _as_array(name: str, value: Any) -> Any:
    """Return a metric's input as an array without gaps, or None if nothing is left of it."""
    if name == "heldout" and value is not None and np.isnan(value).any():
        complete = value[~np.isnan(value).any(axis=1)]
        return complete if len(complete) else None
    return value.toarray() if isinstance(value, StructuredCovariance) else value


@contextmanager
def _noting_warnings(outcome: Outcome) -> Iterator[None]:
    with recorded_warnings() as caught:
        yield
    for warning in caught:
        outcome.say(str(warning.message))
