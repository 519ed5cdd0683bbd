"""The page that `bench fit` writes."""

from typing import Any

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from bench_core.report.formats import render_page
from bench_core.report.matrix_figures import MAX_NAMED, draw_graph, heatmaps, outline_groups
from bench_core.report.page import Section
from bench_core.report.style import SIGN_COLOURS, WIDTH, marker_style, new_figure, theme
from bench_core.running.edge_significance import LEVEL
from bench_core.summary.fit_summary import FitSummary, q_text
from bench_core.summary.grouping import Grouping, mean_within
from bench_core.summary.single_fit import SingleFit
from bench_core.summary.table import TextCell, TextTable, number
from bench_core.wording import shorten_list

FAINT = 0.2  # the opacity of an edge that is not significant
MAX_DRAWN_EDGES = 60
MAX_LISTED_EDGES = 25
MAX_EDGES_IN_NOTEBOOK = 10
MAX_SHOWN = 2500  # variables in a figure
MAX_GROUPS = 12
MAX_LISTED_MEMBERS = 40


def fit_page(fit: SingleFit) -> str:
    section, grouping = Section("The estimate", with_pdf=False), _group_variables(fit)
    weight, pairs = fit.weight_name.replace("_", " "), "pairs" if fit.is_dense else "edges"
    with theme():
        section.draw(_heatmap(fit, grouping), "heatmap", _heatmap_caption(fit, grouping))
        caption = (
            f"The strongest {pairs}, up to {MAX_DRAWN_EDGES} among {MAX_NAMED} variables. Red is "
            f"a positive {weight}, dashed blue a negative one, and width is strength."
        )
        if fit.significance.q_values is not None:
            caption += f" A faint line is not significant at a false discovery rate of {LEVEL:.0%}."
        section.draw(_graph(fit, grouping), "graph", caption)
        caption = "Mean held-out loss, with the standard error of its difference from the best."
        section.draw(_curve(fit), "cross-validation", caption)
    groups, edges = Section("Groups of related variables"), Section(f"The strongest {pairs}")
    groups.show(_groups(fit, grouping))
    edges.show(_edges(fit, MAX_LISTED_EDGES))
    sections = [section, *(s for s in (groups, edges) if s.tables)]
    return render_page("fit.html", fit=fit, summary=FitSummary.of(fit), sections=sections)


def notebook_view(fit: SingleFit) -> str:
    """Return the summary and the strongest edges as a fragment of HTML."""
    table = _edges(fit, MAX_EDGES_IN_NOTEBOOK)
    return render_page("fit_notebook.html", fit=fit, summary=FitSummary.of(fit), table=table)


def _edges(fit: SingleFit, count: int) -> TextTable:
    edges = fit.edges.first(count)
    rows = [
        [fit.names[i], fit.names[j], f"{weight:.3f}", number(float(fit.estimate[i, j]))]
        for i, j, weight, _ in zip(*edges, strict=True)
    ]
    columns = ["variable", "variable", fit.weight_name.replace("_", " "), "covariance"]
    if fit.significance.q_values is not None:
        columns.append("q-value")
        rows = [[*row, q_text(q_value)] for row, q_value in zip(rows, edges.q_values, strict=True)]
    caption = "All are in edges.csv." if fit.lists_edges else ""
    return TextTable("edges", "", columns, [list(map(TextCell, row)) for row in rows], caption, 2)


def _group_variables(fit: SingleFit) -> Grouping:
    """Cluster the variables that figures have room for: first those with the strongest edges."""
    p = len(fit.names)
    shown = np.arange(p)
    if p > MAX_SHOWN:
        ends = np.column_stack([fit.edges.i, fit.edges.j]).ravel()
        wanted = np.r_[ends, np.linspace(0, p - 1, MAX_SHOWN)].astype(np.intp)
        shown = np.sort(wanted[np.sort(np.unique(wanted, return_index=True)[1])[:MAX_SHOWN]])
    found = Grouping.of(fit.correlation(shown))
    return Grouping(shown[found.order], [shown[group] for group in found.groups])


