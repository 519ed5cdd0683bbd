"""What racing loses to the exhaustive search, and the share of fits that it saves.

Run: python -m benchmarks.racing [seasonal] [leaderboard] [real] [--replicates N]

Both searches tune each method on the same sample and folds. The loss is that of the final fit:
log det Σ + tr(Σ⁻¹S) for each variable, where S is the truth or else the held-out rows' covariance.
"""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, parallel_config

from bench_core import Dataset, Sample
from bench_core.data.seeds import draw_seeds
from bench_core.estimation.scoring import HeldOut
from bench_core.running.fitting import Fit, FitTask
from bench_core.running.runner import prepare
from bench_core.running.samples import Samples
from bench_metrics import kl_loss

PARTS = ("seasonal", "leaderboard", "real")


def seasonal(rng: np.random.Generator, p: int = 40, n: int = 200, lag: int = 7) -> Sample:
    """Columns that follow a seasonal autoregression, so a banded fit's loss has two minima."""
    inverse = (np.eye(p) - 0.4 * np.eye(p, k=-1)) @ (np.eye(p) - 0.85 * np.eye(p, k=-lag))
    root = np.linalg.inv(inverse)
    return Sample(rng.standard_normal((n, p)) @ root.T, truth=root @ root.T)


def tasks(part: str, replicate: int) -> Iterator[tuple[str, FitTask]]:
    """Yield one replicate of each dataset's label, with each method that has a grid."""
    if part == "seasonal":
        given = {"datasets": ["seasonal:p=60:n=100,200:lag=7,12,24"]}
        prepared = prepare(None, given, inline=[Dataset("seasonal", seasonal)])
    else:
        prepared = prepare(part, {})
    plan, registry = prepared.plan, prepared.registry
    with tempfile.TemporaryDirectory() as scratch:
        samples = Samples(plan, prepared.job.payloads, registry, Path(scratch))
        for index, dataset in enumerate(plan.datasets):
            data = samples.part(index, replicate)
            seeds = draw_seeds(plan.settings.seed, dataset.seed_key, replicate)
            for case in (case for case in plan.methods if not case.oracle):
                task = FitTask(registry.methods[case.name], case, data, plan.settings, seeds)
                if task.estimator.grid(task.completed_rows):
                    yield dataset.label, task


def loss(task: FitTask, fit: Fit) -> float:
    sample, p = task.sample, task.sample.X.shape[1]
    if not fit.definite:
        return np.inf
    if sample.truth is not None:
        return kl_loss(fit.estimate, sample.truth) / p
    return HeldOut(task.completed_rows, sample.heldout).score(fit.estimate, "likelihood").loss / p


def compare(part: str, replicate: int) -> pd.DataFrame:
    rows = []
    for dataset, task in tasks(part, replicate):
        row = {"part": part, "dataset": dataset, "method": task.case.label, "replicate": replicate}
        for search in ("exhaustive", "race"):
            settings = task.settings.model_copy(update={"search": search})
            try:
                fit = replace(task, settings=settings).run()
            except ValueError:  # as when no value gives a definite estimate
                row[f"{search}_loss"] = np.inf
                continue
            row[f"{search}_choice"] = str(fit.selected)
            row[f"{search}_loss"] = loss(task, fit)
            row[f"{search}_fits"] = fit.tuned.counts.sum()
            row[f"{search}_seconds"] = fit.tune_seconds
        rows.append(row)
    return pd.DataFrame(rows)


def summarize(cells: pd.DataFrame) -> pd.Series:
    excess = (cells.race_loss - cells.exhaustive_loss).replace([np.inf, -np.inf], np.nan)
    return pd.Series(
        {
            "cells": len(cells),
            "same choice": (
                cells.race_choice.fillna("") == cells.exhaustive_choice.fillna("")
            ).mean(),
            "mean excess": excess.mean(),
            "its s.e.": excess.sem(),
            "worst": excess.max(),
            "best": excess.min(),
            "only race indefinite": (
                np.isinf(cells.race_loss) > np.isinf(cells.exhaustive_loss)
            ).sum(),
            "fits saved": 1 - cells.race_fits.sum() / cells.exhaustive_fits.sum(),
            "time saved": 1 - cells.race_seconds.sum() / cells.exhaustive_seconds.sum(),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=PARTS, help=", ".join(PARTS))
    parser.add_argument("--replicates", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--csv", help="a file for the results of every cell")
    options = parser.parse_args()
    work = [(part, r) for part in options.parts for r in range(options.replicates)]
    with parallel_config("loky", inner_max_num_threads=1):
        cells = pd.concat(Parallel(options.jobs)(delayed(compare)(*w) for w in work))
    if options.csv:
        cells.to_csv(options.csv, index=False)
    for by in ("method", "part"):
        print(cells.groupby(by).apply(summarize, include_groups=False).round(4).to_string())
    cells["excess"] = cells.race_loss - cells.exhaustive_loss
    shown = ["dataset", "method", "exhaustive_choice", "race_choice", "excess"]
    print(cells.nlargest(5, "excess")[shown].to_string(index=False))


if __name__ == "__main__":
    main()
