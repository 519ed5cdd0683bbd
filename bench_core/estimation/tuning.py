"""Scoring a grid's candidates on folds, and choosing one."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from joblib import Parallel, delayed, parallel_config
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning

from bench_core.errors import InputError, check_known
from bench_core.estimation.folds import Folds
from bench_core.estimation.grids import Candidate, CandidateGrid, Grid, Span, widen
from bench_core.estimation.nesting import assumes_centered, with_folds
from bench_core.estimation.paths import own_grid, walk
from bench_core.estimation.row_groups import Rows
from bench_core.estimation.scoring import HeldOut, RowDistances, Scoring, dominant_row
from bench_core.estimation.validation import Names, check_varies
from bench_core.linalg import Matrix

Report = Callable[[int, int], None]
Splits = Sequence[tuple[Rows, Rows]]

# A curve may rise and fall again, so small problems, where it costs little, get their whole grid.
MIN_COLUMNS_TO_STOP = 40
# Past this, a span of 20 values is searched from coarse to fine. A finer one is so sooner, since
# its neighbours differ less.
MAX_COLUMNS_FOR_EVERY_VALUE = 250
STRIDE = 4
MIN_RELATIVE_RISE = 0.1  # the search stops once the loss has risen by this share of its fall
# The first few edges change a loss by noise alone. A rise doesn't count until the loss has
# changed by this much for each variable.
MIN_LOSS_RANGE = 0.02


class TuningWarning(UserWarning):
    """Cross-validation finished, but its choice should be checked."""


@dataclass(frozen=True)
class FoldScore:
    """One candidate on one fold."""

    loss: float
    error: Exception | None = None
    converged: bool = True
    distances: RowDistances | None = None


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
class TuningResult:
    """The candidates that every fold has scored, with one list of trials for each fold."""

    candidates: list[Candidate]
    trials: list[list[FoldScore]]

    @property
    def losses(self) -> Matrix:
        return np.array([[trial.loss for trial in fold] for fold in self.trials]).T

    @property
    def best(self) -> int:
        mean = self.losses.mean(axis=1)
        # Rounding must not decide between candidates that give the same estimate.
        return int(np.argmax(mean <= mean.min() + 1e-10 * abs(mean.min())))

    @property
    def span(self) -> float:
        """The range of the finite mean losses."""
        mean = self.losses.mean(axis=1)
        return float(np.ptp(mean[np.isfinite(mean)])) if np.isfinite(mean).any() else 0.0

    @property
    def choice(self) -> Candidate:
        return self.candidates[self.best]

    def table(self) -> dict[str, Any]:
        scores, by_candidate = -self.losses, list(zip(*self.trials, strict=True))
        mean = scores.mean(axis=1)
        with np.errstate(invalid="ignore"):
            deviation = scores.std(axis=1)
        return {
            "params": self.candidates,
            **{f"param_{name}": [c[name] for c in self.candidates] for name in self.candidates[0]},
            **{f"split{fold}_test_score": column for fold, column in enumerate(scores.T)},
            "mean_test_score": mean,
            "std_test_score": deviation,
            "rank_test_score": 1 + np.searchsorted(np.sort(-mean), -mean),
            "n_failed": np.array([sum(t.error is not None for t in ts) for ts in by_candidate]),
            "n_unconverged": np.array([sum(not t.converged for t in ts) for ts in by_candidate]),
        }


@dataclass(frozen=True)
class Tuner:
    """Cross-validation of an estimator's grid. The parameters are those of `CovarianceCV`."""

    estimator: Any
    grid: Any = None
    cv: Any = 5
    scoring: Scoring = "likelihood"
    grid_size: int = 20
    random_state: Any = 0
    n_jobs: int | None = None
    complete: Callable[[Matrix], Matrix] = np.asarray  # fills gaps, from the rows that it is given
    nested: Folds = field(default_factory=Folds)  # describes all the rows to the estimator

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
        grid = self._grid(self.complete(X), folds)
        search = CandidateGrid(grid, self.grid_size)
        is_one_span = [type(axis) for axis in grid.values()] == [Span]
        may_stop = is_one_span and X.shape[1] >= MIN_COLUMNS_TO_STOP
        is_costly = X.shape[1] * max(1, self.grid_size / 20) > MAX_COLUMNS_FOR_EVERY_VALUE
        stride = STRIDE if may_stop and is_costly else 1
        patience = max(3, self.grid_size // 7) if may_stop else 0
        tuned = self._sweep(folds, search, stride, patience if stride == 1 else 2, report)
        while stride > 1:
            stride //= 2
            tuned = self._refine(folds, tuned, search.candidates, stride, report)
        _report_failures(tuned)
        _report_dominant_row(tuned, row_names)
        for name in search.at_edge(tuned.choice):
            message = f"{name}={tuned.choice[name]:g} is at the edge of its grid."
            warnings.warn(message, TuningWarning, stacklevel=3)
        return tuned

    def _sweep(
        self, folds: list[Fold], search: CandidateGrid, stride: int, patience: int, report: Report
    ) -> TuningResult:
        """Score every `stride`-th candidate, until the mean curve has turned or the grid ends."""
        first, *rest = search.candidates
        candidates = [first, *rest[::-stride][::-1]]
        trials: list[list[FoldScore]] = [[] for _ in folds]
        ahead: list[Candidate] = []
        while True:
            self._advance(folds, candidates, trials, patience, report, ahead)
            scored = min(len(candidates), *map(len, trials))
            tuned = TuningResult(candidates[:scored], [fold[:scored] for fold in trials])
            if scored < len(candidates):
                # One fold's curve has turned. The mean must have too, or that fold goes on.
                has_moved = tuned.span > MIN_LOSS_RANGE * folds[0].X.shape[1]
                if patience and tuned.best + patience < scored and has_moved:
                    return tuned
            elif more := search.extend(tuned.choice):
                if len(more) < stride and not search.ahead():
                    return tuned  # the costliest fits; refining reaches them if they are needed
                candidates = candidates + more[::-stride][::-1]
                ahead = search.ahead() if stride == 1 else []
            else:
                return tuned

    def _refine(
        self,
        folds: list[Fold],
        tuned: TuningResult,
        grid: list[Candidate],
        step: int,
        report: Report,
    ) -> TuningResult:
        """Also score `step` places before the best and, unless that is better, as far after it."""
        best = grid.index(tuned.choice)
        for at in (best - step, best + step):
            if 0 <= at < len(grid) and grid[at] not in tuned.candidates:
                candidates, trials = [*tuned.candidates, grid[at]], list(map(list, tuned.trials))
                self._advance(folds, candidates, trials, 0, report)
                order = np.argsort([grid.index(candidate) for candidate in candidates])
                tuned = TuningResult(
                    [candidates[i] for i in order], [[f[i] for i in order] for f in trials]
                )
            if tuned.choice != grid[best]:
                break
        return tuned

    def _advance(
        self,
        folds: list[Fold],
        candidates: list[Candidate],
        trials: list[list[FoldScore]],
        patience: int,
        report: Report,
        ahead: Sequence[Candidate] = (),
    ) -> None:
        """Take the folds that lag behind further along the candidates."""
        scored, total = min(map(len, trials)), len(candidates) * len(folds)
        lagging = [
            fold for fold, done in enumerate(trials) if len(done) == scored < len(candidates)
        ]
        tasks = [(folds[fold], candidates, trials[fold], patience, ahead) for fold in lagging]

        def tick() -> None:
            report(sum(min(len(done), len(candidates)) for done in trials), total)

        if not tasks:
            return
        if self.n_jobs in (None, 1):
            for task in tasks:
                self._walk(*task, tick)
            return
        with parallel_config("loky", inner_max_num_threads=1):
            results = Parallel(self.n_jobs, return_as="generator", max_nbytes=None)(
                delayed(self._walk_in_worker)(*task) for task in tasks
            )
            for fold, (walked, caught) in zip(lagging, results, strict=True):
                trials[fold] = walked
                for warning in caught:
                    warnings.warn(warning, stacklevel=4)
                tick()

    def _walk(
        self,
        fold: Fold,
        candidates: list[Candidate],
        trials: list[FoldScore],
        patience: int,
        ahead: Sequence[Candidate],
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        """Add to one fold's trials, until the candidates end or its curve has turned.

        While its loss still falls it goes on into those `ahead`, since they will likely be wanted
        and a path that starts again has lost its warm start.
        """
        rows = fold.training_rows()
        held_out = HeldOut(rows, fold.X[fold.test], assume_centered=self._is_centered)
        earliest_stop = len(trials) + patience
        for step in walk(self.estimator, rows, [*candidates[len(trials) :], *ahead], fold.nested):
            loss, distances = np.inf, None
            if step.estimate is not None:
                loss, distances = held_out.score(step.estimate, self.scoring)
            distances = distances and replace(distances, row=int(fold.test[distances.row]))
            trials.append(FoldScore(loss, step.error, step.converged, distances))
            tick()
            if patience and len(trials) >= earliest_stop and _has_risen(trials, patience):
                break
            if len(trials) >= len(candidates) and loss >= min(
                t.loss for t in trials[:-1] or trials
            ):
                break
        if not np.array_equal(rows, fold.training_rows()):
            raise ValueError("The method changed its input. Work on a copy of X.")

    def _walk_in_worker(self, *task: Any) -> tuple[list[FoldScore], list[Any]]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            self._walk(*task)
        return task[2], [warning.message for warning in caught]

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


def _has_risen(trials: list[FoldScore], patience: int) -> bool:
    """Whether the loss has risen steadily. An infinite one says nothing of what follows."""
    losses = np.array([trial.loss for trial in trials])
    latest = losses[-patience - 1 :]
    if len(latest) <= patience or not np.isfinite(latest).all() or (np.diff(latest) <= 0).any():
        return False
    first = losses[np.isfinite(losses)][0]
    return bool(latest[-1] - losses.min() > MIN_RELATIVE_RISE * (first - losses.min()))


def _report_dominant_row(tuned: TuningResult, row_names: Names) -> None:
    parts = [distances for fold in tuned.trials if (distances := fold[tuned.best].distances)]
    if (row := dominant_row(parts)) is not None:
        name = f"row {row}, counting from 0" if row_names is None else row_names[row]
        warnings.warn(
            f"One row ({name}) dominates the held-out score, and so decides the tuning. Check it, "
            "or use student scoring.",
            TuningWarning,
            stacklevel=4,
        )


def _report_failures(tuned: TuningResult) -> None:
    table = tuned.table()
    errors = [trial.error for fold in tuned.trials for trial in fold if trial.error is not None]
    if table["n_failed"].all():
        raise errors[0]
    if not np.isfinite(tuned.losses[tuned.best]).all():
        raise InputError(
            "No tuning value gives a positive definite estimate on every fold, so the "
            "likelihood can't choose. Widen the grid, or use Frobenius scoring."
        )
    share = f"of {tuned.losses.size} tuning fits"
    if errors:
        reason = f"{type(errors[0]).__name__}: {errors[0]}"
        message = f"{len(errors)} {share} failed and were ruled out ({reason})"
        warnings.warn(message, FitFailedWarning, stacklevel=4)
    if unconverged := table["n_unconverged"].sum():
        warnings.warn(f"{unconverged} {share} did not converge.", ConvergenceWarning, stacklevel=4)
