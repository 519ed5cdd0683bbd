"""How a single fit predicts rows that it has not seen, beside a dense baseline."""

from dataclasses import dataclass, replace

import numpy as np

from bench_core.data.splits import ReplicateData
from bench_core.estimation.row_groups import Rows
from bench_core.estimation.scoring import HeldOut, Scoring
from bench_core.linalg import Matrix
from bench_core.plugins.contract import Method
from bench_core.plugins.registry import Registry
from bench_core.running.cell import CellRun
from bench_core.studies import method_cases
from bench_core.studies.entries import Entry
from bench_core.studies.plan import MethodCase

BASELINE = "cv-eigenvalues"  # cheap at any width, and unlike nonlinear shrinkage safe at n near p
# Each fold costs one more fit, so a wide table gets one fold, and a very wide one none.
WIDEST_FOR_ALL_FOLDS, WIDEST = 100, 5000
BLOCKS = 20  # runs of held-out rows, whose spread tells the noise


@dataclass(frozen=True)
class Prediction:
    """The held-out loss for each variable, with one value for each block of rows."""

    own: Matrix
    baseline: Matrix
    rows: Matrix  # in each block


def check_prediction(run: CellRun, registry: Registry) -> Prediction | None:
    """Refit a finished run's choice on its folds. None if that can't be done on this table."""
    n, p = run.sample.X.shape
    has_rows = run.sample.n_samples is None and n >= 2 * run.settings.folds
    if not has_rows or p > WIDEST or run.case.name == BASELINE:
        return None
    chosen = method_cases.own_params(run.case) | run.outcome.selected
    own = run.case.model_copy(update={"params": chosen, "target_edges": None, "listed": {}})
    (baseline,) = method_cases.resolve(Entry(name=BASELINE), registry)
    try:
        splits = list(run.folds.split(run.sample.X))
        splits = splits if p <= WIDEST_FOR_ALL_FOLDS else splits[-1:]
        folds = [(train, _blocks(test, BLOCKS // len(splits))) for train, test in splits]
        own_losses, baseline_losses = (
            np.concatenate([_losses(run, registry.methods[case.name], case, *f) for f in folds]) / p
            for case in (own, baseline)
        )
    except Exception:  # the fit itself stands, though a part of the rows doesn't allow it
        return None
    sizes = np.array([len(block) for _, blocks in folds for block in blocks], dtype=float)
    return Prediction(own_losses, baseline_losses, sizes)


def _blocks(test: Rows, most: int) -> list[Rows]:
    return np.array_split(test, min(len(test), max(1, most)))


def _losses(
    run: CellRun, method: Method, case: MethodCase, train: Rows, blocks: list[Rows]
) -> list[float]:
    X, subjects = run.sample.X, run.part.subjects
    sample = replace(run.sample, X=X[train], row_names=None)
    part = ReplicateData(sample, None if subjects is None else subjects[train])
    refit = CellRun(method, case, part, run.settings, run.seeds)
    estimate = refit.fit()
    # A Frobenius loss has no scale on which a gap is clear.
    scoring: Scoring = "student" if run.settings.scoring == "student" else "likelihood"
    return [HeldOut(refit.scored_rows, X[block]).loss(estimate, scoring) for block in blocks]
