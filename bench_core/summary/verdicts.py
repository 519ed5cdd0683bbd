"""The tables and sentences that say which method is best."""

from collections.abc import Sequence

from bench_core.studies.plan import MetricCase
from bench_core.summary.comparison import Comparison, compare
from bench_core.summary.results import Results
from bench_core.summary.standings import Standing, ranked_datasets
from bench_core.summary.table import TextCell, TextTable, gap_text, heading, mean_text, time_text
from bench_core.summary.tables import method_entry

MOST_NAMED = 3


def gaps(results: Results, dataset: int, name: str) -> TextTable | None:
    if (metric := results.primary(dataset)) is None:
        return None
    contest = compare(results, dataset, metric).contest
    if contest.best is None or not contest.gaps:
        return None
    rows = [
        [method_entry(results, m), TextCell(gap_text(gap, metric), contest.mark(m))]
        for m, gap in contest.gaps.items()
    ]
    title = f"Behind {results.plan.methods[contest.best].label} on {metric.name}"
    return TextTable(name, title, ["method", "difference (interval)"], rows)


def winners(
    results: Results, chosen: Sequence[tuple[int, MetricCase]], name: str, title: str
) -> TextTable:
    rows = []
    for dataset, metric in chosen:
        comparison = compare(results, dataset, metric)
        contest = comparison.contest
        rows.append(
            [
                TextCell(results.plan.datasets[dataset].label),
                TextCell(heading(metric)),
                TextCell("–") if contest.best is None else method_entry(results, contest.best),
                TextCell(". ".join([verdict(results, comparison), *caveats(results, comparison)])),
                TextCell(
                    "–" if (m := contest.rival) is None else gap_text(contest.gaps[m], metric)
                ),
            ]
        )
    columns = ["dataset", "metric", "best mean", "verdict", "lead over the first named (interval)"]
    return TextTable(name, title, columns, rows, text_columns=4)


def verdict(results: Results, comparison: Comparison) -> str:
    contest = comparison.contest
    if contest.best is None:
        return "no contender has a finite score in every replicate"
    if contest.rival is None:
        return "the only contender"
    if contest.gaps[contest.rival].margin is None:
        return f"no winner, as one replicate can't part it from {_named(results, [contest.rival])}"
    clauses = [
        f"{words} {_named(results, methods)}"
        for words, methods in [
            ("tied with", contest.having("tie")),
            ("too noisy to tell from", contest.having("unclear")),
        ]
        if methods
    ]
    return "; ".join(clauses) or f"ahead of {_named(results, [contest.rival])} by more than noise"


def caveats(results: Results, comparison: Comparison) -> list[str]:
    """Name each method that would be best, and why it is left out."""
    return [
        f"{results.plan.methods[m].label} does better where it has a score, but is left out: "
        f"{comparison.columns[m].losses()}"
        for m in comparison.passed_over
    ]


def standings(results: Results, found: list[Standing]) -> TextTable | None:
    rows = [
        [
            method_entry(results, s.method),
            TextCell(mean_text(s.efficiency, percent=True), s.mark),
            *map(TextCell, (f"{s.rank:.2f}", str(s.wins), str(s.ties))),
            TextCell(time_text(s.seconds) + results.time_mark(results.datasets, s.method)),
        ]
        for s in found
    ]
    names = dict.fromkeys(metric.name for metric in ranked_datasets(results).values())
    caption = (
        f"Efficiency is how near a method comes to the best {' or '.join(names)} of each "
        "replicate, and 0 where it fails. Wins count the datasets where it is ahead by more than "
        "noise, and ties those where it is as good as the best, or best by less than noise. "
        "Seconds are for one sample."
    )
    listed = {s.method for s in found}
    if absent := [m for m, c in enumerate(results.plan.methods) if not (c.oracle or m in listed)]:
        caption += f" Left out, for lack of a result on some dataset: {_named(results, absent)}."
    columns = ["method", "efficiency %", "mean rank", "wins", "ties", "seconds"]
    return TextTable("standings", "Over all datasets", columns, rows, caption) if rows else None


def _named(results: Results, methods: Sequence[int]) -> str:
    return some_of([results.plan.methods[m].label for m in methods])


def some_of(names: Sequence[str]) -> str:
    labels = list(dict.fromkeys(names))
    if len(labels) > MOST_NAMED + 1:
        return f"{', '.join(labels[:MOST_NAMED])} and {len(labels) - MOST_NAMED} more"
    return ", ".join(labels)
