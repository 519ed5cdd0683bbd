"""The figures that open a report: every method on every dataset, and accuracy against time."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from bench_core.report.style import WIDTH, canvas, colour, look, use_log_scale, wrap
from bench_core.summary.columns import Status
from bench_core.summary.comparison import Comparison, compare
from bench_core.summary.results import Results
from bench_core.summary.scales import Scale
from bench_core.summary.standings import Standing, ranked_datasets

MOST_MAPPED = 40  # datasets
PALEST, DARKEST = 0.01, 3.0  # shortfalls
MAP_CAPTION = (
    "Each method's shortfall from the best mean on each dataset; darker is further behind. For a "
    "likelihood it is the difference for each variable, and for another metric the ratio. Bold: "
    "not behind by more than noise. Grey: some replicates failed, timed out or were infinite."
)
TIME_CAPTION = (
    "Efficiency over all datasets, with its standard error, against the mean time to tune and fit. "
    "No method is both faster and better than those on the line. A hollow mark has lost replicates."
)
_LOST = {Status.FAILED: "failed", Status.TIMED_OUT: "time", Status.INFINITE: "∞"}


def shortfall_map(results: Results, standings: Sequence[Standing]) -> Figure | None:
    scored = ranked_datasets(results)
    if not standings or len(scored) > MOST_MAPPED:
        return None
    methods = [standing.method for standing in standings]
    figure = canvas(1.5 + 0.235 * len(methods), max(WIDTH, 2.2 + 0.46 * len(scored)))
    axes = figure.subplots()
    shortfalls = np.full((len(methods), len(scored)), np.nan)
    for x, (dataset, metric) in enumerate(scored.items()):
        comparison = compare(results, dataset, metric)
        scale = Scale(metric, results.plan.datasets[dataset])
        for y, method in enumerate(methods):
            shortfalls[y, x], text = _cell(comparison, scale, method)
            weight = "bold" if comparison.contest.mark(method) else "normal"
            ink = "white" if shortfalls[y, x] > 0.6 else "black"
            axes.text(x, y, text, ha="center", va="center", fontsize=7, color=ink, weight=weight)
    palette = ListedColormap(colormaps["OrRd"](np.linspace(0, 0.95, 256)))
    axes.pcolormesh(
        *(np.arange(size) for size in shortfalls.shape[::-1]),
        np.clip(shortfalls, PALEST, DARKEST),
        cmap=palette.with_extremes(bad="#d4d4d4"),
        norm=LogNorm(PALEST, DARKEST),
        edgecolors="white",
        linewidth=0.6,
    )
    datasets = [wrap(results.plan.datasets[d].label, 24, 2) for d in scored]
    axes.xaxis.tick_top()
    axes.set_xticks(range(len(scored)), datasets, rotation=40, ha="left", rotation_mode="anchor")
    labels = [wrap(results.plan.methods[m].label, 34, 1) for m in methods]
    axes.set_yticks(range(len(methods)), labels)
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.grid(False)
    axes.spines[:].set_visible(False)
    return figure


def _cell(comparison: Comparison, scale: Scale, method: int) -> tuple[float, str]:
    column, contest = comparison.columns[method], comparison.contest
    if column.lost.any():
        return np.nan, _LOST[max(_LOST, key=column.count)]
    if contest.best is None or method not in (contest.best, *contest.gaps):
        return np.nan, "–"
    if method == contest.best:
        return 0.0, "best"
    best = np.array(comparison.columns[contest.best].mean.value)
    shortfall = float(scale.shortfall(np.array(contest.gaps[method].mean), best))
    value = shortfall if scale.is_logarithmic else np.exp(shortfall)
    text = f"{value:.2f}" if value < 10 else f"{value:.0f}" if value < 1000 else ">999"
    return shortfall, text + "×" * (not scale.is_logarithmic)


def accuracy_against_time(results: Results, standings: Sequence[Standing]) -> Figure | None:
    points = [
        (seconds, 100 * (standing.efficiency.value or 0), standing)
        for standing in standings
        if (seconds := standing.seconds.mean.value)
    ]
    if len(points) < 2:
        return None
    figure = canvas(3.2 + 0.07 * len(points), WIDTH if len(points) < 12 else 8.5)
    axes = figure.subplots()
    for x, y, standing in points:
        hue, error = results.hues[standing.method], 100 * (standing.efficiency.error or 0)
        axes.vlines(x, y - error, y + error, color=colour(hue), linewidth=0.8)
        face = "white" if standing.efficiency.lost else colour(hue)
        axes.plot(x, y, markersize=5.5, markerfacecolor=face, **look(hue))
    times = [x for x, _, _ in points]
    front = sorted((x, y) for x, y, _ in points if all(y >= b for a, b, _ in points if a < x))
    axes.step(*zip(*front, strict=True), where="post", color="#aaaaaa", linewidth=0.8, zorder=1)
    use_log_scale(axes.xaxis, min(times), max(times))
    axes.margins(0.14, 0.08)
    axes.set(xlabel="seconds to tune and fit", ylabel="efficiency %")
    names = [
        case.label + results.time_mark(results.datasets, m)
        for m, case in enumerate(results.plan.methods)
    ]
    _label(axes, [(x, y, names[standing.method]) for x, y, standing in points])
    return figure


def _label(axes: Axes, points: Sequence[tuple[float, float, str]]) -> None:
    """Write each name at the nearest place beside its point where it covers nothing."""
    axes.figure.draw_without_rendering()  # type: ignore[union-attr]
    frame = axes.get_window_extent()
    centres = axes.transData.transform([(x, y) for x, y, _ in points])
    taken = [Bbox.from_bounds(x - 7, y - 7, 14, 14) for x, y in centres]
    places = [
        (side * 6, rise) for rise in (0, 8, -8, 16, -16, 24, -24, 33, -33) for side in (1, -1)
    ]
    for x, y, name in points:
        note = axes.annotate(
            wrap(name, 34, 1), (x, y), (0, 0), textcoords="offset points", fontsize=7, va="center"
        )
        note.set(in_layout=False, path_effects=[withStroke(linewidth=2.5, foreground="white")])
        for place in [*places, places[0]]:
            note.set(position=place, ha="left" if place[0] > 0 else "right")
            box = note.get_window_extent()
            if frame.x0 <= box.x0 and box.x1 <= frame.x1 and not box.count_overlaps(taken):
                break
        taken.append(box)
        if abs(place[1]) > 8:
            line = {"arrowstyle": "-", "color": "#999999", "linewidth": 0.5, "shrinkA": 0}
            axes.annotate("", (x, y), place, textcoords="offset points", arrowprops=line)
