"""Simulate the bias of --adjust, and the false discovery rate of fdr after it and after clr.

Every table has four true edges, with a correlation of 0.6.

Run: python benchmarks/prepared_edges.py [--replicates 300]
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import sem

from bench_core import ReadOptions, Sample, prepare_table
from bench_core.data.splits import SplitOptions, Splitter
from bench_core.linalg import Matrix
from bench_methods import FDRCovariance

LEVEL, CORRELATION, EDGES = 0.1, 0.6, 4
FIRST = np.arange(0, 2 * EDGES, 2)
Draw = Callable[[np.random.Generator], tuple[Sample, SplitOptions]]


def errors(rng: np.random.Generator, n: int, p: int, df: float | None = None) -> Matrix:
    X = rng.normal(size=(n, p))
    X[:, FIRST + 1] = CORRELATION * X[:, FIRST] + np.sqrt(1 - CORRELATION**2) * X[:, FIRST + 1]
    return X if df is None else X * np.sqrt((df - 2) / rng.chisquare(df, (n, 1)))


def grouped(
    rng: np.random.Generator, groups: int, each: int, covariates: int = 0, df: float | None = None
) -> tuple[Sample, SplitOptions]:
    n, p = groups * each, 20
    ids, Z = np.arange(n) // each, rng.normal(size=(n, covariates))
    effects = rng.normal(size=(groups, 2)) @ rng.normal(size=(2, p))
    X = errors(rng, n, p, df) + effects[ids] + Z @ rng.normal(size=(covariates, p))
    labels: dict[str, Any] = {f"z{j}": z for j, z in enumerate(Z.T)}
    labels["group"] = [f"g{group}" for group in ids]
    return Sample(X, labels=labels), SplitOptions(holdout=0, adjust=list(labels))


def counts(
    rng: np.random.Generator, n: int, p: int, mean: float = 100, adjust: tuple[str, ...] = ()
) -> tuple[Sample, SplitOptions]:
    logarithms = errors(rng, n, p) * rng.uniform(0.4, 0.8, p) + rng.normal(0, 0.7, p)
    X = rng.poisson(mean * np.exp(logarithms + rng.normal(0, 0.7, (n, 1))))
    sample = prepare_table(Sample(X.astype(float)), ReadOptions(adjust=adjust))
    return sample, SplitOptions(holdout=0, transform="clr", adjust=adjust)


DESIGNS: dict[str, Draw] = {
    "3 batches of 50 rows": partial(grouped, groups=3, each=50),
    "50 subjects of 3 rows": partial(grouped, groups=50, each=3),
    "50 subjects of 3 rows, 10 covariates": partial(grouped, groups=50, each=3, covariates=10),
    "50 subjects of 3 Student rows (5 df)": partial(grouped, groups=50, each=3, df=5),
    "clr, 40 parts, 1,000 rows": partial(counts, n=1000, p=40),
    "clr, 40 parts, 120 rows": partial(counts, n=120, p=40),
    "clr, 16 parts, 300 rows": partial(counts, n=300, p=16),
    "clr, 40 parts, 1,000 rows, typical count 10": partial(counts, n=1000, p=40, mean=10),
    "clr, 40 parts, 1,000 rows, typical count 2": partial(counts, n=1000, p=40, mean=2),
    "clr, the same with log-total": partial(counts, n=1000, p=40, mean=2, adjust=("log-total",)),
}


def simulate(draw: Draw, replicates: int) -> dict[str, Matrix]:
    """Return each replicate's scores."""
    scores = []
    for seed in range(replicates):
        sample, options = draw(np.random.default_rng(seed))
        data = Splitter(sample, options).part(0, "", 0)
        X = data.sample.X
        with warnings.catch_warnings(action="ignore"):
            graph = np.triu(FDRCovariance(LEVEL, **data.properties).fit(X).graph_, 1) != 0
        found = graph[FIRST, FIRST + 1].sum()
        false_share = (graph.sum() - found) / max(1, graph.sum())
        moments = np.mean(X**2), np.mean(X[:, FIRST] * X[:, FIRST + 1])
        scores.append([*moments, false_share, found / EDGES, np.mean(sample.X == 0)])
    names = ("variance", "covariance", "false share", "power", "zeros")
    return dict(zip(names, np.array(scores).T, strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=300)
    replicates = parser.parse_args().replicates
    for name, draw in DESIGNS.items():
        scores = simulate(draw, replicates)
        for unrelated in ("variance", "covariance") if name.startswith("clr") else ("zeros",):
            del scores[unrelated]
        means = (f"{score} {v.mean():.3f} ± {sem(v):.3f}" for score, v in scores.items())
        print(f"{name}: {', '.join(means)}", flush=True)


if __name__ == "__main__":
    main()
