"""A run's answer: who leads, where, by which loss, and whether the lead is significant.

The terminal ends with these sentences, and the report opens with them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

from bench_core.data.loading import FILE_DATASET
from bench_core.running.edge_significance import LEVEL
from bench_core.summary import discoveries, verdicts
from bench_core.summary.contest import MAX_OWN, Contest
from bench_core.summary.results import Results
from bench_core.summary.table import MARKS, counted, duration, gap_text, mean_text
from bench_core.summary.trends import fit_times
from bench_core.wording import Line, shorten_list

MAX_WINNERS = 6  # lines
MAX_DATASETS = 12  # named in one list
MAX_METHODS = 4
MAX_CAVEATS = 3
_TEST = "(paired test, 5%)"


def answer(results: Results) -> list[Line]:
    if not results.total("cells"):
        return [Line("There is no result yet.")]
    if not results.plan.settings.tune:
        return [*_fastest(results), *_cautions(results)]
    about_edges = discoveries.datasets(results)
    lines = list(_by_loss(results)) if results.ranked or not about_edges else []
    if about_edges:
        lines += _by_edges(results, about_edges)
        if unranked := discoveries.only_at_higher_levels(results):
            names = _methods(results, unranked)
            lines.append(Line(f"Not ranked, for a level above {LEVEL:g}: {names}."))
    judged = {*results.ranked, *about_edges}
    if judged and (others := [d for d in results.datasets if d not in judged]):
        names = _datasets(results.dataset_labels[d] for d in others)
        lines.append(Line(f"Left out of the ranking, for lack of scores that rank: {names}."))
    return [*lines, *_cautions(results)]


def _by_loss(results: Results) -> Iterator[Line]:
    if not results.ranked:
        if results.total("failed", "timed out") == results.total("cells"):
            yield Line("No method is ranked, because no fit succeeded.")
        else:
            yield Line(
                "No method is ranked, because none of these metrics says which estimate is better. "
                "To rank the methods, choose another with --metric."
            )
    elif len(results.plan.methods) == 1:
        yield from _only_method(results)
    else:
        contest = Contest.of(results)
        if contest is None:
            where = " on every dataset" if len(results.ranked) > 1 else ""
            yield Line(
                f"No method leads by {_losses(results)}. A ranking needs two methods that are "
                f"not oracles and have finite scores{where}."
            )
        else:
            yield Line(f"{_leader(contest)} {_significance(contest)}".rstrip())
        if len(results.ranked) > 1:
            yield from _winners(results, None if contest is None else contest.best)
        if contest is not None:
            yield from _own_ranks(contest)
            yield from _next_step(contest)


def _only_method(results: Results) -> Iterator[Line]:
    yield Line(
        f"Only {results.method_labels[0]} was run, so nothing is compared. To compare it, name "
        f"other methods with -m. Its mean {_losses(results)}, ± the standard error:"
    )
    for dataset, comparison in results.ranked.items():
        series, metric = comparison.series[0], comparison.scale.metric
        mean = mean_text(replace(series.mean, lost=0), percent=metric.percent)
        lost = f" ({series.describe_lost()})" if series.lost.any() else ""
        unit = "%" if metric.percent else ""
        yield Line(f"{results.dataset_labels[dataset]}: {mean}{unit}{lost}", indent=2)


def _losses(results: Results) -> str:
    """Name the metrics that rank. Datasets without a truth have another than those with one."""
    metrics = {each.scale.metric.name: each.scale.metric for each in results.ranked.values()}
    counts = Counter(each.scale.metric.name for each in results.ranked.values())
    if len(metrics) == 1:
        (metric,) = metrics.values()
        return f"{metric.name} ({metric.better} is better)"
    return " and ".join(f"{name} on {count}" for name, count in counts.items())


def _leader(contest: Contest) -> str:
    results = contest.results
    best, losses = results.method_labels[contest.best], _losses(results)
    if equal := contest.ranking.equal_to_best:
        where = _where([results.dataset_labels[d] for d in results.ranked])
        methods = _methods(results, [contest.best, *equal])
        return f"{methods} have the same best mean {where}, by {losses}."
    if contest.dataset is None:
        return f"{best} leads over the {len(results.ranked)} datasets, by {losses}."
    dataset = results.dataset_labels[contest.dataset]
    if (second := next(iter(contest.ranking.gaps), None)) is None:
        return f"{best} is the only method that can be ranked on {dataset}, by {losses}."
    gap, metric = contest.ranking.gaps[second], results.ranked[contest.dataset].scale.metric
    size = gap_text(replace(gap, margin=None), metric) + (" points" if metric.percent else "")
    return (
        f"{best} leads on {dataset}, by {losses}. The next is {results.method_labels[second]}, "
        f"with a difference of {size}."
    )


def _significance(contest: Contest) -> str:
    ranking, results = contest.ranking, contest.results
    if not ranking.gaps:
        return ""
    if not contest.is_tested:
        subject = "No difference is" if ranking.equal_to_best else "The lead is not"
        return f"{subject} tested, since a test needs two independent replicates or more."
    best, clauses = results.method_labels[contest.best], []
    if tied := ranking.having("tie"):
        clauses.append(f"tied with {_methods(results, tied)}")
    if unclear := ranking.having("unclear"):
        clauses.append(f"not significantly better than {_methods(results, unclear, 'or')}")
    if clauses:
        text, worse = f"{best} is {', and '.join(clauses)} {_TEST}.", ranking.having("behind")
        if len(worse) > 1:
            return f"{text} The other {len(worse)} are significantly worse."
        return f"{text} {_methods(results, worse)} is significantly worse." if worse else text
    if not all(gap.is_significant for gap in ranking.gaps.values()):
        return f"Each other method is significantly worse than {best} or a third method {_TEST}."
    others = _methods(results, ranking.gaps)
    if len(ranking.gaps) > 1:
        ranked = " ranked" if contest.size < len(results.plan.methods) else ""
        others = f"each of the {len(ranking.gaps)} other{ranked} methods"
    return f"{best} is significantly better than {others} {_TEST}."


def _winners(results: Results, leader: int | None) -> Iterator[Line]:
    """List the datasets under the method, or the equal methods, with the best mean on them."""
    won: dict[tuple[int, ...], list[str]] = defaultdict(list)
    is_marked = False
    for dataset, comparison in results.ranked.items():
        best = comparison.ranking.best
        is_clear = best is not None and comparison.ranking.mark(best) == "best"
        methods = () if best is None else tuple(sorted([best, *comparison.ranking.equal_to_best]))
        won[methods].append(results.dataset_labels[dataset] + MARKS["best"] * is_clear)
        is_marked |= is_clear
    unranked = won.pop((), [])
    if won:
        key = (
            "* if all others are significantly worse"
            if is_marked
            else "never significantly better than all others"
        )
        if all(
            gap.margin is None for c in results.ranked.values() for gap in c.ranking.gaps.values()
        ):
            key = "not tested"
        yield Line(f"The best mean on each dataset ({key}):")
    winners = sorted(won.items(), key=lambda item: (leader not in item[0], -len(item[1])))
    shown = MAX_WINNERS if len(winners) <= MAX_WINNERS else MAX_WINNERS - 1
    for methods, labels in winners[:shown]:
        yield Line(f"{_methods(results, methods)}: {_datasets(labels)}", indent=2, hanging=2)
    if rest := winners[shown:]:
        datasets = counted(sum(len(labels) for _, labels in rest), "dataset")
        yield Line(f"Other methods: {datasets}", indent=2)
    if won and unranked:
        yield Line(f"No method can be ranked on {_datasets(unranked)}.")


def _own_ranks(contest: Contest) -> Iterator[Line]:
    results = contest.results
    if all(case.own for case in results.plan.methods):
        return
    absent = [m for m in contest.absent if results.plan.methods[m].own]
    for method in [*contest.own, *absent][:MAX_OWN]:
        subject = f"Your method {results.method_labels[method]}"
        if (rank := contest.rank(method)) is None:
            yield Line(f"{subject} is not ranked ({contest.why_unranked(method)}).")
            continue
        text = f"{subject} has rank {rank} of {contest.size}."
        if contest.is_tested and (gap := contest.ranking.gaps.get(method)):
            best = results.method_labels[contest.best]
            better = best if gap.is_significant else "another method"
            standing = {
                "behind": f"significantly worse than {better}",
                "tie": f"tied with {best}",
                "unclear": f"not significantly worse than {best}",
            }
            text += f" It is {standing[gap.verdict]}."
        yield Line(text)


def _next_step(contest: Contest) -> Iterator[Line]:
    plan = contest.results.plan
    if contest.dataset is not None and plan.datasets[contest.dataset].name == FILE_DATASET:
        best = plan.methods[contest.best]
        if best.label.partition(":")[0] == best.name:  # a study's own label is no value for -m
            yield Line(
                f"To fit it to the whole table, use bench fit with -m {best.label}. Repeat any "
                "options for the table, such as --split or --missing."
            )


def _by_edges(results: Results, datasets: list[int]) -> Iterator[Line]:
    labels, level = results.method_labels, f"{LEVEL:.0%}"
    overall = discoveries.totals(results)
    if not overall:
        yield Line(
            f"No method is ranked by its edges. That needs results at a level of at most {LEVEL:g} "
            "on every dataset."
        )
        return
    where = _where([results.dataset_labels[d] for d in datasets])
    first = overall[0]
    if not first.valid_power:
        holding = [each.method for each in overall if not each.exceeded]
        none = "No ranked method" if discoveries.only_at_higher_levels(results) else "No method"
        text = f"{none} finds true edges {where} while holding a false discovery rate of {level}."
        if first.power is None:
            text = f"There is no true edge to find {where}."
        if holding:
            text += f" The rate of {level} is held throughout by {_methods(results, holding)}."
        elif first.power is None:
            text += f" {none} holds a false discovery rate of {level} throughout."
        yield Line(text)
        return
    leaders = [each.method for each in overall if each.valid_power == first.valid_power]
    verb = "leads" if len(overall) > 1 else "is the only method ranked"
    verb = verb if len(leaders) == 1 else "are equally good"
    text = (
        f"{_methods(results, leaders)} {verb} {where}, "
        f"by the share of true edges found while holding a false discovery rate of {level}."
    )
    zero = ", counted as 0 where the rate is not held," if len(datasets) > 1 else ""
    text += f" That share{zero} is {first.valid_power:.1%}"
    if len(overall) > len(leaders):
        second = overall[len(leaders)]
        share = f"is {second.valid_power or 0:.1%}"
        if not second.valid_power and second.exceeded:
            share = "is 0, as it exceeds the rate"
        text += f". For the next, {labels[second.method]}, it {share}. The difference is not tested"
    yield Line(f"{text}.")
    if len(datasets) > 1:
        subject = "It" if len(leaders) == 1 else labels[first.method]
        text = (
            f"{subject} holds the rate on {len(datasets) - len(first.exceeded)} of {len(datasets)}"
        )
        missed = _datasets(results.dataset_labels[d] for d in first.exceeded)
        yield Line(f"{text} datasets, but not on {missed}." if missed else f"{text} datasets.")
    own = [it for it in overall if results.plan.methods[it.method].own]
    for it in own[:MAX_OWN] if len(own) < len(overall) else ():
        rank = 1 + sum((other.valid_power or 0) > (it.valid_power or 0) for other in overall)
        yield Line(
            f"Your method {labels[it.method]} has rank {rank} of {len(overall)} by its edges. It "
            f"holds the rate on {len(datasets) - len(it.exceeded)} of "
            f"{counted(len(datasets), 'dataset')}."
        )


def _fastest(results: Results) -> Iterator[Line]:
    dataset = max(results.datasets, key=lambda d: results.plan.datasets[d].p)
    times = {
        m: t for m in results.methods(dataset) for t in fit_times(results, [dataset], m).values()
    }
    order = sorted(times, key=times.__getitem__)
    text = "Nothing was tuned, so the methods are compared by time alone, without a test."
    where = f"the largest dataset, {results.dataset_labels[dataset]},"
    if len(results.datasets) == 1:
        where = results.dataset_labels[dataset]
    listed = shorten_list((f"{results.method_labels[m]} {duration(times[m])}" for m in order), 3)
    if order:
        yield Line(
            f"{text} The median seconds for one fit on {where} are, fastest first: {listed}."
        )
    else:
        yield Line(f"{text} On {where} no method finished every replicate.")
    own = [m for m in order if results.plan.methods[m].own]
    for m in own[:MAX_OWN] if len(own) < len(order) else ():
        yield Line(
            f"Your method {results.method_labels[m]} has rank {order.index(m) + 1} of "
            f"{len(order)}, with {duration(times[m])} seconds."
        )


def _cautions(results: Results) -> Iterator[Line]:
    """Say what could make the answer misleading."""
    found = []
    plan, stored = results.plan, results.total("cells")
    if stored < plan.count_cells():
        what = (
            "The merged records lack some cells"
            if plan.name == "merged"
            else "This run is unfinished"
        )
        found.append(f"{what}: {stored:,} of {plan.count_cells():,} cells are stored.")
    lost = Counter[int]()
    for (_, method), counts in results.counts.items():
        lost[method] += counts["failed"] + counts["timed out"]
    if lost := +lost:
        methods = shorten_list(f"{results.method_labels[m]} ({n:,})" for m, n in lost.most_common())
        found.append(f"Fits that failed or timed out count against {methods}.")
    for dataset, comparison in results.ranked.items():
        label = results.dataset_labels[dataset]
        found += [f"On {label}, {text}." for text in verdicts.unpaired(results, comparison)]
    caveats = [
        f"On {results.dataset_labels[dataset]}, {text}."
        for dataset, comparison in results.ranked.items()
        for text in verdicts.left_out(results, comparison)
    ]
    if len(caveats) > MAX_CAVEATS:
        caveats[MAX_CAVEATS - 1 :] = [
            f"The report names {len(caveats) - MAX_CAVEATS + 1} more methods that are left out."
        ]
    if huge := verdicts.huge_errors(results):
        caveats.append(huge)
    return (Line(text, is_warning=True) for text in [*found, *caveats])


def _methods(results: Results, methods: Iterable[int], conjunction: str = "and") -> str:
    labels = [results.method_labels[m] for m in methods]
    if len(labels) > MAX_METHODS:
        labels[MAX_METHODS - 1 :] = [f"{len(labels) - MAX_METHODS + 1} others"]
    return f" {conjunction} ".join(filter(None, [", ".join(labels[:-1]), *labels[-1:]]))


def _where(datasets: list[str]) -> str:
    return f"on {datasets[0]}" if len(datasets) == 1 else f"over the {len(datasets)} datasets"


def _datasets(labels: Iterable[str]) -> str:
    labels = list(labels)
    separator = "; " if any("," in label for label in labels) else ", "
    return shorten_list(labels, MAX_DATASETS, separator=separator)
