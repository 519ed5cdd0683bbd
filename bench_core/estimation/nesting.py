"""Passing the rows' groups and time order to an estimator inside another.

A wrapper describes its rows by a `Folds`. The estimator gets that as its `cv`, if it has one that
leaves the splitting open, and gets the groups in `fit`, if that takes them.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import singledispatch
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.model_selection import KFold, TimeSeriesSplit
from sklearn.utils import get_tags
from sklearn.utils.validation import has_fit_parameter

from bench_core.estimation.folds import CountedFolds, Folds
from bench_core.estimation.guesses import guesses_allowed, guessing
from bench_core.estimation.row_groups import number_groups
from bench_core.linalg import Matrix


def describe_rows(wrapper: Any, X: Matrix, groups: ArrayLike | None) -> Folds:
    """Gather what a wrapper's `cv`, and those inside it, say about the rows, and find copies."""
    splitters = list(_splitters(wrapper))
    declared = [cv for cv in splitters if isinstance(cv, Folds)]
    if groups is None:
        groups = next((cv.groups for cv in declared if cv.groups is not None), None)
    guess = guesses_allowed() and all(cv.guess for cv in declared)
    if splitters and _is_open(splitters[0]):  # any other splitter decides by itself
        group_ids = Folds(groups=groups, guess=guess).group_ids(X)
        if not np.array_equal(group_ids, number_groups(groups, len(X))):
            groups = group_ids
    return Folds(contiguous=any(map(_keeps_order, splitters)), groups=groups, guess=guess)


def nested_cv(cv: Any, folds: Folds) -> Any:
    """Return a value for a parameter `cv` that keeps the groups and the order of `folds`."""
    if not _is_open(cv) or not (folds.contiguous or folds.groups is not None):
        return cv
    if cv is None:
        return folds
    if not isinstance(cv, Folds):
        return replace(CountedFolds(**vars(folds)), n_splits=int(cv))
    groups = cv.groups if folds.groups is None else folds.groups
    return replace(cv, contiguous=cv.contiguous or folds.contiguous, groups=groups)


@singledispatch
def with_folds(estimator: Any, folds: Folds) -> Any:
    """Return the estimator, or a copy with a `nested_cv`. A wrapper without a `cv` registers."""
    params = estimator.get_params(deep=False) if hasattr(estimator, "get_params") else {}
    if "cv" not in params or (cv := nested_cv(params["cv"], folds)) is params["cv"]:
        return estimator
    return clone(estimator).set_params(cv=cv)


def fit_with_folds(estimator: Any, X: Any, folds: Folds, *args: Any, **params: Any) -> Any:
    """Fit the estimator or a copy of it to the rows that `folds` describes, and return that."""
    estimator = with_folds(estimator, folds)
    if folds.groups is not None and has_fit_parameter(estimator, "groups"):
        params["groups"] = np.array(folds.groups)
    with guessing(folds.guess):
        estimator.fit(X, *args, **params)
    return estimator


def needs_fit_for_groups(estimator: Any, folds: Folds) -> bool:
    """Whether only `fit` can tell the estimator the groups, so that its path would lack them."""
    is_in_cv = hasattr(estimator, "cv") and _is_open(estimator.cv)
    return folds.groups is not None and has_fit_parameter(estimator, "groups") and not is_in_cv


def allows_nan(estimator: Any) -> bool:
    """Whether the estimator's scikit-learn tags say that it takes rows with gaps."""
    try:
        return bool(get_tags(estimator).input_tags.allow_nan)
    except AttributeError:  # it has no tags
        return False


def assumes_centered(estimator: Any) -> bool:
    """Whether the estimator, or the one that it wraps, takes the mean to be zero."""
    if hasattr(estimator, "assume_centered") or not hasattr(estimator, "estimator"):
        return bool(getattr(estimator, "assume_centered", False))
    return assumes_centered(estimator.estimator)


def _splitters(estimator: Any) -> Iterator[Any]:
    while hasattr(estimator, "fit"):
        if hasattr(estimator, "cv"):
            yield estimator.cv
        estimator = getattr(estimator, "estimator", None)


def _is_open(cv: Any) -> bool:
    return cv is None or isinstance(cv, Integral | Folds)


def _keeps_order(cv: Any) -> bool:
    if isinstance(cv, Folds):
        return cv.contiguous
    return isinstance(cv, TimeSeriesSplit) or (isinstance(cv, KFold) and not cv.shuffle)
