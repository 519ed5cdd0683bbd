"""What got better or worse from one record to another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from bench_core.errors import InputError, unknown
from bench_core.estimation.row_groups import Rows
from bench_core.linalg import Matrix
from bench_core.studies.identity import have_same_samples
from bench_core.studies.plan import MetricCase, Pair, Plan
from bench_core.summary.columns import ScoreSeries, Status
from bench_core.summary.intervals import Replicates
from bench_core.summary.results import Results
from bench_core.summary.scales import Scale

FAILURES, TIME = "failures", "time"
EVERY_METRIC = "*"
# A machine's load drifts between two runs, which no interval within a run can see.
LEAST_RATIO, LEAST_SECONDS = 1.25, 0.005


@dataclass(frozen=True)
class Change:
    """One measure of one method on one dataset, over the replicates that both records have."""

    pair: Pair  # in the new record
    what: str
    old: float
    new: float
    worsening: Matrix  # in each replicate
    replicates: Replicates | None  # None for a count, in which any change is real
    counts: bool  # toward the verdict
    percent: bool = False

    @property
    def is_testable(self) -> bool:
        return self.replicates is None or self.replicates.independent > 1

    def is_beyond_noise(self, comparisons: int) -> bool:
        if self.replicates is None:
            return True
        return bool(
            abs(self.worsening.mean()) > self.replicates.margin(self.worsening, comparisons)
        )

    @property
    def is_worse(self) -> bool:
        return bool(self.worsening.mean() > 0)


@dataclass
class Changes:
    paired: int = 0  # cells
    real: list[Change] = field(default_factory=list)
    within_noise: list[Change] = field(default_factory=list)
    untested: list[Change] = field(default_factory=list)  # one replicate shows no noise
    unpaired: dict[tuple[str, str, str], int] = field(default_factory=dict)  # dataset, method, why
    untimed: int = 0  # pairs whose times come from different machines

    @property
    def regressions(self) -> list[Change]:
        return [change for change in self.real if change.counts and change.is_worse]


def find_changes(old: Results, new: Results, metrics: Sequence[str], time: bool) -> Changes:
    """Pair the cells. Failures count, and `metrics`, or else each dataset's ranking metric."""
    if (seeds := (old.plan.settings.seed, new.plan.settings.seed))[0] != seeds[1]:
        raise InputError(f"The seeds are {seeds[0]} and {seeds[1]}, so no cells can be paired.")
    shared = _shared_metrics(old, new, metrics)
    found = Changes()
    moved: list[Change] = []
    for before, after in _pairs(old, new, found):
        times = old.seconds(*before), new.seconds(*after)
        found.paired += len(_in_both(*times))
        moved += _score_changes(old, new, before, after, shared, metrics)
        if old.machines_of(*before) != new.machines_of(*after):
            found.untimed += 1
        else:
            moved += _time_change(after, *times, time)
    moved = [change for change in moved if change.worsening.sum()]
    found.untested = [change for change in moved if change.counts and not change.is_testable]
    moved = [change for change in moved if change.is_testable]
    tested = [change for change in moved if change.replicates is not None]
    counted = sum(change.counts for change in tested)
    for change in moved:
        # The risk of a false alarm is shared among all the changes that could raise one.
        comparisons = counted if change.counts else len(tested)
        (found.real if change.is_beyond_noise(comparisons) else found.within_noise).append(change)
    return found


def _shared_metrics(old: Results, new: Results, asked: Sequence[str]) -> list[MetricCase]:
    known = {metric.name for metric in old.plan.metrics}
    shared = [metric for metric in new.plan.metrics if metric.better and metric.name in known]
    for metric in [it for it in shared if any(map(it.is_namesake, old.plan.metrics))]:
        if not asked or {metric.name, EVERY_METRIC} & set(asked):
            raise InputError(
                f"The metric {metric.name} means something else in each record: its description, "
                "unit or direction differs. Choose others with --metric."
            )
        shared.remove(metric)
    names = [metric.name for metric in shared]
    if not shared:
        raise InputError("The records share no metric by which a method is better or worse.")
    for name in (name for name in asked if name not in (*names, EVERY_METRIC)):
        raise InputError(unknown("shared metric", name, names))
    scored = {metric.name for it in (old, new) for d in it.datasets for metric in it.metrics(d)}
    for name in (name for name in asked if scored and name not in (*scored, EVERY_METRIC)):
        raise InputError(f"{name} applies to none of these datasets, so it could never get worse.")
    return shared


