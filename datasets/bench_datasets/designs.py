"""The synthetic designs.

Each function here makes a true covariance matrix, and `_design` turns it into a dataset that
draws rows from that matrix. A sparse design fills the off-diagonal and then sets a constant
diagonal so that the condition number is `condition`, or p.
"""

from collections.abc import Callable
from functools import wraps
from inspect import cleandoc, signature, unwrap
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from numpy.random import Generator
from pydantic import Field
from scipy.linalg import toeplitz

from bench_core import InputError, Sample, checks_arguments, linalg
from bench_core.linalg import Covariance
from bench_datasets.patterns import LARGEST_DENSE, band, blocks, random_pairs, to_covariance
from bench_datasets.sampling import Count, Sampler, Size
from bench_datasets.signatures import keywords_of

Condition: TypeAlias = Annotated[float, Field(gt=1, le=1e10)] | None
Density: TypeAlias = Annotated[float, Field(gt=0, le=1)]
SparseDesign: TypeAlias = Literal["independent", "moving-average", "cliques", "hubs"]

_RETURNS = """
Returns
-------
Sample
    `X` and `heldout`, each of shape (n, p), and their covariance `truth`, of shape (p, p).
"""


def _design(make_truth: Callable[..., Covariance]) -> Callable[..., Sample]:
    """Make a loader with the parameters, and their descriptions, of `make_truth` and `Sampler`."""
    sampling = signature(Sampler).parameters

    @keywords_of(Sampler)
    @wraps(make_truth)
    def load(rng: Generator, **params: Any) -> Sample:
        sampler = Sampler(**{name: params.pop(name) for name in sampling if name in params})
        return sampler.draw(rng, make_truth(rng, **params))

    descriptions = cleandoc(Sampler.__doc__ or "").partition("----------\n")[2]
    load.__doc__ = "\n".join([cleandoc(make_truth.__doc__ or ""), descriptions, _RETURNS])
    return checks_arguments(load)


@_design
def independent(
    rng: Generator, *, p: Size = 50, density: Density = 0.02, condition: Condition = None
) -> Covariance:
    """Each pair is ±1 with probability `density`, independently of the others.

    Parameters
    ----------
    rng : numpy.random.Generator
        The source of randomness.
    p : int, default=50
        The number of variables.
    density : float, default=0.02
        The probability of an edge. The draw is conditional on there being at least one.
    condition : float, optional
        The condition number, before any `variance_ratio`. By default it is `p`.
    """
    return to_covariance(random_pairs(rng, p, density), condition)


@_design
def uncorrelated(rng: Generator, *, p: Size = 50) -> Covariance:
    """No edge at all: the identity matrix.

    Parameters
    ----------
    rng : numpy.random.Generator
        The source of randomness.
    p : int, default=50
        The number of variables.
    """
    return linalg.StructuredCovariance(np.ones(p)) if p > LARGEST_DENSE else np.eye(p)


@_design
def moving_average(
    rng: Generator, *, p: Size = 50, order: Count = 1, condition: Condition = None
) -> Covariance:
    """The first `order` off-diagonals are 0.4.

    Parameters
    ----------
    rng : numpy.random.Generator
        The source of randomness.
    p : int, default=50
        The number of variables.
    order : int, default=1
        The number of nonzero diagonals on each side of the main one.
    condition : float, optional
        The condition number, before any `variance_ratio`. By default it is `p`.
    """
    return to_covariance(band(p, min(order, p)), condition)


@_design
def cliques(
    rng: Generator, *, p: Size = 50, size: Size = 5, condition: Condition = None
) -> Covariance:
    """Each block of `size` variables has ±1 between all of its members.

    Parameters
    ----------
    rng : numpy.random.Generator
        The source of randomness.
    p : int, default=50
        The number of variables.
    size : int, default=5
        The number of variables in a block. The last block may be smaller.
    condition : float, optional
        The condition number, before any `variance_ratio`. By default it is `p`.
    """
    return to_covariance(blocks(rng, p, size, only_first=False), condition)


@_design
def hubs(
    rng: Generator, *, p: Size = 50, size: Size = 5, condition: Condition = None
) -> Covariance:
    """In each block of `size` variables, only the first is linked, ±1, to the rest.

    Parameters
    ----------
    rng : numpy.random.Generator
        The source of randomness.
    p : int, default=50
        The number of variables.
    size : int, default=5
        The number of variables in a block. The last block may be smaller.
    condition : float, optional
        The condition number, before any `variance_ratio`. By default it is `p`.
    """
    return to_covariance(blocks(rng, p, size, only_first=True), condition)


