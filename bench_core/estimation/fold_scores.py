"""The held-out losses of a grid's candidates, and the choice that follows from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bench_core.estimation.grids import Candidate
from bench_core.estimation.row_groups import Rows
from bench_core.estimation.scoring import HeldOutScore
from bench_core.linalg import Matrix

ROUNDING = 1e-10  # losses within this share of each other are tied


@dataclass(frozen=True)
class FoldScore:
    """One candidate on one fold."""

    held_out: HeldOutScore
    error: Exception | None = None
    converged: bool = True


@dataclass(frozen=True)
class TuningResult:
    """Each candidate's scores on the first few of `n_folds` folds, or on all of them."""

    candidates: list[Candidate]
    scores: list[list[FoldScore]]
    n_folds: int

    @cached_property
    def counts(self) -> Rows:
        """The number of folds that each candidate has had."""
        return np.array([len(scores) for scores in self.scores])

    @cached_property
    def losses(self) -> Matrix:
        """A row for each candidate, with NaN for the folds that it has not had."""
        losses = np.full((len(self.candidates), self.n_folds), np.nan)
        for row, scores in zip(losses, self.scores, strict=True):
            row[: len(scores)] = [score.held_out.loss for score in scores]
        return losses

    @cached_property
    def is_finite(self) -> Any:
        return ~np.isinf(self.losses).any(axis=1)

    @cached_property
    def best(self) -> int:
        """The least mean loss, among the candidates that have had the most folds."""
        if not self.is_finite.any():
            return 0
        most = self.counts[self.is_finite].max()
        mean = np.where(self.counts == most, self.losses[:, :most].mean(axis=1), np.inf)
        # Rounding must not decide between candidates that give the same estimate.
        return int(np.argmax(mean <= mean.min() + ROUNDING * abs(mean.min())))

    @property
    def choice(self) -> Candidate:
        return self.candidates[self.best]

    def table(self) -> dict[str, Any]:
        """Return the columns of `cv_results_`."""
        scores = -self.losses
        # Folds differ more than candidates do, so a mean over some folds can't stand beside a mean
        # over all. A fold that a candidate lacks gets the best one's score, less its mean deficit.
        deficit = np.nanmean(scores[self.best] - scores, axis=1, keepdims=True)
        filled = np.where(np.isnan(scores), scores[self.best] - deficit, scores)
        mean = filled.mean(axis=1)
        with np.errstate(invalid="ignore"):
            deviation = filled.std(axis=1)
        return {
            "params": self.candidates,
            **{f"param_{name}": [c[name] for c in self.candidates] for name in self.candidates[0]},
            **{f"split{fold}_test_score": column for fold, column in enumerate(scores.T)},
            "mean_test_score": mean,
            "std_test_score": deviation,
            "rank_test_score": 1 + np.searchsorted(np.sort(-mean), -mean),
            "n_failed": np.array([sum(s.error is not None for s in row) for row in self.scores]),
            "n_unconverged": np.array([sum(not s.converged for s in row) for row in self.scores]),
            "n_folds": self.counts,
        }