def _heatmap(fit: SingleFit, grouping: Grouping) -> Figure:
    order = grouping.order
    weights = np.nan_to_num(fit.correlation(order))
    np.fill_diagonal(weights, 0)
    if len(order) <= MAX_NAMED:
        return heatmaps([("", weights)], [fit.names[v] for v in order])
    figure = heatmaps([("", weights)], None)
    runs = [np.flatnonzero(np.isin(order, group)) for group in grouping.groups[:MAX_GROUPS]]
    outline_groups(figure.axes[0], [(run.min(), len(run)) for run in runs], len(order))
    return figure


def _heatmap_caption(fit: SingleFit, grouping: Grouping) -> str:
    caption = "Estimated correlations, with related variables side by side. Zeros are white."
    if len(grouping.order) > MAX_NAMED and grouping.groups:
        caption += " The numbers are those of the groups below."
    if len(grouping.order) < len(fit.names):
        caption += (
            f" It shows {len(grouping.order):,} variables, those with the strongest edges first."
        )
    return caption


def _groups(fit: SingleFit, grouping: Grouping) -> TextTable:
    rows = []
    for position, group in enumerate(grouping.groups[:MAX_GROUPS], 1):
        listed = shorten_list((fit.names[v] for v in group), MAX_LISTED_MEMBERS)
        strength = mean_within(fit.correlation(group), np.arange(len(group)))
        texts = f"{position}. {listed}", f"{len(group):,}", f"{strength:.2f}"
        rows.append([TextCell(text) for text in texts])
    caption = "From clustering the estimated correlations by their size, with average linkage."
    return TextTable("groups", "", ["group", "variables", "mean |correlation|"], rows, caption)


def _graph(fit: SingleFit, grouping: Grouping) -> Figure | None:
    nodes = set(range(len(fit.names))) if len(fit.names) <= MAX_NAMED else set()
    styles = {}
    for i, j, weight, q_value in zip(*fit.edges.first(MAX_DRAWN_EDGES), strict=True):
        if len(nodes.union((i, j))) > MAX_NAMED:
            break
        nodes.update((i, j))
        line = {"width": 0.4 + 3 * min(1, abs(weight)), "dash": "-" if weight > 0 else "--"}
        colour = to_rgba(SIGN_COLOURS[weight > 0], FAINT if q_value > LEVEL else 1.0)
        styles[i, j] = {"color": colour, **line}
    if not nodes:
        return None
    figure = new_figure(WIDTH - 0.6)
    in_order = {v: fit.names[v] for v in grouping.order.tolist() if v in nodes}
    draw_graph(figure.subplots(), in_order, styles)
    return figure


def _curve(fit: SingleFit) -> Figure | None:
    if (table := fit.cv_results) is None:
        return None
    # With several tuned parameters, follow the first while the others stay at their best.
    name, *others = selected = fit.selected
    losses = -np.array([column for key, column in table.items() if key.startswith("split")]).T
    excess = losses - losses[table["params"].index(selected)]
    kept = [
        index
        for index, candidate in enumerate(table["params"])
        if np.isfinite(table["mean_test_score"][index])
        and all(candidate[k] == selected[k] for k in others)
    ]
    values = [table["params"][index][name] for index in kept]
    means, n_folds = -table["mean_test_score"][kept], losses.shape[1]
    is_whole = table["n_folds"][kept] == n_folds
    errors = excess[kept].std(axis=1, ddof=1) / np.sqrt(n_folds) if n_folds > 1 else None
    figure = new_figure(3.2)
    axes = figure.subplots()
    style, places = marker_style(0), np.arange(len(kept))
    axes.errorbar(places, means, errors, markersize=4, **style)
    if not is_whole.all():
        label = "ruled out early; estimated from the folds that it had"
        hollow: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "white", "zorder": 3}
        axes.plot(places[~is_whole], means[~is_whole], markersize=4, label=label, **style, **hollow)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1))  # inside, it looks like a point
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
