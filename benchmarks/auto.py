"""What `auto` costs, and the risk of its portfolio on sp500.

Run: python -m benchmarks.auto [small] [whole] [portfolio]
"""

import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

import bench_datasets as datasets
from bench_core import Folds, UnavailableError
from bench_core.running.environment import describe_machine
from bench_methods import AutoCovariance, NonlinearShrinkageCovariance
from benchmarks.peers import Matrix

WINDOW = 252  # trading days in a year
HOLDING_DAYS = 126  # for which a portfolio is kept


def _verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"


def _time(what: str, X: Matrix, in_time_order: bool, target: float) -> None:
    started, busy = time.perf_counter(), time.process_time()
    AutoCovariance(cv=Folds(contiguous=in_time_order)).fit(X)
    taken, busy = time.perf_counter() - started, time.process_time() - busy
    size = f"{X.shape[0]:,} × {X.shape[1]}"
    times = f"{taken:.2f} s, of which {busy:.2f} s on the processor"
    print(f"auto on {what}, {size}: {times} (target {target} s, {_verdict(taken <= target)})")


def small() -> None:
    for design in (datasets.independent, datasets.hubs, datasets.factor):
        _time(design.__name__, design(np.random.default_rng(0), p=100, n=100).X, False, 5)
    for name in ("sp500", "tecator", "personality"):
        table = datasets.real_table(name, p=100)
        _time(name, table.X[:100], table.in_time_order, 5)


def whole() -> None:
    _time("sp500", datasets.real_table("sp500").X, True, 30)


def portfolio() -> None:
    X = datasets.real_table("sp500").X
    starts = range(WINDOW, len(X), HOLDING_DAYS)
    risks = []
    for estimator in (AutoCovariance(cv=Folds(contiguous=True)), NonlinearShrinkageCovariance()):
        returns = []
        for start in starts:
            holdings = estimator.fit(X[start - WINDOW : start]).precision_.sum(axis=1)
            returns.extend(X[start : start + HOLDING_DAYS] @ holdings / holdings.sum())
        risks.append(np.std(returns) * np.sqrt(WINDOW))
    print(
        f"Yearly volatility of sp500's minimum-variance portfolio, over {len(starts)} windows: "
        f"auto {risks[0]:.2%}, nonlinear shrinkage {risks[1]:.2%}",
        f"({_verdict(risks[0] <= risks[1])})",
    )


def main() -> None:
    parts = {part.__name__: part for part in (small, whole, portfolio)}
    if set(sys.argv[1:]) - parts.keys():
        sys.exit(__doc__)
    print(describe_machine(), flush=True)
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            try:
                parts[name]()
            except UnavailableError as error:
                print(f"The rest of {name} is skipped. {error}")


if __name__ == "__main__":
    main()
