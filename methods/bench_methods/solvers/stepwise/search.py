"""The stepwise search: add, drop and shrink edges by their posterior probability."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bench_methods.solvers.likelihood.components import Block, Edges, blocks, total_costs
from bench_methods.solvers.likelihood.loss import Point
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.stepwise import screening
from bench_methods.solvers.stepwise.penalised import PenalisedLikelihood
from bench_methods.solvers.stepwise.posterior import EdgePrior
from bench_methods.solvers.stepwise.stars import find_stars
from bench_methods.solvers.types import Mask, Matrix

LENIENT_THRESHOLD = 0.15  # less probable edges would be shrunk almost to zero
LENIENT_ROUNDS = 40  # borderline pairs may enter and leave for ever, but the loss is stable by then
PRUNING_ROUNDS = 10  # enough for the damped prior variances to lose their lenient values
EM_STEPS = 3  # in each round, so that the prior keeps up with the fit
DAMPING = 0.5  # pairs that explain the same thing would otherwise enter and leave together
TOLERANCE = 0.01  # on the relative change in a penalty, and on the change in deviance
RESTORED_FRACTION = 0.5  # of the overfitted variance; all of it would inflate small eigenvalues
MAX_CHANGED_FRACTION = 0.01  # of the edges of a large graph, in a round that ends a stage
ROWS_PER_EDGE = 10  # at most n/10 edges for each variable; more would fit noise
RIDGE_FRACTION = 0.004  # an adaptive ridge falls to this fraction of the residual variance,
MIN_RIDGE_FRACTION = 1e-3  # but not below this fraction of its first value, for copied columns
# The ridge falls only within both of these.
MAX_SPARSE_EDGES = 2.5  # for each variable
MAX_FALSE_FRACTION = 0.1  # of the edges, in expectation


class StepwiseSearch:
    """The edges, their penalties and the fit, for a correlation matrix of n degrees of freedom."""

    def __init__(self, sample: Scatter, n: float, ridge: Matrix, adapt_ridge: bool) -> None:
        self.sample, self.n, self.p = sample, n, len(sample)
        self.initial_ridge, self.ridge, self.adapt_ridge = ridge, ridge, adapt_ridge
        self.is_large = self.p >= screening.MIN_COLUMNS_TO_SCREEN
        self.corrected = sample.plus(ridge)
        self.prior = EdgePrior.initial(self.p)
        self.edges = Edges(self.p, *np.zeros((2, 0), dtype=np.intp))
        self.variances, self.values = self.corrected.variances.copy(), np.zeros(0)
        self.prior_variance: Matrix = np.zeros(0)  # one for each edge
        self.just_dropped = self.edges
        self.is_dense = False  # whether more pairs are correlated than the rows can fit
        self.has_stars = False
        self.expected_false = 0.0  # the number of edges that are expected to be false
        self.fits = [(block, point) for block, _, point in self._starts(np.zeros(self.p))]

    def rounds(
        self, threshold: float | None, round_fraction: float = 1.0, with_stars: bool = False
    ) -> Iterator[int]:
        """Choose the edges, and yield their number after each round.

        Without a `threshold`, each round of pruning sets its own. `with_stars` makes pruning look
        for edges that are significant only together, until a round finds none.
        """
        # Some edges are significant only once they are in the fit, so the first stage is lenient.
        lenient = min(LENIENT_THRESHOLD, threshold or LENIENT_THRESHOLD)
        min_ridge = MIN_RIDGE_FRACTION * self.initial_ridge
        for is_pruning, limit in ((False, LENIENT_ROUNDS), (True, PRUNING_ROUNDS)):
            seeks_stars = with_stars and is_pruning and not self.is_dense
            for _ in range(round(round_fraction * limit)):
                if is_pruning and self.adapt_ridge and self._can_lower_ridge():
                    wanted = RIDGE_FRACTION * self._residual_variances()
                    self.ridge = np.clip(wanted, min_ridge, self.ridge)
                stars = self._find_stars() if seeks_stars else None
                seeks_stars = stars is not None
                self.has_stars |= seeks_stars
                converged = self._round(threshold if is_pruning else lenient, stars)
                yield len(self.values)
                if converged and not seeks_stars:
                    break

    def finish(self, max_iter: int) -> tuple[list[float], bool]:
        """Fit with the edges and their penalties held. Return the costs, and convergence."""
        block_costs, converged = [], True
        isolated_costs = np.log(self.variances) + 1
        for block, point in self.fits:
            fitted = self._objective(block).minimise(point, max_iter)
            block.store(fitted.sigma, self.variances, self.values)
            block_costs.append(fitted.costs or [])
            isolated_costs[block.members] = 0
            converged &= fitted.converged
        return total_costs([[float(isolated_costs.sum())], *block_costs]), converged

    def estimate(self, scale: Matrix, shrinkage: float = 0.0) -> Any:
        """Return the fit times `scale`, moved the fraction `shrinkage` toward the diagonal."""
        variances = self.variances + shrinkage * (1 + self.initial_ridge - self.variances)
        values = (1 - shrinkage) * self.values * scale[self.edges.i] * scale[self.edges.j]
        return self.edges.matrix(variances * scale**2, values)

    def _round(self, threshold: float | None, stars: screening.Candidates | None) -> bool:
        """Choose the edges and move the fit. Return whether neither changed much."""
        candidates = screening.screen_pairs(self.fits, self.corrected, self.n)
        has_star = np.zeros(self.p, dtype=bool)
        if stars is not None:
            candidates = candidates.replaced(stars.pairs, stars.estimates)
            has_star[stars.pairs.i] = True
        residuals = self._residual_variances()
        self.fits = []
        parameters, dropped, changes = self._choose_edges(candidates, threshold)
        # Its edges explain some of a variable's residual variance by chance. Left alone, that makes
        # further edges look significant, and a dense fit runs toward a singular matrix.
        overfitted = parameters / (self.n + parameters) * residuals
        self.corrected = self.sample.plus(self.ridge + RESTORED_FRACTION * overfitted)
        predicted_decrease, variances = 0.0, self.corrected.variances.copy()
        for block, objective, start in self._starts(dropped):
            point, decrease = objective.scoring_steps(start)
            if has_star[block.members].any():  # half fitted, its edges would be dropped again
                point = objective.settle(point, 1 / self.n)
            block.store(point.sigma, variances, self.values)
            self.fits.append((block, point))
            predicted_decrease += decrease
        self.variances = variances
        allowed = int(MAX_CHANGED_FRACTION * len(self.values)) if self.is_large else 0
        return changes <= allowed and self.n * predicted_decrease <= TOLERANCE * (1 + allowed)

    def _choose_edges(
        self, candidates: screening.Candidates, threshold: float | None
    ) -> tuple[Matrix, Matrix, int]:
        """Return each variable's effective edges and dropped magnitudes, and the changes made."""
        pairs, estimates = candidates.pairs, candidates.estimates
        for _ in range(EM_STEPS):
            self.prior = self.prior.updated(estimates, self.p, self.n, candidates.counts)
        probability = self.prior.probability(estimates)
        threshold = threshold or _auto_threshold(probability, candidates.counts)
        chosen = np.flatnonzero(probability[: len(pairs.i)] > threshold)
        chosen = chosen[self._admissible(pairs[chosen], estimates.statistic[chosen])]
        limit = max(self.p, int(self.n * self.p / ROWS_PER_EDGE))
        self.is_dense |= len(chosen) > limit and not len(self.values)
        if len(chosen) > limit:
            chosen = np.sort(chosen[np.argpartition(estimates.statistic[chosen], -limit)[-limit:]])
        # Where the present edges are among the candidates, with their variances and values.
        present = np.searchsorted(pairs.flat, self.edges.flat)
        prior_variance, values = np.zeros((2, len(pairs.i)))
        prior_variance[present], values[present] = self.prior_variance, self.values
        estimates, before = estimates[chosen], prior_variance[chosen]
        self.edges, self.values = pairs[chosen], values[chosen]
        target = self.prior.prior_variance(estimates)
        self.prior_variance = DAMPING * before + (1 - DAMPING) * target
        self.expected_false = float(np.sum(1 - probability[chosen]))
        prior_variance[chosen] = values[chosen] = 0
        self.just_dropped = pairs[np.flatnonzero(prior_variance)]
        moved = np.abs(self.prior_variance - before) > TOLERANCE * self.prior_variance
        # A shrunken edge counts as a parameter by the share of its estimate that it keeps.
        kept = self.prior_variance / (self.prior_variance + estimates.variance)
        changes = np.count_nonzero(moved) + np.count_nonzero(prior_variance)
        return self.edges.row_sums(kept), pairs.row_sums(np.abs(values)), int(changes)

    def _admissible(self, pairs: Edges, statistic: Matrix) -> Mask:
        """Of the pairs that were just dropped and qualify again, admit each variable's strongest.

        Pairs that explain the same thing each look redundant beside the others. So they would leave
        together and return together for ever.
        """
        returns = np.isin(pairs.flat, self.just_dropped.flat, assume_unique=True)
        strongest = np.zeros(self.p)
        for ends in (pairs.i, pairs.j):
            np.maximum.at(strongest, ends[returns], statistic[returns])
        return ~returns | (statistic >= np.maximum(strongest[pairs.i], strongest[pairs.j]))

    def _find_stars(self) -> screening.Candidates | None:
        return find_stars(self.fits, self.corrected, self.edges, self.prior, self.n)

    def _starts(self, dropped: Matrix) -> Iterator[tuple[Block, PenalisedLikelihood, Point]]:
        for block in blocks(self.edges) if self.is_large else [Block.whole(self.edges)]:
            objective, members = self._objective(block), block.members
            kept, sample = block.matrix(self.variances, self.values), self.corrected.block(members)
            yield block, objective, objective.feasible_start(kept, dropped[members], sample)

    def _objective(self, block: Block) -> PenalisedLikelihood:
        weights = 1 / (self.n * self.prior_variance)
        # On a large, dense table, rounding tips borderline edges in any precision.
        single_precision = self.is_large and self.is_dense
        return PenalisedLikelihood.on(block.matrix(np.zeros(self.p), weights), single_precision)

    def _can_lower_ridge(self) -> bool:
        """Whether the graph is sparse, with few edges that are expected to be false."""
        k = len(self.values)
        return k <= MAX_SPARSE_EDGES * self.p and self.expected_false <= MAX_FALSE_FRACTION * k

    def _residual_variances(self) -> Matrix:
        """Return the variance of each variable given all the others."""
        residuals = self.variances.copy()
        for block, point in self.fits:
            residuals[block.members] = 1 / point.precision.diagonal()
        return residuals


def _auto_threshold(probability: Matrix, counts: Matrix | float) -> float:
    """Return a threshold that is higher the nearer the probabilities are to 0 and 1.

    The threshold that maximises an expected F1 score is half of that score. Σw² / Σw is the score
    expected from choosing each pair with its probability w.
    """
    expected = float(np.sum(counts * probability))
    score = float(np.sum(counts * probability**2)) / expected if expected else 0.0
    return max(LENIENT_THRESHOLD, score / 2)
