"""`auto` beside the choice of the R package cvCovEst, on the splits of the study `real`.

Run: python -m benchmarks.frobenius [FOLDER]

This file is also the plugin that the run loads. The built-in methods' scores are the shipped ones.
"""

import sys
from pathlib import Path

import numpy as np

import bench_core
from bench_core import Method, RFunction, hookimpl
from bench_core.linalg import Matrix
from bench_core.store.record import Record
from bench_core.summary.comparison import compare
from bench_core.summary.results import Results

RIVAL, FROBENIUS, LIKELIHOOD = "cvcovest", "heldout_frobenius", "heldout_nll"
DEVELOPED_ON = {  # the tables on which the constants of `auto` were chosen
    "sp500",
    "electricity",
    "colon",
    "hapmap",
    "tecator",
    "personality",
    "sonar",
    "digits",
}

# Every family of the package, except robust POET, which is slow, and the spiked estimators for
# other losses than Frobenius. The package allows the spiked estimator only if p < n. It parses the
# call's text, so the list of estimators has to be a literal call.
_select = RFunction("""
suppressMessages(library(cvCovEst))
function(X) {
  params <- list(
    linearShrinkEst = list(alpha = c(0.3, 0.5, 0.7, 0.8, 0.9, 0.95)),
    thresholdingEst = list(gamma = c(0.1, 0.2, 0.3, 0.45)),
    scadEst = list(lambda = c(0.03, 0.06, 0.1, 0.15, 0.25)),
    adaptiveLassoEst = list(lambda = c(0.02, 0.05, 0.1, 0.2), n = c(0, 1)),
    bandingEst = list(k = c(1L, 4L, 16L)),
    taperingEst = list(k = c(4L, 16L, 64L)),
    poetEst = list(k = c(1L, 2L, 3L, 5L, 8L), lambda = c(0.05, 0.1, 0.2, 0.4))
  )
  if (ncol(X) < nrow(X)) params$spikedFrobeniusShrinkEst <- list(p_n_ratio = ncol(X) / nrow(X))
  untuned <- c("sampleCovEst", "linearShrinkLWEst", "denseLinearShrinkEst", "nlShrinkLWEst")
  estimators <- as.call(lapply(c("c", untuned, names(params)), as.name))
  call <- bquote(cvCovEst(X, .(estimators), params, v_folds = 5L))
  suppressMessages(eval(call))$estimate
}""")


def cvcovest(X: Matrix) -> Matrix:
    """The candidate of cvCovEst with the lowest cross-validated Frobenius error."""
    # `heldout_frobenius` is on this scale, so the package minimises the loss that it is scored by.
    scale = X.std(axis=0, ddof=1)
    return np.asarray(_select((X - X.mean(axis=0)) / scale) * np.outer(scale, scale))


@hookimpl
def covbench_methods() -> list[Method]:
    return [Method(RIVAL, cvcovest)]


def _against_auto(results: Results, dataset: int, method: int, metric: str) -> str:
    """Describe a method's gap to `auto`. It is in bold if a paired test finds it significant."""
    auto = results.method_labels.index("auto")
    case = next(each for each in results.plan.metrics if each.name == metric)
    pair = {m: results.scores(dataset, m, metric) for m in (method, auto)}
    for m, series in pair.items():
        if series.mean.lost:
            return ("`auto`: " if m == auto else "") + series.describe_lost()
    theirs, ours = (series.values.mean() for series in pair.values())
    if metric == FROBENIUS:
        text = f"{theirs / ours - 1:+.1%}"
    else:
        text = f"{(theirs - ours) / results.plan.datasets[dataset].p:+.2f}"
    (gap,) = compare(results.comparison(dataset, case).scale, pair, [*pair]).ranking.gaps.values()
    return (f"**{text}**" if gap.is_significant else text).replace("-", "−")


def summary(results: Results) -> list[str]:
    """Return the lines of a Markdown table, with a row for each real table and then totals."""
    labels, datasets = results.method_labels, results.datasets
    auto, rival = labels.index("auto"), labels.index(RIVAL)

    def mean(dataset: int, method: int, metric: str) -> float:
        return float(results.scores(dataset, method, metric).values.mean())

    methods = results.methods(datasets[0])
    errors = {m: np.array([mean(d, m, FROBENIUS) for d in datasets]) for m in methods}
    # A method with a failed fit has NaN, and so is never the best.
    ratios = {m: np.exp(np.log(errors[m] / errors[auto]).mean()) for m in errors}
    others = [m for m in errors if m not in (auto, rival) and np.isfinite(ratios[m])]
    best = min(others, key=lambda m: ratios[m])
    lines = [
        f"| Table | Frobenius: cvCovEst | Frobenius: `{labels[best]}` | Likelihood: cvCovEst |",
        "|---|---:|---:|---:|",
    ]
    columns = [(rival, FROBENIUS), (best, FROBENIUS), (rival, LIKELIHOOD)]
    for d in datasets:
        cells = [_against_auto(results, d, *column) for column in columns]
        lines.append(f"| `{results.dataset_labels[d]}` | {' | '.join(cells)} |")
    means = (f"{ratios[m] - 1:+.1%}".replace("-", "−") for m in (rival, best))
    lines.append(f"| Geometric mean | {' | '.join(means)} | |")
    developed = [d for d in datasets if results.dataset_labels[d] in DEVELOPED_ON]
    apart = [d for d in datasets if d not in developed]
    for title, group in [("developed on", developed), ("held apart", apart)]:
        wins = [
            f"{sum(mean(d, m, metric) < mean(d, auto, metric) for d in group)} of {len(group)}"
            for m, metric in columns
        ]
        lines.append(f"| Beats `auto` on the tables {title} | {' | '.join(wins)} |")
    return lines


def main(folder: str = "results/frobenius") -> None:
    from benchmarks.peers import is_installed  # a worker loads this file outside its package

    if not is_installed("cvCovEst"):
        sys.exit("This benchmark needs R, with the package cvCovEst.")
    bench_core.run("real", plugins=[__file__], out=folder)
    with Record.for_reading(Path(folder)) as record:
        print(*summary(Results(record)), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
