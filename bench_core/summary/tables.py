"""The tables that summarise a study."""

from collections.abc import Container, Iterator, Sequence
from itertools import combinations

import numpy as np

from bench_core.studies.plan import MetricCase, Pair
from bench_core.summary.results import PROBLEMS, Results
from bench_core.summary.series import Mean
from bench_core.summary.table import (
    TextCell,
    TextTable,
    assignments,
    counted,
    display_factor,
    duration,
    heading,
    mean_text,
    time_text,
)
from bench_core.summary.trends import exponent, fit_times, roc_area, roc_curves

Edges = set[tuple[int, int]]


def method_cell(results: Results, method: int) -> TextCell:
    return TextCell(results.method_labels[method], colour_index=results.colour_indices[method])


def dataset_title(results: Results, dataset: int) -> str:
    case = results.plan.datasets[dataset]
    done = max(results.counts[dataset, m]["cells"] for m in results.methods(dataset))
    noun = ("window" if case.split == "time" else "split") if case.held_out else "replicate"
    return f"{case.label} (n = {case.n:,}, p = {case.p:,}, {counted(done, noun)})"


def ranked_methods(results: Results, dataset: int) -> list[int]:
    return results.ranked[dataset].order if dataset in results.ranked else results.methods(dataset)


def featured_methods(results: Results, dataset: int, most: int) -> list[int]:
    """Return those that a figure has room for: the best, and any of the user's own."""
    methods, ranked = results.methods(dataset), ranked_methods(results, dataset)
    own = [m for m in ranked if results.plan.methods[m].own][: most - 1]
    kept = [*own, *(m for m in ranked if m not in own)][:most]
    return [m for m in methods if m in kept]


def scores(
    results: Results, dataset: int, metrics: Sequence[MetricCase], name: str, timed: bool = False
) -> TextTable:
    rows = []
    for m in ranked_methods(results, dataset):
        row = [method_cell(results, m)]
        for metric in metrics:
            text = mean_text(results.scores(dataset, m, metric.name).mean, percent=metric.percent)
            row.append(TextCell(text, results.comparison(dataset, metric).ranking.mark(m)))
        if timed:
            seconds = time_text(results.seconds(dataset, m))
            row.append(TextCell(seconds + results.time_mark([dataset], m)))
        rows.append(row)
    columns = ["method", *map(heading, metrics)]
    if timed:
        columns.append("seconds taken" if "seconds" in columns else "seconds")
    return TextTable(name, dataset_title(results, dataset), columns, rows)


def scaling(results: Results, label: str, family: Sequence[int], name: str) -> TextTable:
    sizes = {d: results.plan.datasets[d].p for d in family}
    rows = []
    for m in dict.fromkeys(m for d in family for m in results.methods(d)):
        times = fit_times(results, family, m)
        slope = exponent(times)
        texts = [duration(times.get(p)) + results.time_mark([d], m) for d, p in sizes.items()]
        texts.append("–" if slope is None else f"{slope:.1f}")
        rows.append([method_cell(results, m), *map(TextCell, texts)])
    columns = ["method", *(f"p={p}" for p in sizes.values()), "exponent"]
    caption = "Median seconds for one fit. The exponent is fitted to the three largest sizes shown."
    return TextTable(name, f"Fit time on {label}", columns, rows, caption)


def published(results: Results) -> Iterator[TextTable]:
    """Yield a table for each method that has published figures, with ours beside them."""
    plan = results.plan
    labels = {case.label: m for m, case in enumerate(plan.methods)}
    for position, source in enumerate(plan.published, 1):
        m = labels.get(source.method)
        found = [d for d in results.datasets if plan.datasets[d].label in source.values]
        found = [d for d in found if m in results.methods(d)]
        quoted = {name for figures in source.values.values() for name in figures}
        metrics = [metric for metric in plan.metrics if metric.name in quoted]
        if m is None or not found or not metrics:
            continue
        rows = []
        for d in found:
            row = [TextCell(plan.datasets[d].label)]
            for metric in metrics:
                theirs = source.values[plan.datasets[d].label].get(metric.name)
                ours = mean_text(results.scores(d, m, metric.name).mean, percent=metric.percent)
                quote = "–" if theirs is None else f"{theirs * display_factor(metric):g}"
                row.append(TextCell(f"{ours} ({quote})"))
            rows.append(row)
        title = f"{source.method}: ours (published)"
        yield TextTable(f"published-{position}", title, ["dataset", *map(heading, metrics)], rows)


