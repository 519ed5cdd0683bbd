"""Figures of matrices: heatmaps and graphs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke

from bench_core.estimation.matching import graph_weights
from bench_core.linalg import Matrix
from bench_core.report.style import WIDTH, colour, new_figure, wrap
from bench_core.summary.results import Results
from bench_core.summary.table import counted
from bench_core.summary.tables import Edges, featured_methods

MAX_ANNOTATED = 8
MAX_NAMED = 30
MAX_PIXELS = 400


def truth_and_estimates(results: Results, dataset: int, most: int) -> Figure | None:
    case = results.plan.datasets[dataset]
    panels = [("truth", results.truth(dataset))] + [
        (results.method_labels[m], results.estimate(dataset, m))
        for m in featured_methods(results, dataset, most)
    ]
    kept = [case.variables.index(name) for name in case.show] or list(range(case.p))
    shown = [
        (title, graph_weights(matrix, "covariance")[np.ix_(kept, kept)])
        for title, matrix in panels
        if matrix is not None
    ]
    named = case.show or (case.true_edges is None and case.p <= 12)
    return heatmaps(shown, [case.variables[i] for i in kept] if named else None) if shown else None


def heatmaps(panels: Sequence[tuple[str, Matrix]], names: Sequence[str] | None) -> Figure:
    """Draw correlation matrices on one scale. Only an exact zero is white."""
    annotated = names is not None and len(names) <= MAX_ANNOTATED
    rows = math.ceil(len(panels) / (3 if annotated else 6))
    columns = math.ceil(len(panels) / rows)
    side = 4.2 if len(panels) == 1 else 2.9 if annotated else 1.75
    margin = 0.0 if names is None else 0.2 + 0.055 * min(22, max(map(len, names)))
    if columns == 1:
        figure = new_figure(WIDTH - 0.6)
    else:
        figure = new_figure(rows * (side + 0.4) + margin, columns * side + 0.8 + margin)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    limit = 1.001 * max(np.abs(matrix).max() for _, matrix in panels) or 1.0
    # The palest shades are skipped, so that a weak edge doesn't look like a zero.
    shades = np.r_[np.linspace(0, 0.42, 128), np.linspace(0.58, 1, 128)]
    palette = ListedColormap(colormaps["RdBu_r"](shades)).with_extremes(bad="white", over="#c8c8c8")
    for position, (axes, (title, matrix)) in enumerate(zip(grid, panels, strict=False)):
        pixels = _pooled(matrix)
        np.fill_diagonal(pixels, np.where(pixels.diagonal(), pixels.diagonal(), 2 * limit))
        pixels[pixels == 0] = np.nan
        image = axes.imshow(pixels, cmap=palette, vmin=-limit, vmax=limit, interpolation="nearest")
        axes.set_title(wrap(title, round(12.5 * side)), fontsize=8)
        axes.set(xticks=[], yticks=[])
        axes.grid(False)
        axes.spines[:].set_visible(True)
        if names is not None:
            labels = [wrap(name, 22, 1) for name in names]
            if position % columns == 0:
                axes.set_yticks(range(len(names)), labels, fontsize=7)
            if position + columns >= len(panels):
                axes.set_xticks(range(len(names)), labels, rotation=90, fontsize=7)
        if annotated:
            _annotate(axes, matrix, limit)
    for axes in grid[len(panels) :]:
        axes.remove()
    bar = {"shrink": 0.8 / rows, "aspect": 18, "pad": 0.02, "label": "correlation"}
    figure.colorbar(image, ax=list(grid[: len(panels)]), **bar)  # type: ignore[arg-type]
    return figure


def outline_groups(axes: Axes, runs: Sequence[tuple[int, int]], size: int) -> None:
    """Frame and number runs of a heatmap's variables, each given by its start and length."""
    pixel = 1 / math.ceil(size / MAX_PIXELS)
    for position, (start, length) in enumerate(runs, 1):
        corner, side = start * pixel - 0.5, length * pixel
        axes.add_patch(Rectangle((corner, corner), side, side, fill=False, color="black", lw=0.6))
        # On alternate sides of the diagonal, so that neighbours' numbers stay apart.
        above = sum(other < start for other, _ in runs) % 2 == 0
        at = (corner + side, corner) if above else (corner, corner + side)
        side_of = {"ha": "left", "va": "bottom"} if above else {"ha": "right", "va": "top"}
        outline = [withStroke(linewidth=2, foreground="white")]
        axes.annotate(str(position), at, annotation_clip=False, path_effects=outline, **side_of)  # type: ignore[arg-type]


