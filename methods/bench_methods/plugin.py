"""Registers the built-in methods."""

from bench_core import Method, hookimpl
from bench_methods import (
    AdaptiveThresholdCovariance,
    AutoCovariance,
    BandedCholeskyCovariance,
    BandingCovariance,
    CVEigenvalueCovariance,
    FactorCovariance,
    FactorSparseCovariance,
    GeneralizedGradientCovariance,
    GraphicalLassoCovariance,
    HardThresholdCovariance,
    KnownSupportCovariance,
    LogBarrierCovariance,
    NonlinearShrinkageCovariance,
    NovelistCovariance,
    PoetCovariance,
    PositiveDefiniteLassoCovariance,
    ProximalDistanceCovariance,
    ScadThresholdCovariance,
    SoftThresholdCovariance,
    StepwiseCovariance,
    TaperingCovariance,
    TylerCovariance,
    baselines,
)


@hookimpl
def covbench_methods() -> list[Method]:
    return [
        Method("proximal-distance", ProximalDistanceCovariance()),
        Method("soft-threshold", SoftThresholdCovariance()),
        Method("hard-threshold", HardThresholdCovariance()),
        Method(
            "log-barrier",
            LogBarrierCovariance(),
            description="Soft thresholding kept positive definite by a log-determinant barrier.",
        ),
        Method(
            "generalized-gradient",
            GeneralizedGradientCovariance(),
            description="The covariance lasso: Gaussian likelihood with an L1 penalty.",
        ),
        Method(
            "generalized-gradient-adaptive",
            GeneralizedGradientCovariance(adaptive=True),
            description="The covariance lasso, with weights 1/|s_ij|.",
        ),
        Method(
            "adaptive-threshold",
            AdaptiveThresholdCovariance(),
            description="Threshold each entry in proportion to its own standard error.",
        ),
        Method(
            "positive-definite-lasso",
            PositiveDefiniteLassoCovariance(),
            description="Soft thresholding under a floor on the eigenvalues.",
        ),
        Method("stepwise-likelihood", StepwiseCovariance()),
        Method("scad-threshold", ScadThresholdCovariance()),
        Method("banding", BandingCovariance()),
        Method("tapering", TaperingCovariance()),
        Method("banded-cholesky", BandedCholeskyCovariance(), sparse_in="precision"),
        Method("nonlinear-shrinkage", NonlinearShrinkageCovariance()),
        Method("cv-eigenvalues", CVEigenvalueCovariance()),
        Method("novelist", NovelistCovariance()),
        Method("poet", PoetCovariance()),
        Method("factor-analysis", FactorCovariance()),
        Method("tyler", TylerCovariance()),
        Method("factor-sparse", FactorSparseCovariance()),
        Method("auto", AutoCovariance()),
        Method("sample", baselines.sample),
        Method("diagonal", baselines.diagonal),
        Method("ledoit-wolf", baselines.ledoit_wolf),
        Method(
            "graphical-lasso",
            GraphicalLassoCovariance(),
            sparse_in="precision",
            description="The graphical lasso, which is sparse in the precision.",
        ),
        Method(
            "oracle-support",
            KnownSupportCovariance(),
            oracle={"support": lambda truth: truth != 0},
            description="Maximum likelihood on the true support: the yardstick.",
        ),
    ]
