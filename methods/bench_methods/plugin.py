"""Registers the built-in methods."""

import bench_methods as estimators
from bench_core import Method, hookimpl
from bench_methods import baselines


@hookimpl
def covbench_methods() -> list[Method]:
    return [
        Method("proximal-distance", estimators.ProximalDistanceCovariance()),
        Method("soft-threshold", estimators.SoftThresholdCovariance()),
        Method("hard-threshold", estimators.HardThresholdCovariance()),
        Method("log-barrier", estimators.LogBarrierCovariance()),
        Method("generalized-gradient", estimators.GeneralizedGradientCovariance()),
        Method(
            "generalized-gradient-adaptive",
            estimators.GeneralizedGradientCovariance(adaptive=True),
            description="The covariance lasso, with weights 1/|s_ij|.",
        ),
        Method("adaptive-threshold", estimators.AdaptiveThresholdCovariance()),
        Method("positive-definite-lasso", estimators.PositiveDefiniteLassoCovariance()),
        Method("stepwise-likelihood", estimators.StepwiseCovariance()),
        Method("fdr", estimators.FDRCovariance()),
        Method("fisher-test", estimators.FisherTestCovariance()),
        Method("cai-liu-test", estimators.CaiLiuTestCovariance()),
        Method("scad-threshold", estimators.ScadThresholdCovariance()),
        Method("banding", estimators.BandingCovariance()),
        Method("tapering", estimators.TaperingCovariance()),
        Method("banded-cholesky", estimators.BandedCholeskyCovariance(), sparse_in="precision"),
        Method("nonlinear-shrinkage", estimators.NonlinearShrinkageCovariance()),
        Method("cv-eigenvalues", estimators.CVEigenvalueCovariance()),
        Method("novelist", estimators.NovelistCovariance()),
        Method("poet", estimators.PoetCovariance()),
        Method("factor-analysis", estimators.FactorCovariance()),
        Method("tyler", estimators.TylerCovariance()),
        Method("factor-sparse", estimators.FactorSparseCovariance()),
        Method("auto", estimators.AutoCovariance()),
        Method("sample", baselines.sample),
        Method("diagonal", baselines.diagonal),
        Method("ledoit-wolf", baselines.ledoit_wolf),
        Method("graphical-lasso", estimators.GraphicalLassoCovariance(), sparse_in="precision"),
        Method(
            "oracle-support",
            estimators.KnownSupportCovariance(),
            oracle={"support": lambda truth: truth != 0},
            description="Maximum likelihood on the true support: a reference for the others.",
        ),
    ]