def matched_graphs(results: Results, dataset: int, graphs: Mapping[int, Edges]) -> Figure:
    """Draw the methods' graphs side by side. Edges that the reference lacks are dashed."""
    reference = reference_graph(results, graphs)
    names = results.plan.datasets[dataset].variables
    linked = sorted({v for edges in graphs.values() for edge in edges for v in edge})
    nodes = range(len(names)) if len(names) <= MAX_NAMED else linked[:MAX_NAMED]
    columns = min(len(graphs), 3)
    rows = math.ceil(len(graphs) / columns)
    figure = new_figure(3.3 * rows, max(WIDTH, 3.1 * columns))
    for position, (m, edges) in enumerate(graphs.items(), 1):
        axes = figure.add_subplot(rows, columns, position)
        line = {"color": colour(results.colour_indices[m]), "width": 1.6}
        solid, dashed = line | {"dash": "-"}, line | {"dash": "--"}
        styles = {edge: solid if edge in graphs[reference] else dashed for edge in sorted(edges)}
        draw_graph(axes, {v: names[v] for v in nodes}, styles)
        count = counted(len(edges), "edge")
        shared = "" if m == reference else f", {len(edges & graphs[reference])} shared"
        axes.set_title(f"{wrap(results.method_labels[m], 40, 2)}\n{count}{shared}")
    return figure


def reference_graph(results: Results, graphs: Mapping[int, Edges]) -> int:
    """Return the method that the others are compared with: a Markov graph, or else the first."""
    return max(graphs, key=lambda m: results.plan.methods[m].sparse_in == "precision")


def draw_graph(
    axes: Axes, nodes: Mapping[int, str], edges: Mapping[tuple[int, int], Mapping[str, Any]]
) -> None:
    """Draw the nodes on a circle, with the edges between them."""
    angles = np.linspace(np.pi / 2, -3 * np.pi / 2, len(nodes), endpoint=False)
    at = dict(zip(nodes, np.c_[np.cos(angles), np.sin(angles)], strict=True))
    drawn = {edge: style for edge, style in edges.items() if set(edge) <= at.keys()}
    lines = LineCollection(
        [np.array([at[i], at[j]]) for i, j in drawn],
        colors=[style["color"] for style in drawn.values()],
        linewidths=[style["width"] for style in drawn.values()] or 1,
        linestyles=[style["dash"] for style in drawn.values()] or "-",
    )
    axes.add_collection(lines)
    axes.plot(*np.array(list(at.values())).T, "o", color="#333333", markersize=4)
    longest = min(18, max(map(len, nodes.values())))
    radial = len(nodes) > 14 or longest > 6
    for (v, name), angle in zip(nodes.items(), angles, strict=True):
        left = at[v][0] < -1e-9
        rotation = np.degrees(angle) + 180 if left else np.degrees(angle)
        along = {"rotation": rotation, "ha": "right" if left else "left"}
        placement: dict[str, Any] = along if radial else {"ha": "center"}
        x, y = at[v] * (1.06 if radial else 1.22)
        label = wrap(name, 18, 1)
        axes.text(x, y, label, va="center", rotation_mode="anchor", fontsize=8, **placement)
    radius = 1.15 + 0.055 * longest if radial else 1.45
    axes.set(xlim=(-radius, radius), ylim=(-radius, radius), aspect="equal")
    axes.set_axis_off()


def _annotate(axes: Axes, matrix: Matrix, limit: float) -> None:
    for (i, j), value in np.ndenumerate(matrix):
        if i != j:
            text_colour = "white" if abs(value) > 0.5 * limit else "black"
            text = f"{value:.2f}" if value else "0"
            axes.text(j, i, text, ha="center", va="center", fontsize=7, color=text_colour)


def _pooled(matrix: Matrix) -> Matrix:
    """Shrink a large matrix to the strongest entry of each block, so that no edge vanishes."""
    block = math.ceil(len(matrix) / MAX_PIXELS)
    starts = np.arange(0, len(matrix), block)
    high, low = (
        f.reduceat(f.reduceat(matrix, starts, 0), starts, 1) for f in (np.maximum, np.minimum)
    )
    return np.where(high >= -low, high, low)
