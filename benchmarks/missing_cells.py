"""Time EM on a table with gaps, and show how near it comes to the complete table's covariance.

Run: python -m benchmarks.missing_cells [--rows 2000] [--columns 100] [--share 0.1]
"""

import argparse
import time

import numpy as np
from sklearn.covariance import EmpiricalCovariance
from threadpoolctl import threadpool_limits

from bench_core import CovarianceCV, TolerantCovariance
from bench_datasets import autoregressive
from bench_methods import SoftThresholdCovariance


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2000)
    parser.add_argument("--columns", type=int, default=100)
    parser.add_argument("--share", type=float, default=0.1)
    options = parser.parse_args()
    whole, gappy = (
        autoregressive(
            np.random.default_rng(0), n=options.rows, p=options.columns, missing_share=share
        ).X
        for share in (0, options.share)
    )
    complete = EmpiricalCovariance().fit(whole).covariance_
    fits = {
        "sample covariance, means": TolerantCovariance(EmpiricalCovariance(), missing="mean"),
        "sample covariance, EM": TolerantCovariance(EmpiricalCovariance()),
        "tuned soft threshold, EM": CovarianceCV(SoftThresholdCovariance(), missing="em"),
    }
    print(f"{'fit':<26}{'seconds':>9}{'CPU':>7}{'mean error':>12}")
    for name, estimator in fits.items():
        started, used = time.perf_counter(), time.process_time()
        estimator.fit(gappy)
        seconds, used = time.perf_counter() - started, time.process_time() - used
        error = np.abs(estimator.covariance_ - complete).mean()
        print(f"{name:<26}{seconds:>9.2f}{used:>7.2f}{error:>12.4f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
