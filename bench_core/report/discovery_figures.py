"""Power against the false discovery rate, and the achieved rate against the nominal one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bench_core.linalg import Matrix
from bench_core.report.style import (
    WIDTH,
    colour,
    legend_below,
    marker_style,
    new_axes,
    new_figure,
    wrap,
)
from bench_core.running.edge_significance import LEVEL
from bench_core.summary import discoveries
from bench_core.summary.discoveries import Discoveries
from bench_core.summary.results import Results

MAX_PANELS, PANELS_IN_A_ROW = 30, 5
POWER_CAPTION = (
    f"Power against the share of reported edges that are false. The dashed line is {LEVEL:.0%}. A "
    f"line joins one method's levels, and its large mark is the level {LEVEL:.0%}."
)
CALIBRATION_CAPTION = (
    "The achieved false discovery rate against the level that was asked for. Each thin line is a "
    "dataset, and the thick one is their median. A method holds its level on or below the dashed "
    "line. The vertical axis is on a square-root scale."
)


def mean_power(results: Results) -> Figure | None:
    """Draw the means over the datasets that have true edges."""
    if not (datasets := _with_edges(results)):
        return None
    figure, axes = new_axes(3.4)
    _draw_power(axes, results, datasets)
    axes.set(xlabel="false discovery rate %", ylabel="power %")
    legend_below(figure, axes)
    return figure


def power_by_dataset(results: Results) -> Figure | None:
    if not 1 < len(datasets := _with_edges(results)) <= MAX_PANELS:
        return None
    columns = min(PANELS_IN_A_ROW, len(datasets))
    rows = -(-len(datasets) // columns)
    figure = new_figure(0.5 + 1.7 * rows, max(WIDTH, 2.0 * columns))
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes, dataset in zip(panels, datasets, strict=False):
        _draw_power(axes, results, [dataset])
        axes.set_title(wrap(results.dataset_labels[dataset], 28, 2))
    for axes in panels[len(datasets) :]:
        axes.set_axis_off()
    figure.supylabel("power %", fontsize=9)
    for axes in panels[(rows - 1) * columns : len(datasets)]:
        axes.set_xlabel("false discovery rate %")
    legend_below(figure, panels[0])
    return figure


def calibration(results: Results) -> Figure | None:
    sweeps, datasets = discoveries.level_sweeps(results), discoveries.datasets(results)
    if not sweeps or not datasets:
        return None
    figure = new_figure(3.2, max(WIDTH, 3.0 * len(sweeps)))
    panels = figure.subplots(1, len(sweeps), sharey=True, squeeze=False).ravel()
    for axes, (name, methods) in zip(panels, sweeps.items(), strict=True):
        levels = [100 * (discoveries.nominal_level(results.plan.methods[m]) or 0) for m in methods]
        achieved = _rates(results, datasets, methods)[0]
        index = results.colour_indices[methods[0]]
        axes.plot(levels, achieved.T, color=colour(index), linewidth=0.6, alpha=0.45)
        axes.plot(levels, pd.DataFrame(achieved).median(), linewidth=2, **marker_style(index))
        diagonal = np.linspace(levels[0], levels[-1])
        axes.plot(diagonal, diagonal, "k--", linewidth=1)
        axes.set_yscale("function", functions=(lambda y: np.sqrt(np.abs(y)), np.square))
        axes.set(title=wrap(name, 34, 2), xlabel="nominal level %", xticks=levels, ylim=(0, 100))
        axes.set_yticks([0, 1, 5, 10, 20, 50, 100])
    panels[0].set_ylabel("achieved false discovery rate %")
    return figure


def _draw_power(axes: Axes, results: Results, datasets: Sequence[int]) -> None:
    lines = discoveries.level_sweeps(results)
    swept = {m for methods in lines.values() for m in methods}
    contenders = discoveries.contenders(results)
    lines |= {results.method_labels[m]: [m] for m in contenders if m not in swept}
    for name, methods in lines.items():
        fdp, power = (rates.mean(axis=0) for rates in _rates(results, datasets, methods))
        style, ranked = (
            marker_style(results.colour_indices[methods[0]]),
            np.isin(methods, contenders),
        )
        axes.plot(fdp, power, markersize=2.5, linewidth=1, **style)
        axes.plot(fdp[ranked], power[ranked], markersize=6, linestyle="", label=name, **style)
    axes.axvline(100 * LEVEL, color="black", linestyle="--", linewidth=0.8)
    axes.set(xlim=(-1, None), ylim=(-3, 103))


def _rates(
    results: Results, datasets: Sequence[int], methods: Sequence[int]
) -> tuple[Matrix, Matrix]:
    """Return fdp and power in percent, with a row for each dataset; NaN where there is none."""
    found = [[Discoveries.of(results, d, m) for m in methods] for d in datasets]
    fdp = np.array([[each.fdp.value for each in row] for row in found], dtype=float)
    power = np.array([[each.power.value for each in row] for row in found], dtype=float)
    return 100 * fdp, 100 * power


def _with_edges(results: Results) -> list[int]:
    return [d for d in discoveries.datasets(results) if discoveries.has_power(results, d)]
