"""The proximal distance algorithm: maximum likelihood with at most k edges."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass
from itertools import count, islice
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from bench_core import Span, independent_path, linalg
from bench_methods.base import Count, Positive, Precomputed, Ridge, WorkingScaleCovariance
from bench_methods.solvers.likelihood.components import Edges
from bench_methods.solvers.likelihood.proximal import (
    eigen,
    gaussian_loss,
    project,
    shrink_to_definite,
    sylvester_solution,
    to_correlation,
)
from bench_methods.solvers.likelihood.refit import MAX_STEPS, refit
from bench_methods.solvers.likelihood.scatter import Scatter
from bench_methods.solvers.likelihood.subspace import Subspace
from bench_methods.solvers.types import Matrix, Solution
from bench_methods.working_data import NEARLY_SINGULAR, WorkingData

MAX_HALVINGS = 40
MIN_COLUMNS_FOR_SINGLE_PRECISION = 250  # for the steps that only choose edges
MAX_COLUMNS_FOR_ALL_PAIRS = 500
# The search ends at a step that replaces no more than this share of the support and diagonal. It
# rises with p, since on a wide table the last few edges take a third of the steps.
SETTLED_COLUMNS, SETTLED_FRACTIONS = (250, 1000), (0.001, 0.01)
PATH_SLACK = 0.05  # times `tol`, is the `slack` of a refit on a path
MAX_RESTARTS = 5  # each doubles the iterations; from a growth of 3, the last needs about 300


@dataclass(frozen=True)
class Iterate:
    sigma: Matrix
    projection: Matrix
    cost: float  # f(Σ) + (ρ/2)·dist(Σ, C)² at the ρ of its step


def iterates(
    S: Matrix,
    k: int,
    rho: float,
    growth: float,
    correlation: bool,
    single_precision: bool,
    basis: Matrix | None = None,
    root: Matrix | None = None,
) -> Iterator[Iterate]:
    """Yield the iterates of Xu and Lange's Algorithm 1, until no step lowers the objective.

    `basis` holds the eigenvectors of the first one, if they are known. If S has equal variances and
    is root·rootᵀ plus a multiple of the identity, the first two are handled in a `Subspace`.
    """
    sigma, Q = np.diag(S.diagonal()), None
    loss = float(np.log(S.diagonal()).sum()) + len(S)
    projection = project(sigma, k, correlation)
    rounding = 1e-6 if single_precision else 1e-14  # of the objective, relative to its size
    for number in count(1):
        cost = loss + rho / 2 * linalg.squared_distance(sigma, projection)
        step = sylvester_solution(sigma, projection, S, rho, single_precision, Q) - sigma
        span = Subspace.of(root, projection) if root is not None and number <= 2 else None
        for _ in range(MAX_HALVINGS):
            trial = sigma + step
            loss = span.loss(trial, S) if span else gaussian_loss(trial, S, single_precision)
            if loss < np.inf:
                projection = project(trial, k, correlation)
                trial_cost = loss + rho / 2 * linalg.squared_distance(trial, projection)
                if trial_cost <= cost + rounding * (abs(cost) + len(S)):
                    break
            step /= 2
        else:
            return
        sigma, Q, basis = trial, basis, None
        del step  # at p = 5,000, each matrix held is 200 MB
        yield Iterate(sigma, projection, trial_cost)
        if span:
            Q = span.eigenvectors(sigma)
        rho *= growth


def _basis_or_root(
    S: Scatter, single_precision: bool, known: Matrix | None
) -> tuple[Matrix | None, Matrix | None]:
    """With equal variances the first iterate has the eigenvectors of S, for any k and ridge."""
    if np.ptp(S.variances):
        return None, None
    if S.is_root and not np.ptp(S.ridge):
        return None, S.base
    if known is not None and (known.dtype == np.float32) == single_precision:
        return known, None
    return eigen(S.matrix, single_precision)[1], None


def _has_settled(entered: list[float], k: int, p: int) -> bool:
    """Whether the support has settled, given how many edges each step has brought in."""
    if len(entered) < 3:  # on a wide table, ρ is still too small to change many edges
        return len(entered) == 2 and entered[-1] == 0
    is_falling = entered[-1] <= entered[-2]
    fraction = np.interp(p if is_falling else 0, SETTLED_COLUMNS, SETTLED_FRACTIONS)
    return bool(entered[-1] <= fraction * (k + p))


@dataclass(eq=False, repr=False)
class ProximalDistanceCovariance(WorkingScaleCovariance):
    """Maximise the Gaussian likelihood over the matrices with at most k edges.

    An edge is a nonzero pair i < j. The algorithm minimises log det Σ + tr(Σ⁻¹S) +
    (ρ/2)·dist(Σ, C)² while ρ grows, where C is the set of such matrices. The problem is not
    convex, so the result is a local optimum. S is the working matrix: the sample correlation
    matrix, or the sample covariance matrix with divisor n if `standardize` is false.

    `standardize=False, refit=False, rho=0.1, growth=1.2, tol=1e-6` is the paper's Algorithm 1.

    Parameters
    ----------
    k : int, default=10
        The largest number of edges. More than there are pairs means all of them.
    rho : float, default=0.1
        The first weight ρ of the distance penalty.
    growth : float, default=3.0
        The factor, at least 1, by which ρ grows in each iteration.
    ridge : float or "auto", default="auto"
        Added to the diagonal of S. "auto" is (1 + k/2p)/n, at most 1, when n ≤ 2p or S is
        nearly singular, and otherwise falls to 0 at n = 3p. It is 0 at k = 0, and without `refit`.
        "auto" also allows for one more event in a column that has very few, which shrinks its
        correlations.
    refit : bool, default=True
        Maximise the likelihood on the edges that the iteration finds. The result is then
        positive definite and stationary, and the iteration ends once its edges stop changing.
        Otherwise the result is the projection of the last iterate, which may be indefinite
        unless `correlation` is true.
    correlation : bool, default=False
        Hold the diagonal of the working matrix at 1, so that only correlations are estimated.
        Without `refit`, an iteration that ends in an indefinite projection is restarted with a
        free diagonal, then with ever slower growth, and its result is rescaled to a unit
        diagonal. If no run gives a positive definite matrix, the correlations are shrunk until
        it is, and the fit has not converged. `explain()` reports both.
    tol : float, default=1e-6
        Stop when the relative change in the objective is less than this.
    max_iter : int, default=500
        The largest number of iterations. A restart counts from 0, as do `n_iter_` and `costs_`.
        The refit may take as many Newton steps, or 500 if that is more.
    standardize : bool, default=True
        Work on the correlation matrix and scale the result back, so that changing a column's
        unit changes nothing else. Otherwise work on the covariance matrix. Thresholds,
        penalties and ridges refer to this working matrix.
    assume_centered : bool, default=False
        Take the columns' means to be zero, instead of subtracting them.
    detect_rounding : bool, default=True
        Make a linear relation among the columns exact if it holds to the last digit of their
        values, so that rounding errors are not fitted. `explain()` says when that happens.
    covariance : {"precomputed"} or None, default=None
        With "precomputed", `fit` takes a covariance matrix in place of rows.
    n_samples : int or None, default=None
        The number of rows behind a precomputed matrix, which `ridge="auto"` uses. Without it, n
        is taken as the rank plus 1, or as large if the matrix is nonsingular.
    verbose : bool, default=False
        Print progress to standard error.

    Attributes
    ----------
    covariance_ : ndarray of shape (n_features, n_features)
        The estimated covariance matrix.
    estimate_ : ndarray or StructuredCovariance of shape (n_features, n_features)
        The same matrix as it is stored, which with `refit` is sparse from 250 variables on.
    precision_ : ndarray of shape (n_features, n_features)
        The inverse of `covariance_`, or its pseudo-inverse if it is not positive definite. It
        is computed at each access.
    location_ : ndarray of shape (n_features,)
        The columns' means; zeros with `assume_centered` or a precomputed matrix.
    iterate_ : ndarray of shape (n_features, n_features)
        The last iterate, which is positive definite but not sparse.
    ridge_ : float
        The ridge that was used.
    n_iter_ : int
        The number of iterations.
    costs_ : list of float
        The objective after each iteration, on the working scale.
    converged_ : bool
        Whether the fit met its tolerance. If not, `fit` also gives a `ConvergenceWarning`.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        The columns' names, if `fit` was given a DataFrame whose names are all strings.

    See Also
    --------
    StepwiseCovariance : Chooses the edges and their number without tuning.
    KnownSupportCovariance : Maximises the likelihood on given edges.
    bench_core.CovarianceCV : Chooses the tuning parameter by cross-validation.

    References
    ----------
    Xu and Lange, A proximal distance algorithm for likelihood-based sparse covariance
    estimation, arXiv:2109.04497.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_methods import ProximalDistanceCovariance
    >>> truth = np.eye(4) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))
    >>> X = np.random.default_rng(0).multivariate_normal(
    ...     np.zeros(4), truth, size=500, method="cholesky"
    ... )
    >>> model = ProximalDistanceCovariance(k=3).fit(X)
    >>> model.covariance_.round(1)
    array([[1. , 0.4, 0. , 0. ],
           [0.4, 0.9, 0.4, 0. ],
           [0. , 0.4, 1. , 0.4],
           [0. , 0. , 0.4, 1. ]])
    """

    _matrices = 14
    _restart_note = ""
    _slack = 0.0

    k: Annotated[int, Field(ge=0)] = 10
    _: KW_ONLY
    rho: Positive = 0.1
    growth: Annotated[float, Field(ge=1)] = 3.0
    ridge: Ridge = "auto"
    refit: bool = True
    correlation: bool = False
    tol: Positive = 1e-6
    max_iter: Count = 500
    standardize: bool = True
    assume_centered: bool = False
    detect_rounding: bool = True
    covariance: Precomputed = None
    n_samples: Count | None = None
    verbose: bool = False

    def grid(self, X: ArrayLike) -> dict[str, Span]:
        """Return edge counts from 0 to three for each variable, extensible to all pairs.

        On a wide table, where a dense fit takes hours, they extend only to n·p/20.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, as for `fit`.

        Returns
        -------
        dict of str to Span
            The values of `k` for `CovarianceCV` to try.
        """
        n, p = np.shape(X)
        pairs = p * (p - 1) // 2
        limit = pairs if p <= MAX_COLUMNS_FOR_ALL_PAIRS else min(pairs, p * max(3, n // 20))
        return {"k": Span(0, min(3 * p, pairs), limit=limit, log=True, integer=True)}

    @independent_path
    def path(self, X: ArrayLike, candidates: Sequence[Mapping[str, Any]]) -> Iterator[Matrix]:
        """Yield the estimate for each set of parameters. This estimator is left unchanged.

        Each has the edges that `fit` finds, whatever came before it. The refit of m > 250 linked
        variables ends sooner than in `fit`, once two steps together lower the objective by less
        than tol·m·(m − 250)/20. The later steps take most of its time, and barely change a score.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The data, as for `fit`.
        candidates : sequence of dict
            Each holds the parameters that replace this estimator's own for one fit.

        Yields
        ------
        ndarray or StructuredCovariance of shape (n_features, n_features)
            The estimates, in the order of `candidates`.
        """
        fitter = copy(self)
        fitter._slack = PATH_SLACK
        yield from WorkingScaleCovariance.path(fitter, X, candidates)

    def explain(self) -> list[str]:
        """Return a sentence for each adjustment that the fit made by itself."""
        return super().explain() + ([self._restart_note] if self._restart_note else [])

    def _solve(self, working: WorkingData, previous: Solution | None) -> Solution:
        p = len(working.matrix)
        k = min(int(self.k), p * (p - 1) // 2)
        self.ridge_ = self._ridge(working, k)
        S, report = working.with_ridge(self.ridge_), self._reporter()
        single_precision = self.refit and p >= MIN_COLUMNS_FOR_SINGLE_PRECISION
        known = previous.work if previous else None
        basis, root = _basis_or_root(working.scatter, single_precision, known)
        steps = iterates(
            S, k, self.rho, self.growth, self.correlation, single_precision, basis, root
        )
        last, costs, converged = self._run_until_converged(steps, S, k, report)
        sigma, self._restart_note = last.projection, ""
        if self.refit:
            report("maximising the likelihood on those edges")
            edges, sample = Edges.of(sigma), working.scatter.plus(self.ridge_)
            fitted = refit(
                sample,
                edges,
                edges.entries(sigma),
                unit_diagonal=self.correlation,
                max_steps=max(MAX_STEPS, int(self.max_iter)),
                slack=self._slack * self.tol,
            )
            sigma, converged = fitted.sigma, converged and fitted.converged
        elif self.correlation and linalg.cholesky(sigma) is None:
            if restarted := self._restart(S, k, report):
                last, costs, converged = restarted
                sigma = to_correlation(last.projection)
            else:
                sigma, converged = shrink_to_definite(sigma, S), False
                self._restart_note = (
                    "The iteration ended in an indefinite matrix, so its correlations were shrunk "
                    "toward 0. Set refit to true, or raise ridge or max_iter."
                )
        self.iterate_ = working.scale_back(last.sigma)
        return Solution(sigma, costs, converged, work=basis)

    def _restart(
        self, S: Matrix, k: int, report: Callable[[str], None]
    ) -> tuple[Iterate, list[float], bool] | None:
        """Return the first run with a free diagonal whose projection is positive definite.

        Where S is nearly singular, ρ can grow faster than the iterates approach C. They then stall
        at the boundary of the positive definite cone. A fixed diagonal makes that more likely.
        """
        if linalg.cholesky(S) is None:  # the likelihood may have no maximum to approach
            return None
        for growth in dict.fromkeys(self.growth ** (1 / 2**i) for i in range(MAX_RESTARTS)):
            report(f"restarting with a free diagonal and a growth of {growth:.3g}")
            steps = iterates(S, k, self.rho, growth, False, False)
            last, costs, converged = self._run_until_converged(steps, S, k, report)
            if linalg.cholesky(last.projection) is not None:
                self._restart_note = (
                    "With the diagonal held at 1, the iteration ended in an indefinite matrix. It "
                    f"was run again with a free diagonal and a growth of {growth:.3g}, and the "
                    "result was rescaled to a unit diagonal."
                )
                return last, costs, converged
        return None

    def _run_until_converged(
        self, steps: Iterator[Iterate], S: Matrix, k: int, report: Callable[[str], None]
    ) -> tuple[Iterate, list[float], bool]:
        """Return the last iterate, all costs, and whether a stopping rule was met."""
        last = Iterate(np.diag(S.diagonal()), project(S, 0, self.correlation), np.inf)
        costs: list[float] = []
        entered: list[float] = []
        for current in islice(steps, int(self.max_iter)):
            # The floor of 1 keeps the rule meaningful where the objective is near zero.
            cost_converged = abs(current.cost - last.cost) < self.tol * max(abs(last.cost), 1)
            entered.append(np.count_nonzero((current.projection != 0) & (last.projection == 0)) / 2)
            support_converged = self.refit and _has_settled(entered, k, len(S))
            last = current
            costs.append(current.cost)
            report(f"iteration {len(costs)}: {entered[-1]:.0f} of {k} edges are new")
            if cost_converged or support_converged:
                return last, costs, True
        return last, costs, False

    def _guards_rare_events(self) -> bool:
        return self.ridge == "auto" and self.refit

    def _ridge(self, working: WorkingData, k: int) -> float:
        needed = self.refit and k > 0
        return working.ridge(
            self.ridge, lambda n, p: (1 + k / (2 * p)) / n if needed else 0.0, NEARLY_SINGULAR
        )
