"""The tables and sentences that say which method is best."""

from collections.abc import Iterable

from bench_core.summary.comparison import Comparison, Ranking
from bench_core.summary.results import Results
from bench_core.summary.table import TextCell, TextTable, gap_text, heading, mean_text, time_text
from bench_core.summary.tables import method_cell
from bench_core.wording import shorten_list


def gaps(results: Results, dataset: int, name: str) -> TextTable | None:
    if (comparison := results.ranked.get(dataset)) is None:
        return None
    ranking, metric = comparison.ranking, comparison.scale.metric
    if ranking.best is None or not ranking.gaps:
        return None
    rows = [
        [method_cell(results, m), TextCell(gap_text(gap, metric), ranking.mark(m))]
        for m, gap in ranking.gaps.items()
    ]
    title = f"Behind {results.method_labels[ranking.best]} on {metric.name}"
    return TextTable(name, title, ["method", "difference (interval)"], rows)


def winners(
    results: Results, comparisons: Iterable[Comparison], name: str, title: str
) -> TextTable:
    rows = []
    for comparison in comparisons:
        ranking, metric = comparison.ranking, comparison.scale.metric
        best = TextCell("–") if ranking.best is None else method_cell(results, ranking.best)
        text = ". ".join([verdict(results, ranking), *caveats(results, comparison)])
        lead = (
            "–" if ranking.runner_up is None else gap_text(ranking.gaps[ranking.runner_up], metric)
        )
        dataset = TextCell(comparison.scale.dataset.label)
        rows.append([dataset, TextCell(heading(metric)), best, TextCell(text), TextCell(lead)])
    columns = ["dataset", "metric", "best mean", "verdict", "lead over the first named (interval)"]
    return TextTable(name, title, columns, rows, text_columns=4)


def verdict(results: Results, ranking: Ranking) -> str:
    if ranking.best is None:
        return "no method that can be ranked has a finite score in every replicate"
    if ranking.runner_up is None:
        return "the only method that can be ranked"
    gap, label = ranking.gaps[ranking.runner_up], results.method_labels[ranking.runner_up]
    if gap.margin is None:
        return f"no winner, as one replicate allows no test against {label}"
    clauses = []
    if tied := ranking.having("tie"):
        clauses.append(f"tied with {_named(results, tied)}")
    if unclear := ranking.having("unclear"):
        clauses.append(f"not significantly better than {_named(results, unclear)}")
    if clauses:
        return "; ".join(clauses)
    if gap.mean > gap.margin:
        return f"significantly better than {label} (paired test, 5%)"
    return f"ahead of {label}, which is significantly worse than a third method (paired test, 5%)"


def caveats(results: Results, comparison: Comparison) -> list[str]:
    """Name each method that would be best, and why it is left out."""
    return [
        f"{results.method_labels[m]} does better where it has a score, but is left out: "
        f"{comparison.series[m].describe_lost()}"
        for m, gap in comparison.partial.items()
        if gap < 0
    ]


def standings(results: Results) -> TextTable | None:
    rows = []
    for s in results.standings:
        efficiency = TextCell(mean_text(s.efficiency, percent=True), s.mark)
        seconds = time_text(results.pooled_seconds(s.method))
        seconds += results.time_mark(results.datasets, s.method)
        texts = f"{s.rank:.2f}", str(s.wins), str(s.ties), seconds
        rows.append([method_cell(results, s.method), efficiency, *map(TextCell, texts)])
    names = dict.fromkeys(each.scale.metric.name for each in results.ranked.values())
    caption = (
        f"Efficiency is how near a method comes to the best {' or '.join(names)} of each "
        "replicate, and 0 where it fails. Wins count the datasets where all others are "
        "significantly behind it, and ties those where it is as good as the best, or is best but "
        "not significantly. Seconds are for one sample."
    )
    listed = {s.method for s in results.standings}
    if absent := [m for m, c in enumerate(results.plan.methods) if not (c.oracle or m in listed)]:
        caption += f" Left out, for lack of a result on some dataset: {_named(results, absent)}."
    columns = ["method", "efficiency %", "mean rank", "wins", "ties", "seconds"]
    return TextTable("standings", "Over all datasets", columns, rows, caption) if rows else None


def _named(results: Results, methods: Iterable[int]) -> str:
    return shorten_list(results.method_labels[m] for m in methods)
