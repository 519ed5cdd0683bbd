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
# Each fold costs one more fit, so a wide table gets one fold, and a very wide one none.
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
    """Refit the chosen values on the task's folds. None if that can't be done on this table."""
    p, most = task.sample.X.shape[1], _most_folds(task)
    if most == 0 or not _applies(task):
        return None
    chosen = method_cases.own_params(task.case) | fit.selected
    own = task.case.model_copy(update={"params": chosen, "target_edges": None, "listed": {}})
    (baseline,) = method_cases.resolve(Entry(name=BASELINE), registry)
    task = replace(task, may_keep_gaps=not fit.selected)  # the refits get what the fit got
    tasks = [replace(task, method=registry.methods[c.name], case=c) for c in (own, baseline)]
    try:
        with recorded_warnings():
            splits = list(task.folds.split(task.sample.X))
        splits = splits if most is None else splits[-most:]
        folds = [(train, _blocks(test, BLOCKS // len(splits))) for train, test in splits]
        own_losses, baseline_losses = (
            np.concatenate([_losses(each, *fold) for fold in folds]) / p for each in tasks
        )
    except Exception:  # the fit itself stands, though a part of the rows doesn't allow it
        return None
    sizes = np.array([len(block) for _, blocks in folds for block in blocks], dtype=float)
    return Prediction(own_losses, baseline_losses, sizes)


def _applies(task: FitTask) -> bool:
    has_rows = task.sample.n_samples is None and len(task.sample.X) >= 2 * task.settings.folds
    return has_rows and task.case.name != BASELINE


def _most_folds(task: FitTask) -> int | None:
    n, p = task.sample.X.shape
    if (p <= MAX_COLUMNS_FOR_ALL_FOLDS and n <= MAX_ROWS_FOR_ALL_FOLDS) or not task.data.guess:
        return None
    return 1 if p <= MAX_COLUMNS else 0


def _blocks(test: Rows, most: int) -> list[Rows]:
    return np.array_split(test, min(len(test), max(1, most)))


def _losses(task: FitTask, train: Rows, blocks: list[Rows]) -> list[float]:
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
        rows = refit.completed_rows
    return [HeldOut(rows, X[block]).score(estimate, scoring).loss for block in blocks]
