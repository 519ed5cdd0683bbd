"""Sparse covariance estimators and their rivals, in the manner of `sklearn.covariance`.

Each class has `fit(X)`, which sets `covariance_`. `bench_core.CovarianceCV` tunes any of them.
"""

from bench_methods.adaptive_threshold import AdaptiveThresholdCovariance
from bench_methods.auto import AutoCovariance
from bench_methods.banding import BandedCholeskyCovariance, BandingCovariance, TaperingCovariance
from bench_methods.classical_tests import CaiLiuTestCovariance, FisherTestCovariance
from bench_methods.eigenvalues import CVEigenvalueCovariance, NonlinearShrinkageCovariance
from bench_methods.factor_sparse import FactorSparseCovariance
from bench_methods.factors import FactorCovariance, PoetCovariance
from bench_methods.fdr import FDRCovariance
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
    "CaiLiuTestCovariance",
    "FDRCovariance",
    "FactorCovariance",
    "FactorSparseCovariance",
    "FisherTestCovariance",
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
