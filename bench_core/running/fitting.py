"""Tuning and fitting one method on one sample, for a study's cell or for `bench_core.fit`."""

import random
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from bench_core.data.splits import ReplicateData
from bench_core.estimation.criterion import choose_by_ebic
from bench_core.estimation.fold_scores import TuningResult
from bench_core.estimation.folds import Folds, check_enough_rows
from bench_core.estimation.grids import Candidate, CandidateGrid
from bench_core.estimation.guesses import guessing
from bench_core.estimation.matching import graph_of, match_edges, own_graph
from bench_core.estimation.missing import Completer
from bench_core.estimation.row_groups import Rows, find_group_ids
from bench_core.estimation.tuning import Report, Tuner, TuningWarning
from bench_core.estimation.validation import IndefiniteEstimateWarning, check_estimate
from bench_core.linalg import Covariance, Matrix, StructuredCovariance, count_edges, is_definite
from bench_core.plugins import clock
from bench_core.plugins.adapters import ConfiguredMethod, method_parameters, presets, seed_argument
from bench_core.plugins.contract import Method, Sample
from bench_core.studies.method_cases import own_params
from bench_core.studies.plan import GROUPS, ORACLE, MethodCase
from bench_core.studies.study import Settings

# A `Fit` says by itself whether its estimate is definite. The others concern the method's author.
UNREPORTED = (
    IndefiniteEstimateWarning,
    DeprecationWarning,
    PendingDeprecationWarning,
    ResourceWarning,
)