@_design
def factor(
    rng: Generator,
    *,
    p: Size = 50,
    factors: Count = 3,
    strength: Annotated[float, Field(gt=0, lt=1)] = 0.5,
    residual: SparseDesign | Literal["diagonal"] = "hubs",
    density: Density | None = None,
    order: Count | None = None,
    size: Size | None = None,
    condition: Condition = None,
) -> Covariance:
    """Common factors, which hold the share `strength` of the variance, plus a sparse design.

    Parameters
    ----------
    rng : numpy.random.Generator
        The source of randomness.
    p : int, default=50
        The number of variables.
    factors : int, default=3
        The number of factors. Their loadings are Gaussian.
    strength : float, default=0.5
        The factors' share of the total variance, between 0 and 1.
    residual : {'independent', 'moving-average', 'cliques', 'hubs', 'diagonal'}, default='hubs'
        The design of the covariance that the factors leave unexplained.
    density : float, optional
        Passed to the design `residual`, if that is 'independent'.
    order : int, optional
        Passed to the design `residual`, if that is 'moving-average'.
    size : int, optional
        Passed to the design `residual`, if that is 'cliques' or 'hubs'.
    condition : float, optional
        The condition number of the design `residual`. By default it is `p`.
    """
    sparse = _sparse_design(rng, residual, p, condition, density=density, order=order, size=size)
    loadings = rng.standard_normal((p, factors))
    weight = strength / (1 - strength) * np.trace(sparse) / np.sum(loadings**2)
    return sparse + linalg.gram(loadings, weight)


@_design
def autoregressive(
    rng: Generator, *, p: Size = 50, rho: Annotated[float, Field(ge=-0.9999, le=0.9999)] = 0.7
) -> Covariance:
    """The correlation of two columns is `rho` to the power of the distance between them.

    Parameters
    ----------
    rng : numpy.random.Generator
        The source of randomness.
    p : int, default=50
        The number of variables.
    rho : float, default=0.7
        The correlation of neighbouring columns, from -0.9999 to 0.9999.
    """
    decay = rho ** np.arange(p)
    decay[np.abs(decay) < 1e-150] = 0  # subnormal products are slow
    return np.asarray(toeplitz(decay))


@_design
def sparse_precision(
    rng: Generator,
    *,
    p: Size = 50,
    pattern: SparseDesign = "independent",
    density: Density | None = None,
    order: Count | None = None,
    size: Size | None = None,
    condition: Condition = None,
) -> Covariance:
    """The inverse of a sparse design, so that the zeros are in the precision.

    Parameters
    ----------
    rng : numpy.random.Generator
        The source of randomness.
    p : int, default=50
        The number of variables.
    pattern : {'independent', 'moving-average', 'cliques', 'hubs'}, default='independent'
        The design of the precision matrix.
    density : float, optional
        Passed to the design `pattern`, if that is 'independent'.
    order : int, optional
        Passed to the design `pattern`, if that is 'moving-average'.
    size : int, optional
        Passed to the design `pattern`, if that is 'cliques' or 'hubs'.
    condition : float, optional
        The condition number of the design `pattern`. By default it is `p`.
    """
    precision = _sparse_design(rng, pattern, p, condition, density=density, order=order, size=size)
    inverse = np.linalg.inv(precision)
    return (inverse + inverse.T) / 2


# Unwrapped, each returns its matrix and draws no rows.
_SPARSE_DESIGNS: dict[str, Callable[..., Covariance]] = {
    "independent": unwrap(independent),
    "moving-average": unwrap(moving_average),
    "cliques": unwrap(cliques),
    "hubs": unwrap(hubs),
    "diagonal": lambda rng, p: np.eye(p),
}


def _sparse_design(
    rng: Generator, name: str, p: int, condition: float | None, **values: Any
) -> linalg.Matrix:
    """Return the truth of the design that another one is built on."""
    make_truth = _SPARSE_DESIGNS[name]
    given = {k: v for k, v in (values | {"condition": condition}).items() if v is not None}
    for parameter in given:
        if parameter not in signature(make_truth).parameters:
            raise InputError(f"{parameter} is no parameter of {name}.")
    return np.asarray(make_truth(rng, p=p, **given))
