"""The stepwise search: add, drop and shrink edges by their posterior probability."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bench_methods.solvers.likelihood.components import Block, Edges, blocks, total_costs
from bench_methods.solvers.likelihood.loss import Point
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.stepwise import scan
from bench_methods.solvers.stepwise.evidence import EdgePrior
from bench_methods.solvers.stepwise.fit import ShrunkenLikelihood
from bench_methods.solvers.types import Mask, Matrix

WIDE_THRESHOLD = 0.15  # less likely edges are shrunk so hard that they add little but clutter
WIDE_ROUNDS = 40  # borderline pairs may come and go for ever, but the loss levels off by then
PRUNING_ROUNDS = 10  # enough for the damping to forget the wide fit
EM_STEPS = 3  # in each round, so that the prior keeps up with the fit
DAMPING = 0.5  # pairs that explain the same thing would otherwise enter and leave together
SETTLED = 0.01  # a relative change in a penalty, or a change in deviance, far below the noise
RESTORED = 0.5  # of the overfitted variance; restoring it all swamps truly small eigenvalues
RESTLESS = 0.01  # in a large graph, this share of the edges may still change
ROWS_FOR_AN_EDGE = 10  # at most n/10 edges a variable; beyond that, a fit explains its own noise
RIDGE_SHARE = 0.004  # a ridge that adapts ends at this share of a variable's residual variance,
LEAST_RIDGE = 1e-3  # but no lower than this share of its first value, for the sake of copies
SPARSE = 2.5  # edges a variable
CLEAR = 0.1  # the share of the edges that may be expected to be false


class Search:
    """The edges, their penalties and the fit, for a correlation matrix of n degrees of freedom."""

    def __init__(self, sample: Scatter, n: float, ridge: Matrix, adapt_ridge: bool) -> None:
        self.sample, self.n, self.p = sample, n, len(sample)
        self.first_ridge, self.ridge, self.adapt_ridge = ridge, ridge, adapt_ridge
        self.corrected = sample.plus(ridge)
        self.prior = EdgePrior.initial(self.p)
        self.edges = Edges(self.p, *np.zeros((2, 0), dtype=np.intp))
        self.variances, self.values = self.corrected.variances.copy(), np.zeros(0)
        self.leeway: Matrix = np.zeros(0)  # each edge's prior variance
        self.just_dropped = self.edges
        self.doubtful = 0.0  # the number of edges that are expected to be false
        self.fits = [(block, point) for block, _, point in self._starts(np.zeros(self.p))]

    def rounds(self, threshold: float | None, effort: float = 1.0) -> Iterator[int]:
        """Choose the edges, and yield their number after each round.

        Without a `threshold`, each round of pruning sets its own.
        """
        # Some edges become clear only once they are in the fit, so the search starts out lenient.
        lenient = min(WIDE_THRESHOLD, threshold or WIDE_THRESHOLD)
        for is_pruning, most in ((False, WIDE_ROUNDS), (True, PRUNING_ROUNDS)):
            for _ in range(round(effort * most)):
                if is_pruning and self.adapt_ridge and self._is_found():
                    least = LEAST_RIDGE * self.first_ridge
                    self.ridge = np.clip(RIDGE_SHARE * self._residuals(), least, self.ridge)
                is_settled = self._round(threshold if is_pruning else lenient)
                yield len(self.values)
                if is_settled:
                    break

    def finish(self, max_iter: int) -> tuple[list[float], bool]:
        """Fit with the edges and their penalties held. Return the costs, and convergence."""
        series, converged = [], True
        alone = np.log(self.variances) + 1
        for block, point in self.fits:
            fitted = self._objective(block).minimise(point, max_iter)
            block.store(fitted.sigma, self.variances, self.values)
            series.append(fitted.costs or [])
            alone[block.members] = 0
            converged &= fitted.converged
        return total_costs([[float(alone.sum())], *series]), converged

    def estimate(self, unit: Matrix, shrinkage: float = 0.0) -> Any:
        """Return the fit in other units, moved by a share of the way to the diagonal."""
        variances = self.variances + shrinkage * (1 + self.first_ridge - self.variances)
        values = (1 - shrinkage) * self.values * unit[self.edges.i] * unit[self.edges.j]
        return self.edges.matrix(variances * unit**2, values)

    def _round(self, threshold: float | None) -> bool:
        """Choose the edges and move the fit. Return whether neither changed much."""
        candidates = scan.scan(self.fits, self.corrected, self.n)
        residuals = self._residuals()
        self.fits = []
        parameters, dropped, changes = self._choose_edges(candidates, threshold)
        # Its edges explain some of a variable's residual variance by chance. Left alone, that makes
        # further edges look significant, and a dense fit runs toward a singular matrix.
        overfitted = parameters / (self.n + parameters) * residuals
        self.corrected = self.sample.plus(self.ridge + RESTORED * overfitted)
        promised, variances = 0.0, self.corrected.variances.copy()
        for block, objective, start in self._starts(dropped):
            point, promise = objective.settle(start)
            block.store(point.sigma, variances, self.values)
            self.fits.append((block, point))
            promised += promise
        self.variances = variances
        slack = int(RESTLESS * len(self.values)) if self.p >= scan.FEWEST_COLUMNS_TO_SCREEN else 0
        return changes <= slack and self.n * promised <= SETTLED * (1 + slack)

    def _choose_edges(
        self, candidates: scan.Candidates, threshold: float | None
    ) -> tuple[Matrix, Matrix, int]:
        """Return each variable's effective edges and dropped magnitudes, and the changes made."""
        pairs, evidence = candidates.pairs, candidates.evidence
        for _ in range(EM_STEPS):
            self.prior = self.prior.updated(evidence, self.p, self.n, candidates.counts)
        probability = self.prior.probability(evidence)
        threshold = threshold or _own_threshold(probability, candidates.counts)
        chosen = np.flatnonzero(probability[: len(pairs.i)] > threshold)
        chosen = chosen[self._in_turn(pairs[chosen], evidence.statistic[chosen])]
        if len(chosen) > (most := max(self.p, int(self.n * self.p / ROWS_FOR_AN_EDGE))):
            chosen = np.sort(chosen[np.argpartition(evidence.statistic[chosen], -most)[-most:]])
        # Where the present edges are among the candidates, with what they carry.
        present = np.searchsorted(pairs.flat, self.edges.flat)
        leeway, values = np.zeros((2, len(pairs.i)))
        leeway[present], values[present] = self.leeway, self.values
        evidence, before = evidence[chosen], leeway[chosen]
        self.edges, self.values = pairs[chosen], values[chosen]
        self.leeway = DAMPING * before + (1 - DAMPING) * self.prior.leeway(evidence)
        self.doubtful = float(np.sum(1 - probability[chosen]))
        leeway[chosen] = values[chosen] = 0
        self.just_dropped = pairs[np.flatnonzero(leeway)]
        moved = np.abs(self.leeway - before) > SETTLED * self.leeway
        # A shrunken edge counts as a parameter by the share of its estimate that it keeps.
        kept = self.leeway / (self.leeway + evidence.variance)
        changes = np.count_nonzero(moved) + np.count_nonzero(leeway)
        return self.edges.row_sums(kept), pairs.row_sums(np.abs(values)), int(changes)

    def _in_turn(self, pairs: Edges, statistic: Matrix) -> Mask:
        """Of the pairs that have just left and want to return, admit each variable's strongest.

        Pairs that explain the same thing each look needless beside the others. So they would leave
        together and return together for ever.
        """
        returns = np.isin(pairs.flat, self.just_dropped.flat, assume_unique=True)
        strongest = np.zeros(self.p)
        for ends in (pairs.i, pairs.j):
            np.maximum.at(strongest, ends[returns], statistic[returns])
        return ~returns | (statistic >= np.maximum(strongest[pairs.i], strongest[pairs.j]))

    def _starts(self, dropped: Matrix) -> Iterator[tuple[Block, ShrunkenLikelihood, Point]]:
        is_small = self.p < scan.FEWEST_COLUMNS_TO_SCREEN
        for block in [Block.whole(self.edges)] if is_small else blocks(self.edges):
            objective, members = self._objective(block), block.members
            kept, sample = block.matrix(self.variances, self.values), self.corrected.block(members)
            yield block, objective, objective.enter(kept, dropped[members], sample)

    def _objective(self, block: Block) -> ShrunkenLikelihood:
        return ShrunkenLikelihood.on(block.matrix(np.zeros(self.p), 1 / (self.n * self.leeway)))

    def _is_found(self) -> bool:
        """Whether the graph is sparse and clear. Any other needs its ridge whole."""
        return len(self.values) <= SPARSE * self.p and self.doubtful <= CLEAR * len(self.values)

    def _residuals(self) -> Matrix:
        """Return the variance of each variable given all the others."""
        residuals = self.variances.copy()
        for block, point in self.fits:
            residuals[block.members] = 1 / point.precision.diagonal()
        return residuals


def _own_threshold(probability: Matrix, counts: Matrix | float) -> float:
    """Be strict where the edges are clear, and lenient where most of them are in doubt.

    The cut that maximises an expected F1 score is half of that score. Σw² / Σw is the score to
    expect from choosing each pair with its probability w.
    """
    expected = float(np.sum(counts * probability))
    score = float(np.sum(counts * probability**2)) / expected if expected else 0.0
    return max(WIDE_THRESHOLD, score / 2)
