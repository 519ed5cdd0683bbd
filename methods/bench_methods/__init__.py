"""Sparse covariance estimators and their rivals, in the manner of `sklearn.covariance`.

Shared parameters
-----------------
standardize : work on the correlation matrix and scale the result back, so that changing a
    column's unit changes nothing else. Penalties and ridges refer to this working matrix.
assume_centered : don't subtract the column means.
covariance : "precomputed" makes `fit` take a covariance matrix in place of rows.
n_samples : the number of rows behind a precomputed matrix, where a method has use for it.

Shared attributes
-----------------
covariance_, location_ : the estimate and the column means.
precision_ : the inverse of the estimate, computed on access.
n_iter_, costs_, converged_ : for methods that iterate, the number of iterations, the objective
    after each, and whether the fit met its tolerance. One that didn't also warns.
"""

from bench_methods.adaptive_threshold import AdaptiveThresholdCovariance
from bench_methods.auto import AutoCovariance
from bench_methods.banding import BandedCholeskyCovariance, BandingCovariance, TaperingCovariance
from bench_methods.eigenvalues import CVEigenvalueCovariance, NonlinearShrinkageCovariance
from bench_methods.factor_sparse import FactorSparseCovariance
from bench_methods.factors import FactorCovariance, PoetCovariance
from bench_methods.generalized_gradient import GeneralizedGradientCovariance
from bench_methods.graphical_lasso import GraphicalLassoCovariance
from bench_methods.known_support import KnownSupportCovariance
from bench_methods.log_barrier import LogBarrierCovariance
from bench_methods.novelist import NovelistCovariance
from bench_methods.positive_definite_lasso import PositiveDefiniteLassoCovariance
from bench_methods.proximal_distance import ProximalDistanceCovariance
from bench_methods.stepwise import StepwiseCovariance
from bench_methods.thresholding import (
    HardThresholdCovariance,
    ScadThresholdCovariance,
    SoftThresholdCovariance,
)
from bench_methods.tyler import TylerCovariance

__all__ = [
    "AdaptiveThresholdCovariance",
    "AutoCovariance",
    "BandedCholeskyCovariance",
    "BandingCovariance",
    "CVEigenvalueCovariance",
    "FactorCovariance",
    "FactorSparseCovariance",
    "GeneralizedGradientCovariance",
    "GraphicalLassoCovariance",
    "HardThresholdCovariance",
    "KnownSupportCovariance",
    "LogBarrierCovariance",
    "NonlinearShrinkageCovariance",
    "NovelistCovariance",
    "PoetCovariance",
    "PositiveDefiniteLassoCovariance",
    "ProximalDistanceCovariance",
    "ScadThresholdCovariance",
    "SoftThresholdCovariance",
    "StepwiseCovariance",
    "TaperingCovariance",
    "TylerCovariance",
]
