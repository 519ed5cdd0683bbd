"""Scoring a grid's candidates on folds, and choosing one."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning

from bench_core.errors import InputError, check_known
from bench_core.estimation.fold_scores import FoldScore, TuningResult
from bench_core.estimation.folds import Folds
from bench_core.estimation.grids import Candidate, CandidateGrid, Grid, Span, widen
from bench_core.estimation.nesting import assumes_centered, with_folds
from bench_core.estimation.paths import has_independent_fits, own_grid, walk
from bench_core.estimation.racing import MIN_COLUMNS_TO_RACE, Search, next_counts
from bench_core.estimation.row_groups import Rows
from bench_core.estimation.scoring import HeldOut, HeldOutScore, Scoring, dominant_row
from bench_core.estimation.validation import Names, check_varies
from bench_core.linalg import Matrix

Report = Callable[[int, int], None]
Splits = Sequence[tuple[Rows, Rows]]

TASKS_PER_PROCESS = 2  # more would report progress sooner, but each task prepares the rows again


class TuningWarning(UserWarning):
    """Cross-validation finished, but its choice should be checked."""


@dataclass(frozen=True)
class Fold:
    X: Matrix
    train: Rows
    test: Rows
    completed: Matrix | None  # the training rows, if they had gaps
    nested: Folds  # describes the training rows to the estimator

    def training_rows(self) -> Matrix:
        return self.X[self.train] if self.completed is None else self.completed.copy()


@dataclass(frozen=True)
class Tuner:
    """Cross-validation of an estimator's grid. The parameters are those of `CovarianceCV`."""

    estimator: Any
    grid: Any = None
    cv: Any = 5
    scoring: Scoring = "likelihood"
    grid_size: int = 20
    search: Search = "race"
    random_state: Any = 0
    n_jobs: int | None = None
    complete: Callable[[Matrix], Matrix] = np.asarray  # fills gaps, from the rows that it is given
    nested: Folds = field(default_factory=Folds)  # describes all the rows to the estimator
    before_fit: Callable[[], None] | None = None  # is called in the process that fits

    def tune(
        self,
        X: Matrix,
        y: Any = None,
        groups: ArrayLike | None = None,
        *,
        names: Names = None,
        row_names: Names = None,
        report: Report = lambda done, total: None,
        relearn: Callable[[Rows], Matrix] | None = None,
    ) -> TuningResult:
        """Score the grid on the folds, extending a span while its last value is the best.

        `relearn` returns X again, prepared by what the given training rows alone say.
        """
        folds = []
        for train, test in self._splits(X, y, groups, names):
            rows = X if relearn is None else relearn(train)
            completed = self.complete(rows[train]) if np.isnan(rows).any() else None
            folds.append(Fold(rows, train, test, completed, self.nested.within(train)))
        grid = CandidateGrid(self._grid(self.complete(X), folds), self.grid_size)
        tuned = self._search(folds, grid, report)
        _report_failures(tuned)
        _report_dominant_row(tuned, folds, row_names)
        for name in grid.at_edge(tuned.choice):
            message = f"{name}={tuned.choice[name]:g} is at the edge of its grid."
            warnings.warn(message, TuningWarning, stacklevel=3)
        return tuned

    def _search(self, folds: list[Fold], grid: CandidateGrid, report: Report) -> TuningResult:
        """Score every candidate on the first fold, or on all, and then as the race demands."""
        known: list[dict[int, FoldScore]] = [{} for _ in folds]  # by the candidate's index
        is_race = self.search == "race" and folds[0].X.shape[1] >= MIN_COLUMNS_TO_RACE
        first = 1 if is_race else len(folds)
        counts: list[int] = []  # of the folds that each candidate is to have
        ahead: list[Candidate] = []
        while True:
            candidates = grid.candidates
            counts += [first] * (len(candidates) - len(counts))
            self._score(folds, candidates, counts, ahead, known, report)
            scores = [[fold[index] for fold in known[:count]] for index, count in enumerate(counts)]
            tuned = TuningResult(candidates, scores, len(folds))
            if grid.extend(tuned.choice):
                ahead = grid.ahead()
                continue
            counts = next_counts(tuned, grid.neighbours(tuned.best)).tolist()
            if counts == tuned.counts.tolist():
                return tuned

    def _score(
        self,
        folds: list[Fold],
        candidates: list[Candidate],
        counts: list[int],
        ahead: list[Candidate],
        known: list[dict[int, FoldScore]],
        report: Report,
    ) -> None:
        """Add to `known` what it lacks of each candidate's first `count` folds."""
        lacking = [
            [index for index, count in enumerate(counts) if count > number and index not in scores]
            for number, scores in enumerate(known)
        ]
        parts = self._parts_of_a_fold(sum(map(bool, lacking)))
        tasks = []
        for number, indices in enumerate(lacking):
            # Each part takes candidates from all along the grid, since dense fits cost more.
            for first in range(min(parts, len(indices))):
                wanted = {index: candidates[index] for index in indices[first::parts]}
                further = ahead if len(counts) - 1 in wanted and parts == 1 else []
                tasks.append((number, wanted, dict(enumerate(further, len(counts)))))
        done = sum(counts) - sum(map(len, lacking))
        most = max(counts)  # the total is that of a race in which no more are ruled out
        total = sum(counts) + counts.count(most) * (len(folds) - most)

        def tick(fits: int = 1) -> None:
            nonlocal done
            done += fits
            report(done, total)

        if self.n_jobs in (None, 1) or len(tasks) < 2:
            for number, wanted, further_on in tasks:
                known[number] |= self._walk(folds[number], wanted, further_on, tick)
            return
        with parallel_config("loky", inner_max_num_threads=1):
            results = Parallel(self.n_jobs, return_as="generator", max_nbytes=None)(
                delayed(self._walk_in_worker)(folds[number], *task) for number, *task in tasks
            )
            for (number, wanted, _), (scores, caught) in zip(tasks, results, strict=True):
                known[number] |= scores
                for warning in caught:
                    warnings.warn(warning, stacklevel=5)
                tick(len(wanted))

    def _parts_of_a_fold(self, folds: int) -> int:
        """Return how many tasks share a fold's candidates, in a round of so many folds."""
        jobs: int = effective_n_jobs(self.n_jobs or 1)
        if not 0 < folds < jobs or not has_independent_fits(self.estimator):
            return 1
        return TASKS_PER_PROCESS * jobs // folds

    def _walk(
        self,
        fold: Fold,
        wanted: dict[int, Candidate],
        ahead: dict[int, Candidate],
        tick: Callable[[], None] = lambda: None,
    ) -> dict[int, FoldScore]:
        """Score the `wanted` on one fold, and then those `ahead` for as long as the loss falls.

        Those are the grid's further extensions. They will then likely be wanted, and a path that
        starts again has lost its warm start.
        """
        rows = fold.training_rows()
        held_out = HeldOut(rows, fold.X[fold.test], assume_centered=self._is_centered)
        path, scores, least = wanted | ahead, {}, np.inf
        steps = walk(self.estimator, rows, list(path.values()), fold.nested)
        for index in path:
            if self.before_fit is not None:
                self.before_fit()
            step = next(steps)
            score = HeldOutScore()
            if step.estimate is not None:
                score = held_out.score(step.estimate, self.scoring)
            scores[index] = FoldScore(score, step.error, step.converged)
            if index in wanted:
                tick()
            if len(scores) >= len(wanted) and score.loss >= least:
                break
            least = min(least, score.loss)
        if not np.array_equal(rows, fold.training_rows()):
            raise ValueError("The method changed its input. Work on a copy of X.")
        return scores

    def _walk_in_worker(self, *task: Any) -> tuple[dict[int, FoldScore], list[Any]]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            scores = self._walk(*task)
        return scores, [warning.message for warning in caught]

    @property
    def _is_centered(self) -> bool:
        return assumes_centered(self.estimator)

    def _grid(self, X: Matrix, folds: list[Fold]) -> Grid:
        def propose(rows: Matrix, nested: Folds) -> Grid:
            if self.grid is None:
                return own_grid(with_folds(self.estimator, nested), rows)
            given: Grid = self.grid(rows) if callable(self.grid) else self.grid
            return given

        grid = propose(X, self.nested)
        is_from_data = self.grid is None or callable(self.grid)
        if is_from_data and any(isinstance(axis, Span) for axis in grid.values()):
            # Fewer rows give larger correlations, and the sparsest estimate must stay on offer.
            grid = widen(grid, [propose(fold.training_rows(), fold.nested) for fold in folds])
        if not grid:
            raise InputError(
                f"{type(self.estimator).__name__} has nothing to tune. Pass a grid, such as "
                "grid={'alpha': [0.1, 0.2]}, or fit the estimator itself."
            )
        if isinstance(self.estimator, BaseEstimator):
            check_known("grid parameter", grid, self.estimator.get_params())
        return grid

    def _splits(self, X: Matrix, y: Any, groups: ArrayLike | None, names: Names) -> Splits:
        """Return the folds that can be fitted, and warn of each of the others."""
        usable, reason = [], "there are no folds."
        for train, test in Folds.of(self.cv, X, y, groups, random_state=self.random_state):
            try:
                check_varies(X[train], names, assume_centered=self._is_centered)
            except InputError as error:
                reason = str(error)
                message = f"A fold was left out of tuning, because of its training rows: {reason}"
                warnings.warn(message, TuningWarning, stacklevel=4)
            else:
                usable.append((train, test))
        if not usable:
            raise InputError(f"No fold has usable training rows: {reason}")
        return usable


