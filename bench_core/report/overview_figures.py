"""The figures that open a report: every method on every dataset, and accuracy against time."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from bench_core.report.style import WIDTH, colour, marker_style, new_axes, use_log_scale, wrap
from bench_core.summary.comparison import Comparison
from bench_core.summary.results import Results
from bench_core.summary.series import Status
from bench_core.summary.standings import has_efficiencies
from bench_core.summary.verdicts import measure

MAX_DATASETS = 40
MIN_SHORTFALL, MAX_SHORTFALL = 0.01, 3.0  # the ends of the colour scale
_MAP_LEGEND = (
    "Bold: not significantly behind. Grey: some replicates failed, timed out or were infinite."
)
_LOST = {Status.FAILED: "failed", Status.TIMED_OUT: "time", Status.INFINITE: "∞"}


def map_caption(results: Results) -> str:
    if not has_efficiencies(results.ranked.values()):
        return f"Each method's place by its mean on each dataset; darker is later. {_MAP_LEGEND}"
    return (
        "Each method's shortfall from the best mean on each dataset; darker is further behind. For "
        "a likelihood it is the difference in deviance per variable, and for another metric the "
        f"ratio. {_MAP_LEGEND}"
    )


def time_caption(results: Results) -> str:
    return (
        f"{measure(results).capitalize()} over all datasets, with its standard error, against the "
        "mean time to tune and fit. No method is both faster and better than those on the line. A "
        "hollow mark has lost replicates."
    )


def shortfall_map(results: Results) -> Figure | None:
    comparisons = list(results.ranked.values())
    if not results.standings or len(comparisons) > MAX_DATASETS:
        return None
    methods = [standing.method for standing in results.standings]
    figure, axes = new_axes(1.5 + 0.235 * len(methods), max(WIDTH, 2.2 + 0.46 * len(comparisons)))
    shortfalls = np.full((len(methods), len(comparisons)), np.nan)
    by_size = has_efficiencies(comparisons)
    for x, comparison in enumerate(comparisons):
        for y, method in enumerate(methods):
            shortfalls[y, x], text = _cell(comparison, method, by_size)
            weight = "bold" if comparison.ranking.mark(method) else "normal"
            shade = "white" if shortfalls[y, x] > 0.6 else "black"
            axes.text(x, y, text, ha="center", va="center", fontsize=7, color=shade, weight=weight)
    palette = ListedColormap(colormaps["OrRd"](np.linspace(0, 0.95, 256)))
    axes.pcolormesh(
        *(np.arange(size) for size in shortfalls.shape[::-1]),
        np.clip(shortfalls, MIN_SHORTFALL, MAX_SHORTFALL),
        cmap=palette.with_extremes(bad="#d4d4d4"),
        norm=LogNorm(MIN_SHORTFALL, MAX_SHORTFALL),
        edgecolors="white",
        linewidth=0.6,
    )
    datasets = [wrap(results.dataset_labels[d], 24, 2) for d in results.ranked]
    axes.xaxis.tick_top()
    axes.set_xticks(range(len(datasets)), datasets, rotation=40, ha="left", rotation_mode="anchor")
    labels = [wrap(results.method_labels[m], 34, 1) for m in methods]
    axes.set_yticks(range(len(methods)), labels)
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.grid(False)
    axes.spines[:].set_visible(False)
    return figure


def _cell(comparison: Comparison, method: int, by_size: bool) -> tuple[float, str]:
    series, ranking, scale = comparison.series[method], comparison.ranking, comparison.scale
    if series.lost.any():
        return np.nan, _LOST[max(_LOST, key=series.count)]
    if ranking.best is None or method not in (ranking.best, *ranking.gaps):
        return np.nan, "–"
    if method == ranking.best:
        return 0.0, "best"
    if not by_size:
        means = [0.0, *(gap.mean for gap in ranking.gaps.values())]
        ahead = sum(mean < ranking.gaps[method].mean for mean in means)
        shade = np.geomspace(MIN_SHORTFALL, MAX_SHORTFALL, len(means))[ahead]
        return float(shade), f"#{ahead + 1}"
    best = np.array(comparison.series[ranking.best].mean.value)
    shortfall = float(scale.shortfall(np.array(ranking.gaps[method].mean), best))
    value = shortfall if scale.is_logarithmic else np.exp(shortfall)
    text = f"{value:.2f}" if value < 10 else f"{value:.0f}" if value < 1000 else ">999"
    return shortfall, text if scale.is_logarithmic else f"{text}×"


def accuracy_against_time(results: Results) -> Figure | None:
    points = [
        (seconds, 100 * (standing.efficiency.value or 0), standing)
        for standing in results.standings
        if (seconds := results.pooled_seconds(standing.method).mean.value)
    ]
    if len(points) < 2:
        return None
    figure, axes = new_axes(3.2 + 0.07 * len(points), WIDTH if len(points) < 12 else 8.5)
    for x, y, standing in points:
        index = results.colour_indices[standing.method]
        error = 100 * (standing.efficiency.error or 0)
        axes.vlines(x, y - error, y + error, color=colour(index), linewidth=0.8)
        face = "white" if standing.efficiency.lost else colour(index)
        axes.plot(x, y, markersize=5.5, markerfacecolor=face, **marker_style(index))
    times = [x for x, _, _ in points]
    frontier = sorted((x, y) for x, y, _ in points if all(y >= b for a, b, _ in points if a < x))
    axes.step(*zip(*frontier, strict=True), where="post", color="#aaaaaa", linewidth=0.8, zorder=1)
    use_log_scale(axes.xaxis, min(times), max(times))
    axes.margins(0.14, 0.08)
    axes.set(xlabel="seconds to tune and fit", ylabel=f"{measure(results)} %")
    marks = [results.time_mark(results.datasets, m) for m in range(len(results.plan.methods))]
    _label(axes, [(x, y, results.method_labels[s.method] + marks[s.method]) for x, y, s in points])
    return figure


def _label(axes: Axes, points: Sequence[tuple[float, float, str]]) -> None:
    """Write each name at the nearest place beside its point where it covers nothing."""
    axes.figure.draw_without_rendering()  # type: ignore[union-attr]
    frame = axes.get_window_extent()
    centres = axes.transData.transform([(x, y) for x, y, _ in points])
    taken = [Bbox.from_bounds(x - 7, y - 7, 14, 14) for x, y in centres]
    offsets = [(dx, dy) for dy in (0, 8, -8, 16, -16, 24, -24, 33, -33) for dx in (6, -6)]
    for x, y, name in points:
        note = axes.annotate(
            wrap(name, 34, 1), (x, y), (0, 0), textcoords="offset points", fontsize=7, va="center"
        )
        note.set(in_layout=False, path_effects=[withStroke(linewidth=2.5, foreground="white")])
        for offset in [*offsets, offsets[0]]:
            note.set(position=offset, ha="left" if offset[0] > 0 else "right")
            box = note.get_window_extent()
            if frame.x0 <= box.x0 and box.x1 <= frame.x1 and not box.count_overlaps(taken):
                break
        taken.append(box)
        if abs(offset[1]) > 8:
            line = {"arrowstyle": "-", "color": "#999999", "linewidth": 0.5, "shrinkA": 0}
            axes.annotate("", (x, y), offset, textcoords="offset points", arrowprops=line)