@dataclass(frozen=True)
class Fit:
    estimate: Covariance  # read-only
    own_graph: Covariance | None  # where the estimate doesn't tell the edges
    estimator: Any  # the method's own, fitted
    selected: Candidate
    tuned: TuningResult | None  # None unless it was cross-validated
    tune_seconds: float
    fit_seconds: float
    converged: bool
    definite: bool
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class FitTask:
    """A method with its fixed parameters, the rows to fit it on, and how to tune it."""

    method: Method
    case: MethodCase
    data: ReplicateData
    settings: Settings
    seeds: tuple[int, int]  # of the folds, and of the method's own randomness
    jobs: int = 1
    may_keep_gaps: bool = True  # for a method that takes them and is not tuned

    @property
    def sample(self) -> Sample:
        return self.data.sample

    @cached_property
    def group_ids(self) -> Rows:
        """For each training row, the number of its group: its subject, joined with its copies."""
        return find_group_ids(self.sample.X, self.data.subjects, self.data.guess)

    @cached_property
    def folds(self) -> Folds:
        """The tuning folds. Their `groups` are None if there are no subjects and no copies."""
        has_groups = self.data.subjects is not None or self.group_ids.max() < len(self.sample.X) - 1
        groups, in_time_order = self.group_ids if has_groups else None, self.sample.in_time_order
        return Folds(self.settings.folds, in_time_order, groups, self.seeds[0], self.data.guess)

    @property
    def properties(self) -> dict[str, Any]:
        """Facts about the rows, as arguments of `correlation_test` and of any method with them."""
        if self.sample.n_samples is not None:  # the rows were generated from a matrix
            return {"fisher": True}
        return dict(self.data.properties)

    @cached_property
    def estimator(self) -> ConfiguredMethod:
        own = set(method_parameters(self.method).names) - presets(self.method).keys()
        arguments = {name: value for name, value in self.properties.items() if name in own}
        arguments |= seed_argument(self.method, self.seeds[1]) | self._fixed_parameters()
        return ConfiguredMethod(self.method, arguments, self.case.listed, self.folds)

    @cached_property
    def completed_rows(self) -> Matrix:
        """The training rows without gaps as the metrics get them, the same for every method."""
        rows = self.completed(assume_centered=False)
        rows.flags.writeable = False
        return rows

    def completed(self, *, assume_centered: bool) -> Matrix:
        return _completer(self.sample, assume_centered, self.data.guess)(self.sample.X)

    def run(self, report: Report = lambda done, total: None) -> Fit:
        """Tune the method, and fit it at the chosen values."""
        _seed_global_generators(self.seeds[1])
        with recorded_warnings() as in_tuning, self.guarded_rows() as X:
            Folds(groups=self.data.subjects).group_ids(self.sample.X)  # reports any copies
            started = clock.now()
            selected, tuned = self._tune(X, report)
            tune_seconds = clock.now() - started if selected else 0.0
        final = clone(self.estimator).set_params(**selected)
        keep_gaps = self.may_keep_gaps and not selected and final.allows_nan
        with recorded_warnings() as in_fit, self.guarded_rows(keep_gaps) as X:
            in_fit.clear()  # those of completing the rows, which tuning has reported
            if not keep_gaps:
                self._completer.report_shrinkage(self.sample.X)
            _seed_global_generators(self.seeds[1])
            started = clock.now()
            final.fit(X)
            fit_seconds = clock.now() - started
        estimate = read_only(check_estimate(final.covariance_, X.shape[1]))
        messages = [str(warning.message) for warning in [*in_tuning, *in_fit]]
        if self.data.columns is not None:
            messages.insert(
                0, "Columns that are empty or constant in the training rows were left out."
            )
        return Fit(
            estimate=estimate,
            own_graph=self.own_graph_of(final),
            estimator=final.best_estimator_,
            selected=selected,
            tuned=tuned,
            tune_seconds=tune_seconds,
            fit_seconds=fit_seconds,
            converged=not any(issubclass(w.category, ConvergenceWarning) for w in in_fit),
            definite=is_definite(estimate),
            warnings=tuple(dict.fromkeys(messages)),
        )

    def graph(self, estimate: Covariance, own: Covariance | None) -> Covariance:
        """Return a matrix whose nonzero pairs are the edges of an estimate."""
        return graph_of(estimate, own, self.case.sparse_in)

    def own_graph_of(self, fitted: ConfiguredMethod) -> Covariance | None:
        graph = own_graph(fitted, self.case.sparse_in)
        if graph is not None and len(graph) != self.sample.X.shape[1]:
            raise ValueError(f"The estimator's graph has the shape {graph.shape}, not p × p.")
        return None if graph is None else read_only(graph)

    @contextmanager
    def guarded_rows(self, keep_gaps: bool = False) -> Iterator[Matrix]:
        """Yield a copy of the training rows for the method, and refuse one that changes it."""
        rows = self.sample.X if keep_gaps else self._complete(self.sample.X)
        X = rows.copy()
        with guessing(self.data.guess):
            yield X
        if not np.array_equal(X, rows, equal_nan=keep_gaps):
            raise ValueError("The method changed its input. Work on a copy of X.")

    def _tune(self, X: Matrix, report: Report) -> tuple[Candidate, TuningResult | None]:
        grid = CandidateGrid(self.estimator.grid(X), self.settings.grid_size)
        if (target := self.case.target_edges) is not None:
            return match_edges(self.estimator, X, grid, target, self.case.sparse_in), None
        if not grid.values or not self.settings.tune:
            return grid.middle, None
        if self.sample.n_samples is not None:
            choice = choose_by_ebic(self.estimator, X, grid, self.case.sparse_in)
            how = "the extended BIC" if choice else "cross-validation on generated rows"
            message = f"A matrix has no rows to hold out, so it was tuned by {how}."
            warnings.warn(message, TuningWarning, stacklevel=1)
            if choice:
                return choice, None
        check_enough_rows(len(X), self.settings.folds)
        tuner = Tuner(
            self.estimator,
            cv=self.folds,
            scoring=self.settings.scoring,
            grid_size=self.settings.grid_size,
            search=self.settings.search,
            n_jobs=self.jobs,
            complete=self._complete,
            nested=self.folds,
            before_fit=partial(_seed_global_generators, self.seeds[1]),
        )
        # The tuner gets the gaps, which each fold fills from its own rows.
        rows = self.sample.X.copy() if self.sample.missing else X
        names, row_names = self.sample.names, self.sample.row_names
        tuned = tuner.tune(
            rows, names=names, row_names=row_names, report=report, relearn=self.sample.relearn
        )
        return tuned.choice, tuned

    def _complete(self, rows: Matrix) -> Matrix:
        with clock.stopped():
            return self._completer(rows)

    @property
    def _completer(self) -> Completer:
        return _completer(self.sample, self.estimator.assume_centered, self.data.guess)

    def _fixed_parameters(self) -> dict[str, Any]:
        """Return the case's parameters with placeholders replaced. Only oracles get the truth."""
        params, truth = own_params(self.case), self.sample.truth
        if self.case.oracle and truth is not None:
            params |= {name: count_edges(truth) for name in params if params[name] == ORACLE}
            params |= {
                name: derive(np.asarray(truth)) for name, derive in self.method.oracle.items()
            }
        for name, value in self.case.params.items():
            if value == GROUPS:
                groups = np.array(self.sample.groups, dtype=object)
                params[name] = 1.0 - np.equal.outer(groups, groups)
        return params


def _seed_global_generators(seed: int) -> None:
    """Give a method that draws from them the same numbers in each fit, in whatever process."""
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002


@contextmanager
def recorded_warnings() -> Iterator[list[warnings.WarningMessage]]:
    with warnings.catch_warnings(record=True) as caught, np.errstate():
        warnings.simplefilter("always")
        for category in UNREPORTED:
            warnings.simplefilter("ignore", category)
        yield caught


def read_only(matrix: Covariance) -> Covariance:
    """Return a copy that neither the method nor a metric can change."""
    if isinstance(matrix, StructuredCovariance):
        return matrix  # it holds copies of its parts
    frozen = matrix.copy()
    frozen.flags.writeable = False
    return frozen


@lru_cache(maxsize=2)
def _completer(sample: Sample, assume_centered: bool, guess: bool) -> Completer:
    """Return the one that all methods share while a worker stays with a sample."""
    return Completer(sample.missing, assume_centered, guess)