def _report_dominant_row(tuned: TuningResult, folds: list[Fold], row_names: Names) -> None:
    parts = [
        replace(distances, row=int(fold.test[distances.row]))
        for fold, score in zip(folds, tuned.scores[tuned.best], strict=True)
        if (distances := score.held_out.distances)
    ]
    if (row := dominant_row(parts)) is not None:
        name = f"row {row}, counting from 0" if row_names is None else row_names[row]
        warnings.warn(
            f"One row ({name}) dominates the held-out score, and so decides the tuning. Check it, "
            'or give --scoring student (scoring="student").',
            TuningWarning,
            stacklevel=4,
        )


def _report_failures(tuned: TuningResult) -> None:
    scores = [score for row in tuned.scores for score in row]
    errors = [score.error for score in scores if score.error is not None]
    if all(any(score.error is not None for score in row) for row in tuned.scores):
        raise errors[0]
    if not tuned.is_finite.any():
        raise InputError(
            "No tuning value gives a positive definite estimate on every fold, so the "
            "likelihood can't choose. Widen the grid, or use Frobenius scoring."
        )
    share = f"of {len(scores)} tuning fits"
    if errors:
        reason = f"{type(errors[0]).__name__}: {errors[0]}"
        message = f"{len(errors)} {share} failed and were ruled out ({reason})"
        warnings.warn(message, FitFailedWarning, stacklevel=4)
    if unconverged := sum(not score.converged for score in scores):
        warnings.warn(f"{unconverged} {share} did not converge.", ConvergenceWarning, stacklevel=4)
