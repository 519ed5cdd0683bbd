"""One cell, from the sample to the scores. This runs in a worker."""

import math
import random
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from bench_core.data.splits import ReplicateData
from bench_core.errors import InputError
from bench_core.estimation.criterion import choose_by_ebic
from bench_core.estimation.folds import Folds, check_enough_rows
from bench_core.estimation.grids import Candidate, CandidateGrid
from bench_core.estimation.matching import graph_of, match_edges, own_graph
from bench_core.estimation.missing import Completer
from bench_core.estimation.paths import walk
from bench_core.estimation.scoring import HeldOut, dominant_row
from bench_core.estimation.tuning import Tuned, Tuner
from bench_core.estimation.validation import IndefiniteWarning, check_estimate
from bench_core.linalg import Covariance, Matrix, StructuredCovariance, count_edges, is_definite
from bench_core.parameters import parameters_of
from bench_core.plugins import clock
from bench_core.plugins.adapters import ConfiguredMethod, folds_argument, seed_argument
from bench_core.plugins.contract import Method, Metric, Sample
from bench_core.store.outcome import Outcome, pack_matrix
from bench_core.studies.method_cases import own_params
from bench_core.studies.plan import GROUPS, ORACLE, MethodCase
from bench_core.studies.study import Settings

LARGEST_KEPT_MATRIX = 300


