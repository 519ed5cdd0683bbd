"""The tables and sentences that say which method is best."""

from collections.abc import Iterable

from bench_core.store.sample_digests import name_replicates
from bench_core.summary.comparison import Comparison, Ranking
from bench_core.summary.results import Results
from bench_core.summary.series import Status
from bench_core.summary.standings import has_efficiencies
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
    caption = "".join(f"{text}. " for text in _behind_despite_interval(results, comparison))
    return TextTable(name, title, ["method", "difference (interval)"], rows, caption.strip())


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
    if gap.is_significant:
        return f"significantly better than {label} (paired test, 5%)"
    return f"ahead of {label}, which is significantly worse than a third method (paired test, 5%)"


def caveats(results: Results, comparison: Comparison) -> list[str]:
    """Say what the means and intervals of one dataset don't show."""
    checks = left_out, _behind_despite_interval, unpaired
    return [text for check in checks for text in check(results, comparison)]


def left_out(results: Results, comparison: Comparison) -> list[str]:
    return [
        f"{results.method_labels[m]} does better where it has a score, but is left out: "
        f"{comparison.series[m].describe_lost()}"
        for m, gap in comparison.partial.items()
        if gap < 0
    ]


def unpaired(results: Results, comparison: Comparison) -> list[str]:
    digests = results.sample_digests[results.plan.datasets.index(comparison.scale.dataset)]
    if not (mixed := digests.differing()):
        return []
    return [
        f"the methods got different samples in {name_replicates(mixed)}, so their scores are "
        "not paired: run the study into a new folder"
    ]


def _behind_despite_interval(results: Results, comparison: Comparison) -> list[str]:
    found, with_outliers = [], []
    for m, gap in comparison.ranking.gaps.items():
        if not gap.is_significant or gap.mean > (gap.margin or 0):
            continue
        if gap.blow_ups:
            found.append(
                f"{results.method_labels[m]} has a huge error in {gap.blow_ups} of "
                f"{comparison.series[m].count(Status.OK)} replicates, so it is behind although "
                "its interval includes 0"
            )
        else:
            with_outliers.append(m)
    if with_outliers:
        found.append(
            f"{_named(results, with_outliers)}: significantly behind even with the worst "
            "replicates capped, although those widen the interval to include 0"
        )
    return found


def measure(results: Results) -> str:
    """Name what orders the standings."""
    return "efficiency" if has_efficiencies(results.ranked.values()) else "win rate"


def describe_measure(results: Results) -> str:
    names = " or ".join(dict.fromkeys(each.scale.metric.name for each in results.ranked.values()))
    if has_efficiencies(results.ranked.values()):
        return (
            f"Efficiency is how near a method comes to the best {names} of each replicate, and 0 "
            "where it fails."
        )
    return (
        f"The win rate is the share of other methods that a method beats by {names} in each "
        "replicate, and 0 where it fails. It ignores the size of a difference, since the metric "
        "declares no scale."
    )


def huge_errors(results: Results) -> str:
    """Name the methods whose rare huge errors the standings understate, or return ""."""
    labels = results.method_labels
    counts = [f"{labels[s.method]} ({s.blow_ups})" for s in results.standings if s.blow_ups]
    if not counts:
        return ""
    return (
        "Replicates with a huge error, which the ranking counts no more than a failure: "
        f"{shorten_list(counts)}."
    )


def standings(results: Results) -> TextTable | None:
    rows = []
    for s in results.standings:
        efficiency = TextCell(mean_text(s.efficiency, percent=True), s.mark)
        seconds = time_text(results.pooled_seconds(s.method))
        seconds += results.time_mark(results.datasets, s.method)
        texts = f"{s.rank:.2f}", str(s.wins), str(s.ties), seconds
        rows.append([method_cell(results, s.method), efficiency, *map(TextCell, texts)])
    caption = describe_measure(results) + (
        " Wins count the datasets where all others are significantly behind it, and ties those "
        "where it is as good as the best, or is best but not significantly. Seconds are for one "
        "sample."
    )
    caption = f"{caption} {huge_errors(results)}".rstrip()
    listed = {s.method for s in results.standings}
    if absent := [m for m, c in enumerate(results.plan.methods) if not (c.oracle or m in listed)]:
        caption += f" Left out, for lack of a result on some dataset: {_named(results, absent)}."
    columns = ["method", f"{measure(results)} %", "mean rank", "wins", "ties", "seconds"]
    return TextTable("standings", "Over all datasets", columns, rows, caption) if rows else None


def _named(results: Results, methods: Iterable[int]) -> str:
    return shorten_list(results.method_labels[m] for m in methods)
