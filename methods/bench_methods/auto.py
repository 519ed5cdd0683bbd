"""One estimator for any table: a blend of many, weighted by how they predict held-out rows."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from bench_core import Folds
from bench_methods.factor_sparse import quick_stepwise
from bench_methods.sharing import SplittingCovariance, check_matrices_fit, spectrum_of
from bench_methods.solvers.blend import members
from bench_methods.solvers.blend.findings import Findings
from bench_methods.solvers.blend.members import Member
from bench_methods.solvers.blend.stacking import Stacking, WeightedMember
from bench_methods.solvers.blend.tails import Tails, rare_event_variance
from bench_methods.solvers.blend.training import BlendData, Rows, TrainingSet, restrict_splits
from bench_methods.solvers.factors.residual import count_by_gap, fit_alternating, residual_is_sparse
from bench_methods.solvers.spectral.eigenvalues import Split, cross_validated
from bench_methods.solvers.spectral.spectrum import dense_if_cheaper
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import WorkingData

MAX_BLENDED_COLUMNS = 3000  # with more, the only member is the one that forms no p × p matrix
FEW_ROWS = 50  # up to this, ten folds, since holding out a fifth of the rows changes the weights
MIN_REPORTED_RISE = 0.01  # of a variance
MAX_STORED_ENTRIES = 1.5e9 / 8  # of the members' precisions, over all folds


@dataclass(eq=False, repr=False)
class AutoCovariance(SplittingCovariance):
    """Blend sparse, banded, factor and shrunk estimates by how they predict held-out rows.

    The precision is a weighted sum of the members' precisions, with nonnegative weights that
    maximise the held-out likelihood (stacking). Outliers are left out, and under heavy tails
    extreme rows may get less weight. The estimate needs no tuning, is positive definite, and does
    not depend on the columns' units. It is made for prediction, so with few rows its variances
    exceed the sample's. With many rows it approaches the sample covariance, whatever the tails.
    Which members are tried depends only on the data, so a fit is reproducible. `explain()`
    describes the result in words.

    Parameters
    ----------
    cv : int, splitter, iterable or None, default=None
        A number of shuffled folds, a scikit-learn splitter, or (train, test) index pairs. None
        means five folds, or ten for at most 50 rows. For rows in time order, pass
        `Folds(contiguous=True)`; for groups of rows, call `fit(X, groups=...)`.
    use_order : bool, default=True
        Let members use the order of the columns, where held-out rows show that it helps.
    robust : bool, default=True
        Leave out outliers, and let members give less weight to extreme rows under heavy tails.
    inflate : bool, default=True
        Raise the variances where that predicts better: for few rows, for columns that seldom leave
        one value, and for outlying cells.
    assume_centered : bool, default=False
        If True, the column means are taken to be 0 and are not subtracted.
    detect_rounding : bool, default=True
        Make a linear relation among the columns exact if it holds to the last digit of their
        values, so that rounding errors are not fitted. `explain()` says when that happens.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance matrix.
    precision_ : ndarray of shape (n_features, n_features)
        The inverse of `covariance_`, computed on access.
    location_ : ndarray of shape (n_features,)
        The column means; zeros with `assume_centered`.
    weights_ : dict of str to float
        Each member's share of the precision, by name, largest first. The shares add up to 1.
    graph_ : ndarray of shape (n_features, n_features) or None
        If a sparse member has more than half the weight, its sparse matrix, whose nonzero pairs are
        the edges. Otherwise None: the estimate is dense, and no edges are reported.
    n_factors_ : int
        The number of common factors beyond which `graph_` links the variables.
    outlier_rows_ : ndarray of shape (n_outliers,)
        The positions of the rows that were left out as outliers.
    wild_rows_ : ndarray of shape (n_outliers,)
        Another name for `outlier_rows_`.
    failures_ : dict of str to str
        The members that failed and were dropped, by name, each with its error.

    See Also
    --------
    CVEigenvalueCovariance : The only member that is used beyond 3,000 columns.
    FactorSparseCovariance : Common factors plus a sparse residual.
    FDRCovariance : Finds the linked pairs, with a controlled false discovery rate.

    References
    ----------
    Breiman (1996), Stacked regressions, for stacking with nonnegative weights. Its use on precision
    matrices here follows no paper.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import AutoCovariance
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 5))
    >>> X[7] *= 100
    >>> fit = AutoCovariance().fit(X)
    >>> fit.outlier_rows_
    array([7])
    >>> round(sum(fit.weights_.values()), 6)
    1.0
    """

    standardize = True
    _is_definite = True

    _: KW_ONLY
    cv: Any = None
    use_order: bool = True
    robust: bool = True
    inflate: bool = True
    assume_centered: bool = False
    detect_rounding: bool = True

    @property
    def outlier_rows_(self) -> Rows:
        """The positions of the rows that were left out as outliers."""
        return self._findings.outlier_rows

    wild_rows_ = outlier_rows_

    @property
    def n_factors_(self) -> int:
        """The number of common factors beyond which `graph_` links the variables."""
        return self._findings.n_factors

    def explain(self) -> list[str]:
        """Return sentences that describe the weights, the edges, the tails and the outliers."""
        return [*self._findings.sentences(), *super().explain()]

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        X, splits = self._folds(working, 10 if working.n <= FEW_ROWS else None)
        is_iterator = isinstance(self.cv, Iterator)
        inner_splits = _subsample(splits if is_iterator else self._folds(working, 10)[1], 10)
        splits = self._usable(X, _subsample(splits, 50), np.arange(len(X)))
        self._findings = findings = Findings(X.shape[1])
        sigma: Any
        if X.shape[1] > MAX_BLENDED_COLUMNS:
            spectrum = spectrum_of(working, self.assume_centered)
            sigma = cross_validated(spectrum, X, inner_splits, self.assume_centered)
            sigma = dense_if_cheaper(sigma)
            findings.record({members.EIGENVALUES: 1.0})
            findings.notes.append(
                f"With over {MAX_BLENDED_COLUMNS:,} columns, cv-eigenvalues is the only member."
            )
        elif splits:
            check_matrices_fit(working, 35)
            sigma = self._estimate(X, working.given_rows, splits, inner_splits)
        else:
            sigma = np.eye(X.shape[1])
            findings.record({members.DIAGONAL: 1.0})
            findings.notes.append("No fold can be fitted, so only the variances are estimated.")
        self.weights_, self.failures_ = findings.weights, findings.failures
        self.graph_ = None
        if findings.graph is not None:
            self.graph_ = findings.graph * np.outer(working.scale, working.scale)
        return Solution(sigma)

    def _usable(self, X: Matrix, splits: list[Split], rows: Rows) -> list[Split]:
        """Restrict the folds to `rows`, and keep those in which every column has a variance."""
        splits = restrict_splits(splits, rows)
        return Folds.usable(splits, X[rows], assume_centered=self.assume_centered)

    def _estimate(
        self, X: Matrix, given: Matrix, splits: list[Split], inner_splits: list[Split]
    ) -> Matrix:
        """Leave out the outliers, blend on the other rows, and add variance for rare events."""
        data = BlendData(X, given, inner_splits, self.assume_centered)
        tails = Tails.of(data, splits) if self.robust else Tails.gaussian(len(X))
        is_outlier, kept = tails.is_outlier, np.flatnonzero(~tails.is_outlier)
        if is_outlier.any() and (usable := self._usable(X, splits, kept)):
            inner_splits = restrict_splits(inner_splits, kept)
            data = BlendData(X[kept], given[kept], inner_splits, self.assume_centered)
            splits, tails = usable, Tails.of(data, usable)
        else:
            is_outlier = np.zeros(len(X), dtype=bool)
        self._findings.outlier_rows = np.flatnonzero(is_outlier)
        sigma = self._blend(data, splits, tails)
        if self.inflate:
            added = rare_event_variance(given, is_outlier)
            self._report_inflation(added / sigma.diagonal(), "for rare events")
            np.fill_diagonal(sigma, sigma.diagonal() + added)
        if is_outlier.any() and not self.assume_centered:
            shift = data.X.mean(axis=0)  # new rows are measured from the mean of all rows
            sigma += np.outer(shift, shift)
        return sigma

    def _blend(self, data: BlendData, splits: list[Split], tails: Tails) -> Matrix:
        findings = self._findings
        n, p = data.X.shape
        unweighted = np.ones(n)
        weightings = [tails.weights] if tails.are_heavy else [unweighted]
        if tails.are_heavy and p <= members.MAX_COLUMNS_FOR_ALL:
            weightings.append(unweighted)
        all_rows = TrainingSet(data, np.arange(n), weightings[0])
        ordered = self.use_order and members.has_column_order(all_rows.rows)
        cheap = members.cheap_members(n, p, ordered)
        candidates = [WeightedMember(member, w) for w in weightings for member in cheap]
        splits = _subsample(splits, max(2, int(MAX_STORED_ENTRIES / p**2 / len(candidates))))
        stacking = Stacking(data, splits, candidates)
        sparse = [_SparseFit(k, n) for k in _factor_counts(all_rows)]
        stacking.try_candidates([WeightedMember(fit.member, weightings[0]) for fit in sparse])
        sigma, shares = stacking.finish()
        if share := tails.plain_share(n, p):
            _mix_in(sigma, shares, members.SAMPLE, data.covariance(), share)
            findings.notes.append(
                f"With this many rows, {share:.0%} of the estimate is the sample covariance."
            )
        if self.inflate:
            self._inflate(sigma, shares, data, tails)
        if p > members.MAX_COLUMNS_FOR_ALL:
            findings.notes.append(
                f"With over {members.MAX_COLUMNS_FOR_ALL} columns, the slow members are not tried."
            )
        findings.record(shares)
        findings.failures = stacking.failures
        findings.df = tails.df if tails.are_heavy else None
        for fit in sparse:
            if shares.get(fit.member, 0) > 0.5:
                findings.graph, findings.n_factors = fit.residual, fit.k
        return sigma

    def _inflate(
        self, sigma: Matrix, shares: dict[Member, float], data: BlendData, tails: Tails
    ) -> None:
        """Inflate the estimate for the error in its weights, and update the shares, in place."""
        n, p = data.X.shape
        if n <= FEW_ROWS:
            # Few rows can favour a member whose variances are too small, and it would dominate a
            # sum of precisions.
            train = TrainingSet(data, np.arange(n), np.ones(n))
            shrunk = train.shrunk().toarray() * np.outer(train.scale, train.scale)
            _mix_in(sigma, shares, members.EIGENVALUES, shrunk, min(0.5, (3 / n) ** 2))
        # The scale is itself an estimate, and too small a scale costs more than too large a one.
        rise = 20 / n**2 + (3 / n if tails.are_heavy else 0)
        sigma *= 1 + rise
        self._report_inflation(np.full(p, rise), "because rows are few")

    def _report_inflation(self, rises: Matrix, reason: str) -> None:
        if count := np.count_nonzero(rises >= MIN_REPORTED_RISE):
            which = "1 variance was" if count == 1 else f"{count:,} variances were"
            self._findings.notes.append(
                f"{which} raised by up to {rises.max():.0%}, {reason}. "
                "Set inflate to false to turn this off."
            )


class _SparseFit:
    """The member with k factors and a stepwise residual. It keeps the residual of all n rows."""

    def __init__(self, k: int, n: int) -> None:
        self.k, self.n = k, n
        self.residual: Matrix | None = None
        name = "factor-sparse" if k else "stepwise-likelihood"
        self.member = Member(name, "factor-sparse" if k else "sparse", self._precision)

    def _precision(self, train: TrainingSet) -> Matrix:
        rounds = 3 if train.n == self.n else 1  # in a fold, one is enough to estimate the weight
        loadings, residual = fit_alternating(train.rows, train.df, self.k, quick_stepwise, rounds)
        if train.n == self.n:
            self.residual = residual * np.outer(train.scale, train.scale)
        return members.inverse(residual + loadings @ loadings.T)


def _mix_in(
    sigma: Matrix, shares: dict[Member, float], member: Member, covariance: Matrix, share: float
) -> None:
    """Average the estimate with a member's covariance, and update the shares, both in place."""
    sigma *= 1 - share
    sigma += share * covariance
    shares.update({each: before * (1 - share) for each, before in shares.items()})
    shares[member] = shares.get(member, 0) + share


def _factor_counts(all_rows: TrainingSet) -> list[int]:
    """Of 0 and Onatski's number of factors, return those that leave a sparse residual."""
    counts = sorted({0, count_by_gap(all_rows.spectrum)})
    return [k for k in counts if residual_is_sparse(all_rows.spectrum, all_rows.n, k)]


def _subsample(splits: list[Split], limit: int) -> list[Split]:
    """Return at most `limit` folds, evenly spaced."""
    return [splits[i] for i in np.linspace(0, len(splits) - 1, min(limit, len(splits)), dtype=int)]
