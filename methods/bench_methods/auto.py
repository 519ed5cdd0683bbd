"""One estimator for any table: a blend of many, weighted by how they predict held-out rows."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bench_methods.base import Working
from bench_methods.factor_sparse import quick_stepwise
from bench_methods.sharing import SplittingCovariance, check_room, spectrum_of
from bench_methods.solvers.blend import members
from bench_methods.solvers.blend.findings import Findings
from bench_methods.solvers.blend.members import Member
from bench_methods.solvers.blend.part import Part, Table, restrict
from bench_methods.solvers.blend.stacking import Entry, Stacking
from bench_methods.solvers.blend.tails import Tails, unseen_variance
from bench_methods.solvers.factors.residual import count_by_gap, fit_in_turn, leaves_sparse
from bench_methods.solvers.spectral.eigenvalues import Split, cross_validated
from bench_methods.solvers.types import Matrix, Solution

MOST_COLUMNS_TO_BLEND = 3000  # beyond, only a member that needs no p × p matrix is affordable
FEW_ROWS = 50  # up to which there are ten folds, since a fifth fewer rows would change the weights
STORED = 1.5e9 / 8  # entries of the members' precisions, over all folds


class AutoCovariance(SplittingCovariance):
    """Blend sparse, banded, factor and shrunk estimates by how they predict held-out rows.

    It needs no parameter, is positive definite, and is free of the columns' units. Which members
    it tries depends on the data and their size alone, so a fit repeats.

    Parameters
    ----------
    cv : a number of shuffled `Folds`, a scikit-learn splitter, or (train, test) index pairs.
        None means five folds, or ten for at most 50 rows. For rows in time order, pass
        `Folds(contiguous=True)`.
    use_order : let members use the order of the columns, where held-out rows show that it helps.
    assume_centered : see `bench_methods`.

    Attributes
    ----------
    covariance_, location_ : see `bench_methods`.
    weights_ : each member's share of the precision, by name, largest first. They add up to 1.
    graph_ : where a sparse member has most of the weight, its sparse matrix, whose nonzero pairs
        are the edges. Otherwise None: the estimate is dense, and no pair is a discovery.
    wild_rows_ : the positions of the rows that were set aside as far from all others.
    failures_ : the members that failed and were dropped, by name, each with its error.
    """

    standardize = True
    _is_definite = True

    def __init__(
        self, *, cv: Any = None, use_order: bool = True, assume_centered: bool = False
    ) -> None:
        self.cv = cv
        self.use_order = use_order
        self.assume_centered = assume_centered

    def explain(self) -> list[str]:
        """Say in plain words what the blend found."""
        return self._findings.sentences()

    def _solve(self, working: Working, previous: Solution | None) -> Solution:
        X, splits = self._folds(working, 10 if working.n <= FEW_ROWS else None)
        is_spent = isinstance(self.cv, Iterator)
        inner = _spread(splits if is_spent else self._folds(working, 10)[1], 10)
        splits = self._usable(X, _spread(splits, 50))
        self._findings = findings = Findings(X.shape[1])
        sigma: Any
        if X.shape[1] > MOST_COLUMNS_TO_BLEND:
            spectrum = spectrum_of(working, self.assume_centered)
            sigma = cross_validated(spectrum, X, inner, self.assume_centered).held()
            findings.record({members.EIGENVALUES: 1.0})
        elif splits:
            check_room(working, 35)
            sigma = self._estimate(X, splits, inner, findings)
        else:
            sigma = np.eye(X.shape[1])
            findings.record({members.DIAGONAL: 1.0})
        self.weights_ = findings.weights
        self.wild_rows_, self.failures_ = findings.wild_rows, findings.failures
        self.graph_ = None
        if findings.graph is not None:
            self.graph_ = findings.graph * np.outer(working.scale, working.scale)
        return Solution(sigma)

    def _usable(self, X: Matrix, splits: Sequence[Split]) -> list[Split]:
        """Keep the folds in whose training rows every column has a variance."""
        return [
            (train, test)
            for train, test in splits
            if len(train) > 1
            and len(test)
            and (X[train] != (0 if self.assume_centered else X[train[0]])).any(axis=0).all()
        ]

    def _estimate(
        self, X: Matrix, splits: list[Split], inner: list[Split], findings: Findings
    ) -> Matrix:
        """Set the wild rows aside, blend on the others, and allow for what was not seen."""
        table = Table(X, inner, self.assume_centered)
        tails = Tails.of(table, splits)
        tame = np.flatnonzero(~tails.wild)
        wild = tails.wild
        if wild.any() and (remaining := self._usable(X[tame], restrict(splits, tame))):
            table, splits = Table(X[tame], restrict(inner, tame), self.assume_centered), remaining
            tails = Tails.of(table, splits)
        else:
            wild = np.zeros(len(X), dtype=bool)
        findings.wild_rows = np.flatnonzero(wild)
        sigma = self._blend(table, splits, tails, findings)
        np.fill_diagonal(sigma, sigma.diagonal() + unseen_variance(X, wild))
        if wild.any() and not self.assume_centered:
            shift = table.X.mean(axis=0)  # new rows are measured from the mean of all rows
            sigma += np.outer(shift, shift)
        return sigma

    def _blend(self, table: Table, splits: list[Split], tails: Tails, findings: Findings) -> Matrix:
        n, p = table.X.shape
        even = np.ones(n)
        weightings = [tails.weights] if tails.are_heavy else [even]
        if tails.are_heavy and p <= members.MOST_COLUMNS_FOR_ALL:
            weightings.append(even)
        whole = Part(table, np.arange(n), weightings[0])
        ordered = self.use_order and members.looks_ordered(whole.rows)
        cheap = members.cheap_members(n, p, ordered)
        entries = [Entry(member, weights) for weights in weightings for member in cheap]
        splits = _spread(splits, max(2, int(STORED / p**2 / len(entries))))
        stacking = Stacking(table, splits)
        stacking.add(entries)
        sparse = [_SparseFit(k, n) for k in _factor_counts(whole)]
        stacking.audition([Entry(fit.member, weightings[0]) for fit in sparse])
        sigma, shares = stacking.finish()
        shares = _allow_for_chance(sigma, shares, table, tails)
        findings.record(shares)
        findings.failures = stacking.failures
        findings.freedom = tails.freedom if tails.are_heavy else None
        for fit in sparse:
            if shares.get(fit.member, 0) > 0.5:
                findings.graph, findings.n_factors = fit.residual, fit.k
        return sigma


class _SparseFit:
    """The member with k factors and a stepwise residual. It keeps the residual of all n rows."""

    def __init__(self, k: int, n: int) -> None:
        self.k, self.n = k, n
        self.residual: Matrix | None = None
        name = "factor-sparse" if k else "stepwise-likelihood"
        self.member = Member(name, "factor-sparse" if k else "sparse", self._precision)

    def _precision(self, part: Part) -> Matrix:
        rounds = 3 if part.n == self.n else 1  # one is enough to tell the weight
        loadings, residual = fit_in_turn(part.rows, part.freedom, self.k, quick_stepwise, rounds)
        if part.n == self.n:
            self.residual = residual * np.outer(part.unit, part.unit)
        return members.inverse(residual + loadings @ loadings.T)


def _allow_for_chance(
    sigma: Matrix, shares: dict[Member, float], table: Table, tails: Tails
) -> dict[Member, float]:
    """Widen the estimate in place, since its weights are estimates too. Return the new shares."""
    n = len(table.X)
    if n <= FEW_ROWS:
        # So few rows can favour an overconfident member by chance. In a sum of precisions
        # that one prevails, and in a sum of covariances the cautious one does.
        hedge, cautious = min(0.5, (3 / n) ** 2), Part(table, np.arange(n), np.ones(n))
        sigma *= 1 - hedge
        sigma += hedge * cautious.shrunk().dense() * np.outer(cautious.unit, cautious.unit)
        shares = {member: share * (1 - hedge) for member, share in shares.items()}
        shares[members.EIGENVALUES] = shares.get(members.EIGENVALUES, 0) + hedge
    # The scale is itself an estimate, and one that is too small costs the more.
    sigma *= 1 + 20 / n**2 + (3 / n if tails.are_heavy else 0)
    return shares


def _factor_counts(whole: Part) -> list[int]:
    """Return the numbers of factors, of none and those that stand out, that leave a sparse rest."""
    counts = sorted({0, count_by_gap(whole.spectrum)})
    return [k for k in counts if leaves_sparse(whole.spectrum, whole.n, k)]


def _spread(splits: list[Split], most: int) -> list[Split]:
    """Return at most so many folds, evenly spaced."""
    return [splits[i] for i in np.linspace(0, len(splits) - 1, min(most, len(splits)), dtype=int)]
