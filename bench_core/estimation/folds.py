"""Folds that keep a subject's rows, and copies of a row, on one side."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.model_selection import KFold, check_cv

from bench_core.errors import InputError
from bench_core.estimation.guesses import guesses_allowed, report_guess
from bench_core.estimation.row_groups import Rows, find_group_ids, number_groups
from bench_core.estimation.validation import constant_columns
from bench_core.linalg import Matrix


@dataclass(frozen=True, eq=False, repr=False)
class Folds:
    """A scikit-learn splitter for tuning a covariance estimator.

    Rows of one group, and rows that copy each other, fall into the same fold. If a column varies
    only within one fold, a row in which it does is never held out, so that every training part
    can be fitted. Both guesses give a warning when they act.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds. There are fewer if there are fewer groups.
    contiguous : bool, default=False
        Cut the rows into consecutive runs, for rows in time order. Otherwise they are shuffled.
    groups : array-like of shape (n_samples,), optional
        A label for each row. Labels that are passed to `split` take precedence.
    random_state : int, RandomState or None, default=0
        Seeds the shuffle.
    guess : bool, default=True
        With False, copies are not looked for and no row is moved. As the `cv` of a `CovarianceCV`
        it also turns off the guesses of the estimator inside, and the shrinkage of EM.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import Folds
    >>> X = np.random.default_rng(0).standard_normal((6, 2))
    >>> [test.tolist() for _, test in Folds(3, contiguous=True).split(X)]
    [[0, 1], [2, 3], [4, 5]]
    """

    n_splits: int = 5
    contiguous: bool = False
    groups: ArrayLike | None = None
    random_state: Any = 0
    guess: bool = True

    @classmethod
    def of(
        cls,
        cv: Any,
        X: ArrayLike,
        y: Any = None,
        groups: ArrayLike | None = None,
        n_splits: int | None = None,
        random_state: Any = 0,
    ) -> list[tuple[Rows, Rows]]:
        """Return the (train, test) pairs that an estimator's `cv` parameter stands for.

        It may be None, a number of folds, any splitter, or the pairs themselves. `n_splits` is
        the estimator's own wish, which holds for None and for a `Folds`.
        """
        if cv is None or isinstance(cv, Folds):
            cv = cv or cls(random_state=random_state)
            if n_splits and not isinstance(cv, CountedFolds):
                cv = replace(cv, n_splits=n_splits)
        elif isinstance(cv, Integral):
            cv = cls(int(cv), random_state=random_state)
        rows = np.arange(np.shape(X)[0])
        return [(rows[train], rows[test]) for train, test in check_cv(cv).split(X, y, groups)]

    @staticmethod
    def usable(
        splits: Iterable[tuple[Rows, Rows]], X: Matrix, *, assume_centered: bool = False
    ) -> list[tuple[Rows, Rows]]:
        """Return the (train, test) pairs in whose training rows every column of X varies."""
        return [
            (train, test)
            for train, test in splits
            if not constant_columns(X[train], assume_centered=assume_centered).any()
        ]

    def split(
        self, X: ArrayLike, y: Any = None, groups: ArrayLike | None = None
    ) -> Iterator[tuple[Rows, Rows]]:
        """Yield the positions of each fold's training rows and held-out rows."""
        if self.n_splits < 2:
            raise InputError(f"cv={self.n_splits} is not valid: it should be at least 2 folds.")
        data = np.asarray(X, dtype=float)
        group_ids = self.group_ids(data, groups)
        if (count := int(group_ids.max()) + 1) < 2:
            raise InputError("Cross-validation needs at least two groups of rows, but has one.")
        order = {} if self.contiguous else {"shuffle": True, "random_state": self.random_state}
        for _, chosen in KFold(min(self.n_splits, count), **order).split(np.arange(count)):
            is_test = np.isin(group_ids, chosen)
            if self.guess and guesses_allowed():
                _keep_varied(data, group_ids, is_test)
            if is_test.any():
                yield np.flatnonzero(~is_test), np.flatnonzero(is_test)

    def group_ids(self, X: Matrix, groups: ArrayLike | None = None) -> Rows:
        """Number the rows from 0, so that those that stay together have the same number."""
        given = number_groups(self.groups if groups is None else groups, len(X))
        group_ids = find_group_ids(X, given, self.guess)
        if (count := group_ids.max() + 1) <= given.max():
            report_guess(
                f"Some rows copy or nearly copy others, so the {len(X):,} rows were treated as "
                f"{count:,} groups, which the folds keep whole."
            )
        return group_ids

    units = group_ids  # its name in version 0.2

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of folds that `split` yields."""
        return self.n_splits if X is None else len(list(self.split(X, y, groups)))

    def within(self, rows: Rows) -> "Folds":
        """Return the same kind of folds for a subset of the rows."""
        return replace(self, groups=None if self.groups is None else np.asarray(self.groups)[rows])

    def __repr__(self) -> str:
        grouped = "" if self.groups is None else ", groups=…"
        guess = "" if self.guess else ", guess=False"
        return f"Folds({self.n_splits}, contiguous={self.contiguous}{grouped}{guess})"


class CountedFolds(Folds):
    """Folds in place of a `cv` that was a number, which holds over the estimator's own wish."""


def check_enough_rows(n: int, folds: int) -> None:
    if folds >= 2 and (n < folds or n - np.ceil(n / folds) < 2):
        raise InputError(
            f"Too few rows for {folds}-fold cross-validation: there are {n} to fit on, and it "
            f"needs {max(folds, 4 if folds == 2 else 3)}. Use fewer folds, or fix the tuning "
            "parameter."
        )


def _keep_varied(X: Matrix, group_ids: Rows, is_test: NDArray[np.bool_]) -> None:
    """Move groups from the held-out side until no column is constant in the training rows."""
    held_out = is_test.sum()
    for column in X.T[constant_columns(X[~is_test])]:
        seen = np.flatnonzero(~np.isnan(column))
        if len(seen) and is_test[seen].all():  # as when a series starts late
            is_test[group_ids == group_ids[seen[0]]] = False
        if len(seen) and constant_columns(column[~is_test, None])[0]:
            distance = np.nan_to_num(np.abs(column - np.nanmean(column[~is_test]))) * is_test
            if distance.any():
                is_test[group_ids == group_ids[distance.argmax()]] = False
    if is_test.sum() < held_out:
        report_guess(
            "A column varies only within one fold, so a row of that fold was never held out."
        )