class CellRun:
    """Tunes, fits and scores one method on one sample, noting what goes wrong on the way."""

    def __init__(
        self,
        method: Method,
        case: MethodCase,
        part: ReplicateData,
        settings: Settings,
        seeds: tuple[int, int],
        jobs: int = 1,
    ) -> None:
        self.case, self.part, self.sample, self.settings = case, part, part.sample, settings
        self.seeds, self.jobs = seeds, jobs
        fold_seed, self.method_seed = seeds
        self.folds = Folds(settings.folds, self.sample.in_time_order, part.subjects, fold_seed)
        arguments = _arguments(method, case, self.sample, self.method_seed)
        arguments |= folds_argument(method, self.folds, arguments)
        self.estimator = ConfiguredMethod(method, arguments, case.listed)
        self.outcome = Outcome("ok")
        if part.columns is not None:
            self.outcome.say(
                "Columns that are empty or constant in the training rows were left out."
            )
        self.tuned: Tuned | None = None
        self.fitted: Any = None  # the method's own estimator
        self.own_graph: Covariance | None = None  # where the estimate doesn't tell the edges

    def fit(self, report: Callable[[int, int], None] = lambda done, total: None) -> Covariance:
        """Tune and fit, and return the estimate."""
        # For methods that draw from the global generators.
        random.seed(self.method_seed)
        np.random.seed(self.method_seed)  # noqa: NPY002
        with self._guarded_input() as X, self._noting_warnings(), _stopwatch() as elapsed:
            self.outcome.selected = self._tune(X, report)
        self.outcome.tune_seconds = elapsed[0] if self.outcome.selected else 0.0
        final = clone(self.estimator).set_params(**self.outcome.selected)
        with self._guarded_input() as X, self._noting_warnings() as caught, _stopwatch() as elapsed:
            final.fit(X)
        self.outcome.fit_seconds = elapsed[0]
        self.outcome.converged = not any(issubclass(w.category, ConvergenceWarning) for w in caught)
        if not self.outcome.converged and "did not converge" not in self.outcome.message:
            self.outcome.say("The fit did not converge.")
        estimate = _frozen(check_estimate(final.covariance_, X.shape[1]))
        self.fitted = final.best_estimator_
        self.own_graph = self._own_graph(final)
        self.outcome.definite = is_definite(estimate)
        return estimate

    def complete(self, metrics: Sequence[Metric], keep_matrices: bool, p: int) -> Outcome:
        estimate = self.fit()
        graph = graph_of(estimate, self.own_graph, self.case.sparse_in)
        self.outcome.scores = self._score(estimate, graph, metrics)
        if any(name.startswith("heldout") for name in self.outcome.scores):
            self._note_dominant_row(estimate)
        if self.settings.paths:
            self.outcome.path = list(self._score_path(metrics))
        if keep_matrices and p <= LARGEST_KEPT_MATRIX:
            matrices = (np.asarray(m) for m in (estimate, self.own_graph) if m is not None)
            self.outcome.estimate = pack_matrix(*(self._full_width(m, p) for m in matrices))
            if self.sample.truth is not None:
                self.outcome.truth = pack_matrix(np.asarray(self.sample.truth))
        return self.outcome

    def _note_dominant_row(self, estimate: Covariance) -> None:
        if self.sample.heldout is None:
            return
        spread = HeldOut(self.scored_rows, self.sample.heldout).score(estimate, "likelihood")[1]
        if spread and dominant_row([spread]) is not None:
            names = self.part.heldout_names
            which = names[spread.row] if names else f"held-out row {spread.row + 1}"
            self.outcome.say(
                f"One row ({which}) dominates the held-out scores, except heldout_student."
            )

    @cached_property
    def scored_rows(self) -> Matrix:
        """The training rows as the metrics get them, which is the same for every method."""
        with self._noting_warnings():
            rows = _completer(self.sample, False)(self.sample.X)
        rows.flags.writeable = False
        return rows

    def _complete(self, rows: Matrix) -> Matrix:
        with clock.stopped():
            return _completer(self.sample, self.estimator.assume_centered)(rows)

    def _full_width(self, matrix: Matrix, p: int) -> Matrix:
        if (kept := self.part.columns) is None:
            return matrix
        full = np.zeros((p, p))
        full[np.ix_(kept, kept)] = matrix
        return full

    def _tune(self, X: Matrix, report: Callable[[int, int], None]) -> Candidate:
        grid, size = self.estimator.grid(X), self.settings.grid_size
        if (target := self.case.target_edges) is not None:
            return match_edges(
                self.estimator, X, CandidateGrid(grid, size), target, self.case.sparse_in
            )
        if not grid or not self.settings.tune:
            return CandidateGrid(grid, size).middle
        if self.sample.n_samples is not None:
            choice = choose_by_ebic(
                self.estimator, X, CandidateGrid(grid, size), self.case.sparse_in
            )
            how = "the extended BIC" if choice else "cross-validation on generated rows"
            self.outcome.say(f"A matrix has no rows to hold out, so it was tuned by {how}.")
            if choice:
                return choice
        check_enough_rows(len(X), self.settings.folds)
        if self.sample.missing:
            X = self.sample.X.copy()  # with its gaps, which each fold fills from its own rows
        splits = list(self.folds.split(X))
        tuner = Tuner(self.estimator, None, self.settings.scoring, size, self.jobs)
        self.tuned = tuner.tune(
            X,
            splits,
            self.sample.names,
            report,
            complete=self._complete,
            row_names=self.sample.row_names,
        )
        return self.tuned.choice

    def _score(
        self, estimate: Covariance, graph: Covariance, metrics: Sequence[Metric]
    ) -> dict[str, float | None]:
        """Return each metric's value: None if it failed, and no entry if it doesn't apply."""
        sample = self.sample
        inputs = {
            "estimate": estimate,
            "graph": graph,
            "truth": sample.truth,
            "X": self.scored_rows,
            "heldout": sample.heldout,
        }
        scores: dict[str, float | None] = {}
        for metric in metrics:
            asked = {n: inputs[n] for n in parameters_of(metric.score).names if n in inputs}
            if not metric.raw:
                asked = {name: _plain(name, value) for name, value in asked.items()}
            if any(value is None for value in asked.values()):
                continue
            try:
                with self._noting_warnings():
                    value = metric.score(**asked)
                if value is not None:
                    scores[metric.name] = float(value)
                    if math.isnan(float(value)):
                        raise ValueError("it returned NaN")
            except (Exception, SystemExit) as error:
                scores[metric.name] = None
                self.outcome.say(f"The metric {metric.name} failed: {describe(error)}")
                self.outcome.details += traceback.format_exc()
        return scores

    def _own_graph(self, fitted: ConfiguredMethod) -> Covariance | None:
        graph = own_graph(fitted, self.case.sparse_in)
        if graph is not None and len(graph) != self.sample.X.shape[1]:
            raise ValueError(f"The estimator's graph has the shape {graph.shape}, not p × p.")
        return None if graph is None else _frozen(graph)

    def _score_path(self, metrics: Sequence[Metric]) -> Iterator[dict[str, Any]]:
        with self._guarded_input() as X:
            candidates = CandidateGrid(self.estimator.grid(X), self.settings.grid_size).exhaust()
            steps = walk(self.estimator, X, candidates) if candidates != [{}] else []
            for candidate, step in zip(candidates, steps, strict=False):
                if step.estimate is None:
                    self.outcome.say("Some fits along the path failed, and are left out of it.")
                    continue
                if not step.converged:
                    self.outcome.say("Some fits along the path did not converge.")
                estimate = _frozen(step.estimate)
                own = None
                if self.own_graph is not None:  # a path yields covariances alone
                    own = self._own_graph(clone(self.estimator).set_params(**candidate).fit(X))
                graph = graph_of(estimate, own, self.case.sparse_in)
                scores = self._score(estimate, graph, metrics)
                yield {"params": candidate, "edges": count_edges(graph), "scores": scores}

    @contextmanager
    def _guarded_input(self) -> Iterator[Matrix]:
        with self._noting_warnings():
            rows = self._complete(self.sample.X)
        X = rows.copy()
        yield X
        if not np.array_equal(X, rows):
            raise ValueError("The method changed its input. Work on a copy of X.")

    @contextmanager
    def _noting_warnings(self) -> Iterator[list[warnings.WarningMessage]]:
        with warnings.catch_warnings(record=True) as caught, np.errstate():
            warnings.simplefilter("always")
            for category in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
                warnings.simplefilter("ignore", category)
            warnings.filterwarnings("ignore", "The estimate", IndefiniteWarning)  # see `definite`
            yield caught
        for warning in caught:
            self.outcome.say(str(warning.message))