def _pairs(old: Results, new: Results, found: Changes) -> Iterator[tuple[Pair, Pair]]:
    """Yield the same dataset and method in both records, and note the cells that lack a partner."""
    left = {(d, m) for d in old.datasets for m in old.methods(d)}

    def note(results: Results, pair: Pair, why: str, count: int) -> None:
        labels = results.plan.datasets[pair[0]].label, results.plan.methods[pair[1]].label
        if count:
            found.unpaired[*labels, why] = count

    for d in new.datasets:
        case = new.plan.datasets[d]
        twins = [i for i, c in enumerate(old.plan.datasets) if have_same_samples(c, case)]
        namesake = any(c.key == case.key or c.label == case.label for c in old.plan.datasets)
        for m in new.methods(d):
            partner = _partner(old.plan, new.plan, m)
            before = next(((i, partner) for i in twins if (i, partner) in left), None)
            if before is None:
                why = "the data differ" if namesake and not twins else "only in the new record"
                note(new, (d, m), why, new.counts[d, m]["cells"])
                continue
            left.remove(before)
            both = len(_in_both(old.seconds(*before), new.seconds(d, m)))
            note(old, before, "only in the old record", old.counts[before]["cells"] - both)
            note(new, (d, m), "only in the new record", new.counts[d, m]["cells"] - both)
            yield before, (d, m)
    differing = {(dataset, method) for dataset, method, why in found.unpaired if "differ" in why}
    for d, m in sorted(left):
        if (old.plan.datasets[d].label, old.plan.methods[m].label) not in differing:
            note(old, (d, m), "only in the old record", old.counts[d, m]["cells"])


def _partner(old: Plan, new: Plan, method: int) -> int:
    """Return the old position of a method, found by its parameters or else by its label; or -1."""
    case = new.methods[method]
    found = [m for m, other in enumerate(old.methods) if other.key == case.key]
    found += [m for m, other in enumerate(old.methods) if other.label == case.label]
    return found[0] if found else -1


def _in_both(old: ScoreSeries, new: ScoreSeries, status: Status | None = None) -> Rows:
    """Return the replicates that both columns have, or that have this status in both."""
    size = min(len(old.status), len(new.status))
    both = np.array([old.status[:size], new.status[:size]])
    return np.flatnonzero((both != Status.ABSENT if status is None else both == status).all(axis=0))


def _score_changes(
    old: Results,
    new: Results,
    before: Pair,
    after: Pair,
    shared: Sequence[MetricCase],
    asked: Sequence[str],
) -> Iterator[Change]:
    case, headline = new.plan.datasets[after[0]], new.headline(after[0])
    cells = _in_both(old.seconds(*before), new.seconds(*after))
    lost = np.array([old.seconds(*before).lost[cells], new.seconds(*after).lost[cells]])
    ranked = bool(asked)
    for metric in sorted(shared, key=lambda metric: metric not in headline):
        columns = old.scores(*before, metric.name), new.scores(*after, metric.name)
        # The first metric that can tell ranks: a method that is never definite has no likelihood.
        counts = metric.name in asked or EVERY_METRIC in asked or not ranked
        if counts and len(_in_both(*columns)):
            lost |= [column.lost[cells] for column in columns]
        if not len(scored := _in_both(*columns, Status.OK)):
            continue
        ranked = True
        first, second = (column.values[scored] for column in columns)
        worsening = Scale(metric, case).beyond_rounding(second, first)
        if not Scale(metric, case).is_logarithmic and min(first.min(), second.min()) > 0:
            worsening = np.log1p(worsening / first)  # losses are skewed, and their ratios less so
        if counts or metric in headline:
            sign = -1 if metric.better == "higher" else 1
            means, replicates = (first.mean(), second.mean()), Replicates.of(case, scored)
            yield Change(
                after, metric.name, *means, sign * worsening, replicates, counts, metric.percent
            )
    failures = lost.sum(axis=1)
    yield Change(after, FAILURES, failures[0], failures[1], np.diff(failures), None, True)


def _time_change(pair: Pair, old: ScoreSeries, new: ScoreSeries, counts: bool) -> Iterator[Change]:
    if not len(timed := _in_both(old, new, Status.OK)):
        return
    first, second = (np.maximum(column.values[timed], 1e-6) for column in (old, new))
    ratios = np.log(second / first)
    if abs(ratios.mean()) > np.log(LEAST_RATIO) and abs(np.mean(second - first)) > LEAST_SECONDS:
        yield Change(
            pair, TIME, first.mean(), second.mean(), ratios, Replicates(len(timed)), counts
        )