def path_summary(results: Results, dataset: int, name: str) -> TextTable | None:
    metric, rows = results.ranking_metric(dataset), []
    for m in results.methods(dataset):
        if not (paths := results.paths.get((dataset, m))):
            continue
        areas = [roc_area(curve) for curve in roc_curves(paths)]
        row = [method_cell(results, m), TextCell(mean_text(Mean.of(np.array(areas))))]
        if metric is not None:
            pick = max if metric.better == "higher" else min
            along = ([step["scores"].get(metric.name) for step in path] for path in paths)
            best = [pick((v for v in values if v is not None), default=np.inf) for values in along]
            row.append(TextCell(mean_text(Mean.of(np.array(best)), percent=metric.percent)))
        rows.append(row)
    columns = ["method", "ROC area", *([f"best {heading(metric)} (oracle)"] if metric else [])]
    caption = "The best point of a path is picked with the truth, so tuning may not reach it."
    title = f"Along the whole path on {results.dataset_labels[dataset]}"
    return TextTable(name, title, columns, rows, caption) if rows else None


def matched_graphs(results: Results, dataset: int) -> dict[int, dict[int, Edges]]:
    """Return the edges of each method that was asked for a number of them, by that number."""
    graphs: dict[int, dict[int, Edges]] = {}
    for m in results.methods(dataset):
        count = results.plan.methods[m].target_edges
        if count is not None and (graph := results.graph(dataset, m)) is not None:
            pairs = np.argwhere(np.triu(graph, 1))
            graphs.setdefault(count, {})[m] = {(int(i), int(j)) for i, j in pairs}
    return dict(sorted(graphs.items()))


def shared_edges(results: Results, dataset: int, name: str) -> TextTable | None:
    rows = [
        [
            *(method_cell(results, m) for m in (a, b)),
            TextCell(f"{len(graph[a])}/{len(graph[b])}"),
            TextCell(str(len(graph[a] & graph[b]))),
        ]
        for graph in matched_graphs(results, dataset).values()
        for a, b in combinations(graph, 2)
    ]
    columns = ["first", "second", "edges", "shared"]
    title = f"Edges in common on {results.dataset_labels[dataset]}"
    return TextTable(name, title, columns, rows, text_columns=2) if rows else None


def choices(results: Results, dataset: int, methods: Sequence[int]) -> str:
    """Say what tuning chose in the first replicate."""
    return "; ".join(
        f"{results.method_labels[m]}: {assignments(chosen)}"
        for m in methods
        if (chosen := results.selected.get((dataset, m)))
    )


def problems(results: Results) -> TextTable:
    rows = []
    for m in range(len(results.plan.methods)):
        counts = [counts for pair, counts in results.counts.items() if pair[1] == m]
        totals = (sum(c[what] for c in counts) for what in ("cells", *PROBLEMS))
        rows.append([method_cell(results, m), *(TextCell(f"{total:,}") for total in totals)])
    caption = "Indefinite: the estimate is not positive definite. That includes singular ones."
    columns = ["method", "cells", *PROBLEMS]
    return TextTable("troubles", "Fits that went wrong", columns, rows, caption)


def messages(results: Results, most: int = 3, without: Container[Pair] = ()) -> TextTable:
    """List the commonest messages of each dataset and method, failures first."""

    def failures(pair: Pair) -> int:
        return results.counts[pair]["failed"] + results.counts[pair]["timed out"]

    rows = []
    pairs = (pair for pair in results.messages if pair not in without)
    for d, m in sorted(pairs, key=lambda pair: not failures(pair)):
        labels = TextCell(results.dataset_labels[d]), method_cell(results, m)
        for text, count in results.messages[d, m].most_common(most):
            rows.append([*labels, TextCell(text), TextCell(str(count))])
    return TextTable("messages", "Messages", ["dataset", "method", "message", "cells"], rows, "", 3)