@lru_cache(maxsize=2)
def _completer(sample: Sample, assume_centered: bool) -> Completer:
    """Return the one that all methods share while a worker stays with a sample."""
    return Completer(sample.missing, assume_centered)


def _frozen(matrix: Covariance) -> Covariance:
    """Return a copy that neither the method nor a metric can change."""
    if isinstance(matrix, StructuredCovariance):
        return matrix  # it holds copies of its parts
    frozen = matrix.copy()
    frozen.flags.writeable = False
    return frozen


def _plain(name: str, value: Any) -> Any:
    """Return a metric's input as an array without gaps, or None if nothing is left of it."""
    if name == "heldout" and value is not None and np.isnan(value).any():
        complete = value[~np.isnan(value).any(axis=1)]
        return complete if len(complete) else None
    return value.toarray() if isinstance(value, StructuredCovariance) else value


def describe(error: BaseException) -> str:
    if isinstance(error, SystemExit):
        return f"It called exit({error.code!r})."
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _arguments(method: Method, case: MethodCase, sample: Sample, seed: int) -> dict[str, Any]:
    """Return the fixed parameters, with stand-ins replaced. Only oracles get at the truth."""
    params = own_params(case)
    if case.oracle and sample.truth is not None:
        params |= {name: count_edges(sample.truth) for name in params if params[name] == ORACLE}
        params |= {name: derive(np.asarray(sample.truth)) for name, derive in method.oracle.items()}
    for name in (name for name, value in case.params.items() if value == GROUPS):
        params[name] = 1.0 - np.equal.outer(*[np.array(sample.groups, dtype=object)] * 2)
    return seed_argument(method, seed) | params


@contextmanager
def _stopwatch() -> Iterator[list[float]]:
    elapsed, started = [0.0], clock.now()
    yield elapsed
    elapsed[0] = clock.now() - started
