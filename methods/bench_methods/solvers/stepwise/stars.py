"""Finding stars: edges at one variable that are each weak, and significant only together.

Among very many pairs, a moderate correlation is no evidence of an edge. But a few such partners
may together explain far more of a variable than chance would. So each variable's residual is
regressed on the residuals of a few variables in other components of the graph. The coefficients
are the maximum likelihood values of those covariances, with the other variables' entries held.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bench_core import linalg
from bench_methods.solvers.likelihood.components import Edges
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.stepwise import screening
from bench_methods.solvers.stepwise.posterior import EdgePrior, PairEstimates
from bench_methods.solvers.types import Indices, Mask, Matrix

MAX_PARTNERS = 12  # in a variable's first regression; more find no more stars
ROWS_PER_PARTNER = 3
KEPT_FRACTION = 0.65  # of the partners, from one regression to the next
PASSES = 3  # each looks for partners that explain what the earlier ones leave
RETRIED_FRACTION = 0.1  # of the centres, the most probable, from one pass to the next


@dataclass
class Stars:
    """Each centre's partners and their coefficients, which are 0 in unused places."""

    partners: Indices
    coefficients: Matrix
    variances: Matrix  # of the coefficients
    log_odds: Matrix  # of all of a centre's new edges against none

    @classmethod
    def empty(cls, p: int, width: int) -> "Stars":
        zeros = np.zeros((p, width))
        return cls(zeros.astype(np.intp), zeros, zeros.copy(), np.full(p, -np.inf))

    def significant(self, labels: Indices) -> Mask:
        """Mark the partners of the significant stars, which share no component of the graph.

        Each of the p variables is tried as a centre, so a star needs odds of p to 1. Several of
        its members may each explain it, and the most probable centre is kept.
        """
        centres = np.flatnonzero(self.log_odds > np.log(len(labels)))
        is_taken = np.zeros(len(labels), dtype=bool)
        is_edge = np.zeros(self.partners.shape, dtype=bool)
        for centre in centres[np.argsort(-self.log_odds[centres])]:
            used = self.coefficients[centre] != 0
            components = labels[np.r_[centre, self.partners[centre, used]]]
            if not is_taken[components].any():
                is_taken[components], is_edge[centre] = True, used
        return is_edge


def find_stars(
    fits: screening.BlockFits, sample: Scatter, edges: Edges, prior: EdgePrior, n: float
) -> screening.Candidates | None:
    """Return the edges of any significant stars, each estimated given the others of its star."""
    p = len(sample)
    graph = sparse.csr_array((np.ones(len(edges.i)), (edges.i, edges.j)), shape=(p, p))
    count, labels = connected_components(graph, directed=False)
    width = min(MAX_PARTNERS, int(n / ROWS_PER_PARTNER), p - 1)
    if count == 1 or width < 2:
        return None
    omega = screening.precisions(fits, sample)
    regressions = _Regressions(screening.residual_scatter(fits, sample), omega, labels, prior, n)
    stars, centres = Stars.empty(p, width), np.arange(p)
    for _ in range(PASSES):
        for strip in screening.strips(len(centres), p, min_height=128):
            regressions.improve(stars, centres[strip])
        retried = int(RETRIED_FRACTION * len(centres))
        centres = centres[np.argsort(-stars.log_odds[centres])[:retried]]
    is_edge = stars.significant(labels)
    if not is_edge.any():
        return None
    i, j = is_edge.nonzero()[0], stars.partners[is_edge]
    product = omega[i] * omega[j]
    estimates = PairEstimates(
        stars.coefficients[is_edge] / np.sqrt(product), stars.variances[is_edge] / product
    )
    return screening.Candidates(Edges(p, np.maximum(i, j), np.minimum(i, j)), estimates)


class _Regressions:
    """Regressions among the residuals, each of which is scaled by its standard deviation."""

    def __init__(
        self, residuals: Scatter, omega: Matrix, labels: Indices, prior: EdgePrior, n: float
    ) -> None:
        self.residuals, self.omega, self.labels = residuals, omega, labels
        self.prior, self.n = prior, n
        self.single = residuals.base.astype(np.float32)  # it only ranks the partners

    def improve(self, stars: Stars, centres: Indices) -> None:
        """Add partners to these stars, drop the weakest in turn, and keep the most probable set."""
        partners = self._strongest_partners(stars, centres)
        gram = self._gram(np.column_stack([centres, partners]))
        rows, size = np.arange(len(centres))[:, None], partners.shape[1]
        while size:
            inverse = np.linalg.inv(gram)
            unexplained = 1 / inverse[:, :1, 0]
            coefficients = -inverse[:, 1:, 0] * unexplained
            df = self.n - size + 1
            variances = (np.einsum("ijj->ij", inverse)[:, 1:] * unexplained - coefficients**2) / df
            product = self.omega[centres, None] * self.omega[partners]
            estimates = PairEstimates(coefficients / np.sqrt(product), variances / product)
            log_odds = df / 2 * np.log(gram[:, 0, 0] / unexplained[:, 0])
            log_odds -= self.prior.edge_cost(estimates).sum(axis=1)
            is_better = log_odds > stars.log_odds[centres]
            better = centres[is_better]
            stars.log_odds[better], stars.coefficients[better] = log_odds[is_better], 0
            stars.partners[better, :size] = partners[is_better]
            stars.coefficients[better, :size] = coefficients[is_better]
            stars.variances[better, :size] = variances[is_better]
            size = min(size - 1, round(KEPT_FRACTION * size))
            kept = np.argsort(-estimates.statistic, axis=1)[:, :size]
            partners, kept = partners[rows, kept], np.column_stack([0 * centres, kept + 1])
            gram = gram[rows[:, :, None], kept[:, :, None], kept[:, None]]

    def _strongest_partners(self, stars: Stars, centres: Indices) -> Indices:
        """Return the present partners, and those most correlated with what they leave."""
        rows, places = stars.coefficients[centres].nonzero()
        present = stars.partners[centres[rows], places]
        left = self.single[centres]
        weights = stars.coefficients[centres[rows], places].astype(np.float32)
        np.subtract.at(left, rows, weights[:, None] * self.single[present])
        scores = linalg.multiply(left, self.single.T) if self.residuals.is_root else left
        np.abs(scores, out=scores)
        scores[self.labels[centres, None] == self.labels] = -1
        scores[rows, present] = np.inf
        width = stars.partners.shape[1]
        return np.argpartition(scores, -width, axis=1)[:, -width:]

    def _gram(self, members: Indices) -> Matrix:
        """Return the covariances within each row of `members`, whose first is the centre."""
        base, diagonal = self.residuals.base, np.arange(members.shape[1])
        if self.residuals.is_root:
            roots = base[members]
            gram: Matrix = roots @ roots.mT
        else:
            gram = base[members[:, :, None], members[:, None]]
        # Where other components have too few variables, the spare places must explain nothing.
        is_usable = (self.labels[members] != self.labels[members[:, :1]]) | (diagonal == 0)
        gram *= is_usable[:, :, None] & is_usable[:, None]
        gram[:, diagonal, diagonal] = self.residuals.variances[members] * (1 + 1e-8)
        return gram
