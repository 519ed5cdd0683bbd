"""How a single fit predicts rows that it has not seen, beside a dense baseline."""

from dataclasses import dataclass, replace

import numpy as np

from bench_core.estimation.guesses import HOW_TO_TURN_OFF
from bench_core.estimation.row_groups import Rows
from bench_core.estimation.scoring import HeldOut, Scoring
from bench_core.linalg import Matrix
from bench_core.plugins.registry import Registry
from bench_core.running.fitting import Fit, FitTask, recorded_warnings
from bench_core.studies import method_cases
from bench_core.studies.entries import Entry

BASELINE = "cv-eigenvalues"  # cheap at any width, and unlike nonlinear shrinkage safe at n near p
# Each fold costs more fits, so a wide table gets one fold, and a very wide one none.
MAX_COLUMNS_FOR_ALL_FOLDS, MAX_COLUMNS = 100, 5000
MAX_ROWS_FOR_ALL_FOLDS = 10_000  # beyond it, one fold holds out enough rows
BLOCKS = 20  # runs of held-out rows, whose differences give the standard error


@dataclass(frozen=True)
class Prediction:
    """The held-out loss for each variable, with one value for each block of rows."""

    own: Matrix
    baseline: Matrix
    rows: Matrix  # in each block


def describe_limits(task: FitTask) -> list[str]:
    """Say how the table's size limits the check, if it does."""
    most = _most_folds(task)
    if most is None or not _applies(task):
        return []
    if task.sample.X.shape[1] <= MAX_COLUMNS_FOR_ALL_FOLDS:
        limit_in_rows = f"Above {MAX_ROWS_FOR_ALL_FOLDS:,} rows"
        return [f"{limit_in_rows} the check of predictions is on one fold. {HOW_TO_TURN_OFF}"]
    limit, what = (MAX_COLUMNS_FOR_ALL_FOLDS, "on one fold") if most else (MAX_COLUMNS, "skipped")
    return [f"Above {limit:,} columns the check of predictions is {what}. {HOW_TO_TURN_OFF}"]


def check_prediction(task: FitTask, fit: Fit, registry: Registry) -> Prediction | None:
    """Score the chosen values on the task's folds. None if that can't be done on this table."""
    p, most = task.sample.X.shape[1], _most_folds(task)
    if most == 0 or not _applies(task):
        return None
    chosen = method_cases.own_params(task.case) | fit.selected
    own = task.case.model_copy(update={"params": chosen, "target_edges": None, "listed": {}})
    (baseline,) = method_cases.resolve(Entry(name=BASELINE), registry)
    task = replace(task, may_keep_gaps=not fit.selected)  # the refits get what the fit got
    own_task, baseline_task = (
        replace(task, method=registry.methods[case.name], case=case) for case in (own, baseline)
    )
    try:
        with recorded_warnings():
            splits = list(task.folds.split(task.sample.X))
        known = _losses_from_tuning(task, fit, len(splits))
        splits = splits if most is None else splits[-most:]
        own_rows = known[-len(splits) :] or [_losses(own_task, *split) for split in splits]
        baseline_rows = [_losses(baseline_task, *split) for split in splits]
    except Exception:  # the fit itself stands, though a part of the rows doesn't allow it
        return None
    own_blocks, baseline_blocks = _blocks(own_rows), _blocks(baseline_rows)
    return Prediction(
        np.array([block.mean() / p for block in own_blocks]),
        np.array([block.mean() / p for block in baseline_blocks]),
        np.array([len(block) for block in own_blocks], dtype=float),
    )


def _applies(task: FitTask) -> bool:
    has_rows = task.sample.n_samples is None and len(task.sample.X) >= 2 * task.settings.folds
    return has_rows and task.case.name != BASELINE


def _most_folds(task: FitTask) -> int | None:
    n, p = task.sample.X.shape
    if (p <= MAX_COLUMNS_FOR_ALL_FOLDS and n <= MAX_ROWS_FOR_ALL_FOLDS) or not task.data.guess:
        return None
    return 1 if p <= MAX_COLUMNS else 0


def _blocks(folds: list[Matrix]) -> list[Matrix]:
    most = max(1, BLOCKS // len(folds))
    return [block for rows in folds for block in np.array_split(rows, min(len(rows), most))]


def _losses_from_tuning(task: FitTask, fit: Fit, n_folds: int) -> list[Matrix]:
    """Return what `_losses` would for each fold, if tuning has computed it, or else nothing."""
    if fit.tuned is None or fit.tuned.n_folds != n_folds:
        return []
    if task.settings.scoring == "frobenius" or task.estimator.assume_centered != _is_centered(task):
        return []
    return [score.held_out.by_row for score in fit.tuned.scores[fit.tuned.best]]


def _is_centered(task: FitTask) -> bool:
    """Whether the rows are known to have mean 0, as they are after adjusting."""
    return bool(task.properties.get("assume_centered"))


def _losses(task: FitTask, train: Rows, test: Rows) -> Matrix:
    """Fit the training rows, and return the loss of each held-out row."""
    X, groups = task.sample.X, None if task.folds.groups is None else task.group_ids
    if task.sample.relearn is not None:
        X = task.sample.relearn(train)
    sample = replace(task.sample, X=X[train], row_names=None, relearn=None)
    data = replace(task.data, sample=sample, subjects=None if groups is None else groups[train])
    refit = replace(task, data=data, jobs=1)
    estimate = refit.run().estimate
    # A difference in Frobenius loss has no scale by which to judge it.
    scoring: Scoring = "student" if task.settings.scoring == "student" else "likelihood"
    with recorded_warnings():  # the fit to all rows has reported any trouble with their gaps
        rows = refit.completed(assume_centered=_is_centered(task))
    score = HeldOut(rows, X[test], assume_centered=_is_centered(task)).score(estimate, scoring)
    return score.by_row if len(score.by_row) else np.full(len(test), score.loss)
