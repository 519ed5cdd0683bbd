"""Figures of scores: over replicates, against time, against p, and along paths."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from bench_core.linalg import Matrix
from bench_core.report.style import (
    colour,
    legend_below,
    marker_style,
    new_axes,
    use_log_scale,
    wrap,
)
from bench_core.studies.plan import MetricCase
from bench_core.summary.results import Results
from bench_core.summary.series import Mean, ScoreSeries
from bench_core.summary.table import display_factor, heading
from bench_core.summary.tables import featured_methods, ranked_methods
from bench_core.summary.trends import exponent, fit_times, roc_area, roc_curves

MAX_DOTS = 100
MAX_PATHS = 5
MAX_LINES = 10


def spread(results: Results, dataset: int, metric: MetricCase) -> Figure | None:
    methods = ranked_methods(results, dataset)
    series = [_displayed(results, dataset, m, metric) for m in methods]
    finite = [each.values[np.isfinite(each.values)] for each in series]
    pooled = np.concatenate(finite)
    if not pooled.size:
        return None
    labels = []
    for m, each in zip(methods, series, strict=True):
        lost = f" [{each.lost.sum()}]" if each.lost.any() else ""
        labels.append(wrap(results.method_labels[m] + lost, 34, 2))
    figure, axes = new_axes(max(2.0, 0.9 + 0.31 * len(methods)))
    use_log_scale(axes.xaxis, pooled.min(), pooled.max())
    rows = np.repeat(np.arange(len(methods)), [len(values) for values in finite])
    if max(map(len, finite)) >= 5:
        sns.boxplot(
            x=pooled, y=rows, orient="h", native_scale=True, ax=axes, width=0.65,
            fill=False, color="#999999", linewidth=0.8, whis=(0, 100), showcaps=False,
        )  # fmt: skip
    for row, (m, values) in enumerate(zip(methods, finite, strict=True)):
        dots = values[:MAX_DOTS]
        offsets = np.linspace(-0.2, 0.2, len(dots)) if len(dots) > 1 else np.zeros(len(dots))
        style = marker_style(results.colour_indices[m])
        axes.plot(dots, row + offsets, linestyle="", markersize=3.5, alpha=0.8, **style)
    axes.set_yticks(range(len(methods)), labels)
    axes.set(xlabel=heading(metric), ylim=(len(methods) - 0.5, -0.5))
    axes.grid(False, axis="y")
    _title(figure, results.dataset_labels[dataset])
    return figure


def against_time(results: Results, dataset: int, metric: MetricCase) -> Figure | None:
    figure, axes = new_axes(2.9)
    points = []
    for m in results.methods(dataset):
        mean = _displayed(results, dataset, m, metric).mean
        seconds = results.seconds(dataset, m).mean.value
        if mean.value is not None and seconds is not None:
            _draw_means(axes, {seconds: mean}, results, m, line=False)
            points.append((seconds, mean.value))
    if len(points) < 2:
        return None
    for axis, coordinates in zip((axes.xaxis, axes.yaxis), zip(*points, strict=True), strict=True):
        use_log_scale(axis, min(coordinates), max(coordinates))
    axes.set(xlabel="seconds to tune and fit", ylabel=heading(metric))
    return _finish(figure, axes, results.dataset_labels[dataset])


def against_p(
    results: Results, label: str, family: Sequence[int], metric: MetricCase
) -> Figure | None:
    figure, axes = new_axes(3.1)
    drawn: list[float] = []
    for m in _methods_with_lines(results, family):
        datasets = {results.plan.datasets[d].p: d for d in family if m in results.methods(d)}
        means = {p: _displayed(results, d, m, metric).mean for p, d in datasets.items()}
        if means := {p: mean for p, mean in means.items() if mean.value is not None}:
            _draw_means(axes, means, results, m, line=True)
            drawn += [mean.value for mean in means.values() if mean.value is not None]
    if not drawn:
        return None
    use_log_scale(axes.yaxis, min(drawn), max(drawn))
    _size_axis(axes, [results.plan.datasets[d].p for d in family])
    axes.set(ylabel=heading(metric))
    return _finish(figure, axes, label)


def _methods_with_lines(results: Results, family: Sequence[int]) -> list[int]:
    """Return the methods that get a line: those featured at the largest p, if there are many."""
    methods = sorted({m for d in family for m in results.methods(d)})
    if len(methods) <= MAX_LINES or not results.plan.settings.tune:
        return methods
    return featured_methods(results, family[-1], MAX_LINES)


def time_against_p(results: Results, label: str, family: Sequence[int]) -> Figure | None:
    figure, axes = new_axes(3.6)
    drawn: list[float] = []
    for m in _methods_with_lines(results, family):
        if times := fit_times(results, family, m):
            slope = exponent(times)
            suffix = "" if slope is None else f" ({slope:.1f})"
            name = f" {results.method_labels[m]}{suffix}"
            style = marker_style(results.colour_indices[m])
            axes.plot(list(times), list(times.values()), label=name, markersize=4, **style)
            drawn += times.values()
    if not drawn:
        return None
    use_log_scale(axes.yaxis, min(drawn), max(*drawn, 8 * min(drawn)))
    _size_axis(axes, [results.plan.datasets[d].p for d in family])
    axes.set(ylabel="seconds for one fit")
    return _finish(figure, axes, label)


def along_paths(results: Results, dataset: int, metric: MetricCase) -> Figure | None:
    case = results.plan.datasets[dataset]
    pairs = case.p * (case.p - 1) / 2
    figure, axes = new_axes(3.1)
    drawn = []
    for m in results.methods(dataset):
        curves = [_score_curve(path, metric) for path in results.paths.get((dataset, m), [])]
        _draw_curves(axes, curves, pairs, results.colour_indices[m], results.method_labels[m])
        drawn += [curve[:, 1] for curve in curves]
    if not drawn or np.isnan(pooled := np.concatenate(drawn)).all():
        return None
    use_log_scale(axes.yaxis, np.nanmin(pooled), np.nanmax(pooled))
    if case.true_edges is not None:
        label = "true edges (first replicate)"
        axes.axvline(case.true_edges, color="#444444", linestyle=":", label=label)
    root = lambda x: np.sign(x) * np.abs(x) ** 0.5, lambda x: x * np.abs(x)
    axes.set_xscale("function", functions=root)
    axes.set_xticks(sorted({float(f"{pairs * (i / 5) ** 2:.1g}") for i in range(6)}))
    axes.set(xlabel="edges (square-root scale)", ylabel=heading(metric), xlim=(0, pairs))
    return _finish(figure, axes, case.label)


def roc(results: Results, dataset: int) -> Figure | None:
    figure, axes = new_axes(3.1)
    for m in results.methods(dataset):
        if curves := roc_curves(results.paths.get((dataset, m), [])):
            label = f"{results.method_labels[m]} ({np.mean(list(map(roc_area, curves))):.2f})"
            percentages = [100 * curve for curve in curves]
            _draw_curves(axes, percentages, 100, results.colour_indices[m], label)
    if not axes.lines:
        return None
    axes.set(xlabel="false positives %", ylabel="true positives %")
    return _finish(figure, axes, results.dataset_labels[dataset])


def _score_curve(path: Sequence[dict[str, Any]], metric: MetricCase) -> Matrix:
    """Return rows of (edges, score) in order of edges, with NaN for an infinite score."""
    curve = np.array([(step["edges"], step["scores"].get(metric.name)) for step in path], float)
    curve[:, 1] = np.where(np.isinf(curve[:, 1]), np.nan, curve[:, 1]) * display_factor(metric)
    return curve[np.argsort(curve[:, 0], kind="stable")]


def _draw_curves(axes: Axes, curves: Sequence[Matrix], end: float, index: int, label: str) -> None:
    """Draw the first replicates faintly, and the mean wherever every replicate has a value."""
    for curve in curves[:MAX_PATHS]:
        axes.plot(*curve.T, color=colour(index), linewidth=0.6, alpha=0.3)
    if curves:
        x = end * np.linspace(0, 1, 120) ** 2
        mean = np.mean([np.interp(x, c[:, 0], c[:, 1], np.nan, np.nan) for c in curves], 0)
        marks: dict[str, Any] = {"markevery": (3 * index % 15, 15), **marker_style(index)}
        axes.plot(x, mean, linewidth=1.7, markersize=4, zorder=3, label=f" {label}", **marks)


def _displayed(results: Results, dataset: int, method: int, metric: MetricCase) -> ScoreSeries:
    series = results.scores(dataset, method, metric.name)
    return ScoreSeries(series.values * display_factor(metric), series.status)


def _draw_means(
    axes: Axes, means: Mapping[Any, Mean], results: Results, method: int, line: bool
) -> None:
    """Draw a method's mean at each x, with its standard error; hollow if it has lost replicates."""
    x, index, label = list(means), results.colour_indices[method], results.method_labels[method]
    y = np.array([mean.value for mean in means.values()], dtype=float)
    errors = np.array([mean.error or 0 for mean in means.values()])
    axes.vlines(x, y - errors, y + errors, color=colour(index), linewidth=0.8)
    style: dict[str, Any] = {"markersize": 5.5, **marker_style(index)}
    # The space keeps matplotlib from hiding a label that starts with an underscore.
    axes.plot(x, y, linestyle="-" if line else "", label=f" {label}", **style)
    partial = [bool(mean.lost) for mean in means.values()]
    axes.plot(np.compress(partial, x), y[partial], linestyle="", markerfacecolor="white", **style)


def _size_axis(axes: Axes, sizes: Sequence[int]) -> None:
    axes.set(xscale="log", xlabel="p")
    ticks = [sizes[0]]
    for size in sizes:  # leaving out those that would crowd their neighbour
        if np.log(size / ticks[-1]) >= np.log(sizes[-1] / sizes[0]) / 11:
            ticks.append(size)
    axes.set_xticks(ticks, map(str, ticks))
    axes.xaxis.set_minor_locator(NullLocator())


def _title(figure: Figure, title: str) -> None:
    figure.suptitle(wrap(title, 70, 2), fontsize=9)


def _finish(figure: Figure, axes: Axes, title: str) -> Figure:
    _title(figure, title)
    legend_below(figure, axes)
    return figure
