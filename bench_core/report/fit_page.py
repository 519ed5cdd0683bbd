"""What `bench fit` writes: three CSV files and a page."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from bench_core.estimation.matching import graph_weights
from bench_core.files import as_spreadsheet_text, replacing
from bench_core.linalg import Matrix
from bench_core.report.formats import render_page
from bench_core.report.matrix_figures import MOST_NAMED, draw_graph, heatmaps
from bench_core.report.page import Section
from bench_core.report.style import SIGN_COLOURS, WIDTH, canvas, look, theme
from bench_core.store.export import FIT_OUTPUTS
from bench_core.summary.single_fit import SingleFit
from bench_core.summary.table import Entry, Table, number

MOST_DRAWN_EDGES = 60
MOST_LISTED_EDGES = 25


def write_fit(fit: SingleFit, folder: Path) -> None:
    """Write all outputs as drafts first, so that a failure leaves none of them changed."""
    with ExitStack() as stack:
        covariance, correlation, edges, page = (
            stack.enter_context(replacing(folder / name)) for name in FIT_OUTPUTS
        )
        names = [as_spreadsheet_text(name) for name in fit.names]
        _write_rows(covariance, _labelled(fit.estimate, names))
        _write_rows(correlation, _labelled(fit.correlation, names))
        header = ["variable_1", "variable_2", fit.weight_name, "covariance"]
        listed = ([*map(as_spreadsheet_text, (a, b)), *rest] for a, b, *rest in fit.edges())
        _write_rows(edges, [header], listed)
        page.write_text(_page(fit), encoding="utf-8")


def _write_rows(file: Path, *parts: Iterable[Sequence[Any]]) -> None:
    with file.open("w", encoding="utf-8", newline="") as stream:
        for rows in parts:
            csv.writer(stream, lineterminator="\n").writerows(rows)


def _labelled(matrix: Matrix, names: Sequence[str]) -> Iterator[list[Any]]:
    yield ["", *names]
    for name, row in zip(names, matrix, strict=True):
        yield [name, *row.tolist()]


def _page(fit: SingleFit) -> str:
    section = Section("The estimate")
    weight = fit.weight_name.replace("_", " ")
    with theme():
        names = fit.names if len(fit.names) <= MOST_NAMED else None
        figure = heatmaps([("", graph_weights(fit.estimate, "covariance"))], names)
        section.draw(
            figure, "heatmap", "Estimated correlations. Zeros are white, and the diagonal is grey."
        )
        caption = (
            f"The strongest edges, up to {MOST_DRAWN_EDGES} among {MOST_NAMED} variables. Red is a "
            f"positive {weight}, dashed blue a negative one, and width is strength."
        )
        section.draw(_graph(fit), "graph", caption)
        caption = "Mean held-out loss, with the standard error of its difference from the best."
        section.draw(_curve(fit), "cross-validation", caption)
    rows = [
        [Entry(a), Entry(b), Entry(f"{w:.3f}"), Entry(number(c))]
        for a, b, w, c in fit.edges(MOST_LISTED_EDGES)
    ]
    edges = Section("The strongest edges")
    edges.show(
        Table(
            "", "", ["variable", "variable", weight, "covariance"], rows, "All are in edges.csv.", 2
        )
    )
    return render_page("fit.html", fit=fit, sections=[section, *[edges] * bool(rows)])


def _graph(fit: SingleFit) -> Figure | None:
    position = {name: index for index, name in enumerate(fit.names)}
    nodes = set(position.values()) if len(position) <= MOST_NAMED else set()
    styles = {}
    for a, b, weight, _ in fit.edges(MOST_DRAWN_EDGES):
        edge = position[a], position[b]
        if len(nodes.union(edge)) > MOST_NAMED:
            break
        nodes.update(edge)
        line = {"width": 0.4 + 3 * min(1, abs(weight)), "dash": "-" if weight > 0 else "--"}
        styles[edge] = {"color": SIGN_COLOURS[weight > 0], **line}
    if not nodes:
        return None
    figure = canvas(WIDTH - 0.6)
    draw_graph(figure.subplots(), {v: fit.names[v] for v in sorted(nodes)}, styles)
    return figure


def _curve(fit: SingleFit) -> Figure | None:
    if (table := fit.cv_results) is None:
        return None
    # With several tuned parameters, follow the first while the others stay at their best.
    name, *others = selected = fit.outcome.selected
    losses = -np.array([column for key, column in table.items() if key.startswith("split")]).T
    best = losses[table["params"].index(selected)]
    kept = [
        index
        for index, candidate in enumerate(table["params"])
        if np.isfinite(losses[index]).all() and all(candidate[k] == selected[k] for k in others)
    ]
    values = [table["params"][index][name] for index in kept]
    errors = (
        (losses[kept] - best).std(axis=1, ddof=1) / np.sqrt(len(best)) if len(best) > 1 else None
    )
    figure = canvas(3.2)
    axes = figure.subplots()
    axes.errorbar(range(len(kept)), losses[kept].mean(axis=1), errors, markersize=4, **look(0))
    chosen = values.index(selected[name])
    axes.axvline(chosen, color="#444444", linestyle=":")
    step = -(-len(kept) // 8)
    ticks = range(chosen % step, len(kept), step)
    axes.set_xticks(
        ticks, [f"{v:.3g}" if isinstance(v := values[t], float) else str(v) for t in ticks]
    )
    axes.set(
        xlabel=f"{name} (the dotted line is the choice)", ylabel=f"{fit.settings.scoring} loss"
    )
    return figure
