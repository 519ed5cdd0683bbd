"""What got better or worse from one record to another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bench_core.errors import InputError, unknown
from bench_core.estimation.row_groups import Rows
from bench_core.linalg import Matrix
from bench_core.studies.identity import have_same_samples
from bench_core.studies.plan import MetricCase, Pair, Plan
from bench_core.summary.intervals import Replicates
from bench_core.summary.paired import PairedTest, blow_up_factor, relative_excess
from bench_core.summary.results import Results
from bench_core.summary.scales import Scale
from bench_core.summary.series import ScoreSeries, Status

FAILURES, TIME = "failures", "time"
EVERY_METRIC = "*"
# A machine's load differs between runs, which the variance within a run doesn't show. So a change
# in time must also exceed this ratio and this many seconds.
MIN_TIME_RATIO, MIN_SECONDS = 1.25, 0.005
T_TEST_SHARE = 0.8  # of the 5% risk of a false alarm; outliers and blow-ups take the rest


@dataclass(frozen=True)
class Change:
    """One measure of one method on one dataset, over the replicates that both records have."""

    pair: Pair  # in the new record
    what: str
    old: float
    new: float
    worsening: Matrix  # in each replicate
    replicates: Replicates | None  # None for a count, in which any change is significant
    counts: bool  # whether it affects the exit status
    percent: bool = False
    # For a score: the replicates' numbers, and the old and the new loss's excess over the other.
    scored: Rows | None = None
    excess: Matrix | None = None
    # The replicates whose score blows up in each record. At most one record has any.
    old_blow_ups: Sequence[int] = ()
    new_blow_ups: Sequence[int] = ()

    def with_blow_ups(self, comparisons: int) -> "Change":
        if self.scored is None or self.excess is None:
            return self
        old, new = self.excess > blow_up_factor(len(self.scored), comparisons)
        return replace(
            self, old_blow_ups=self.scored[old].tolist(), new_blow_ups=self.scored[new].tolist()
        )

    @property
    def has_blow_ups(self) -> bool:
        return bool(self.old_blow_ups or self.new_blow_ups)

    @property
    def is_testable(self) -> bool:
        return self.replicates is None or self.replicates.independent > 1 or self.has_blow_ups

    def is_significant(self, comparisons: int) -> bool:
        if self.replicates is None or self.has_blow_ups:
            return True
        differences = self.worsening if self.is_worse else -self.worsening
        test = PairedTest.of(differences, self.replicates)
        return bool(test.is_worse(comparisons / T_TEST_SHARE))

    @property
    def is_worse(self) -> bool:
        return bool(self.new_blow_ups if self.has_blow_ups else self.worsening.mean() > 0)


@dataclass
class Changes:
    paired: int = 0  # cells
    significant: list[Change] = field(default_factory=list)
    insignificant: list[Change] = field(default_factory=list)
    untested: list[Change] = field(default_factory=list)  # one replicate allows no test
    unpaired: dict[tuple[str, str, str], int] = field(default_factory=dict)  # dataset, method, why
    untimed: int = 0  # pairs whose times come from different machines
    unchecked: list[str] = field(default_factory=list)  # datasets with cells that lack a digest

    @property
    def regressions(self) -> list[Change]:
        return [change for change in self.significant if change.counts and change.is_worse]


def find_changes(old: Results, new: Results, metrics: Sequence[str], time: bool) -> Changes:
    """Pair the cells. Failures count, and `metrics`, or else each dataset's ranking metric."""
    if (seeds := (old.plan.settings.seed, new.plan.settings.seed))[0] != seeds[1]:
        raise InputError(f"The seeds are {seeds[0]} and {seeds[1]}, so no cells can be paired.")
    shared = _shared_metrics(old, new, metrics)
    found = Changes()
    changed: list[Change] = []
    for before, after in _pairs(old, new, found):
        times = old.seconds(*before), new.seconds(*after)
        found.paired += len(_in_both(*times))
        changed += _score_changes(old, new, before, after, shared, metrics)
        if old.machines_of[before] != new.machines_of[after]:
            found.untimed += 1
        else:
            changed += _time_change(after, *times, time)
    classify(changed, found)
    return found


def classify(changed: Sequence[Change], found: Changes) -> None:
    """Test the changes together, and add each to its group in `found`."""
    changed = [change for change in changed if change.worsening.any()]
    scores = sum(change.counts and change.excess is not None for change in changed)
    changed = [change.with_blow_ups(scores) for change in changed]
    found.untested = [change for change in changed if change.counts and not change.is_testable]
    changed = [change for change in changed if change.is_testable]
    tested = [change for change in changed if change.replicates is not None]
    counted = sum(change.counts for change in tested)
    for change in changed:
        # Bonferroni's correction, over the changes that could count as a regression.
        comparisons = counted if change.counts else len(tested)
        group = found.significant if change.is_significant(comparisons) else found.insignificant
        group.append(change)


def _shared_metrics(old: Results, new: Results, asked: Sequence[str]) -> list[MetricCase]:
    known = {metric.name for metric in old.plan.metrics}
    shared = [metric for metric in new.plan.metrics if metric.better and metric.name in known]
    for metric in [it for it in shared if any(map(it.conflicts_with, old.plan.metrics))]:
        if not asked or {metric.name, EVERY_METRIC} & set(asked):
            raise InputError(
                f"The metric {metric.name} means something else in each record: its description, "
                "unit or direction differs. Choose others with --metric."
            )
        shared.remove(metric)
    names = [metric.name for metric in shared]
    if not shared:
        raise InputError("The records share no metric by which a method is better or worse.")
    scored = {metric.name for it in (old, new) for d in it.datasets for metric in it.metrics(d)}
    for name in asked:
        if name not in (*names, EVERY_METRIC):
            raise InputError(unknown("shared metric", name, names))
        if scored and name not in (*scored, EVERY_METRIC):
            raise InputError(f"{name} applies to none of these datasets, so it can't get worse.")
    return shared


def _pairs(old: Results, new: Results, found: Changes) -> Iterator[tuple[Pair, Pair]]:
    """Yield the same dataset and method in both records, and note the cells that lack a partner."""
    unmatched = {(d, m) for d in old.datasets for m in old.methods(d)}

    def note(results: Results, pair: Pair, why: str, count: int) -> None:
        if count:
            labels = results.dataset_labels[pair[0]], results.method_labels[pair[1]]
            found.unpaired[*labels, why] = count

    for d in new.datasets:
        case = new.plan.datasets[d]
        digests = new.sample_digests[d]
        alike = [i for i, c in enumerate(old.plan.datasets) if have_same_samples(c, case)]
        same_samples = [i for i in alike if not digests.differing(old.sample_digests[i])]
        same_name = any(c.key == case.key or c.label == case.label for c in old.plan.datasets)
        has_other_data = (same_name or alike) and not same_samples
        if any(
            not (digests.is_complete and old.sample_digests[i].is_complete) for i in same_samples
        ):
            found.unchecked.append(case.label)
        for m in new.methods(d):
            partner = _partner(old.plan, new.plan, m)
            before = next(((i, partner) for i in same_samples if (i, partner) in unmatched), None)
            if before is None:
                why = "the data differ" if has_other_data else "only in the new record"
                note(new, (d, m), why, new.counts[d, m]["cells"])
                continue
            unmatched.remove(before)
            both = len(_in_both(old.seconds(*before), new.seconds(d, m)))
            note(old, before, "only in the old record", old.counts[before]["cells"] - both)
            note(new, (d, m), "only in the new record", new.counts[d, m]["cells"] - both)
            yield before, (d, m)
    differing = {(dataset, method) for dataset, method, why in found.unpaired if "differ" in why}
    for d, m in sorted(unmatched):
        if (old.dataset_labels[d], old.method_labels[m]) not in differing:
            note(old, (d, m), "only in the old record", old.counts[d, m]["cells"])


def _partner(old: Plan, new: Plan, method: int) -> int:
    """Return the old position of a method, found by its parameters or else by its label; or -1."""
    case = new.methods[method]
    found = [m for m, other in enumerate(old.methods) if other.key == case.key]
    found += [m for m, other in enumerate(old.methods) if other.label == case.label]
    return found[0] if found else -1


def _in_both(old: ScoreSeries, new: ScoreSeries, status: Status | None = None) -> Rows:
    """Return the replicates that both series have, or that have this status in both."""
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
    case, main_metrics = new.plan.datasets[after[0]], new.main_metrics(after[0])
    cells = _in_both(old.seconds(*before), new.seconds(*after))
    lost = np.array([old.seconds(*before).lost[cells], new.seconds(*after).lost[cells]])
    ranked = bool(asked)
    for metric in sorted(shared, key=lambda metric: metric not in main_metrics):
        both_series = old.scores(*before, metric.name), new.scores(*after, metric.name)
        # By default the first metric with scores counts: an indefinite estimate has no likelihood.
        counts = metric.name in asked or EVERY_METRIC in asked or not ranked
        if counts and len(_in_both(*both_series)):
            lost |= [series.lost[cells] for series in both_series]
        if not len(scored := _in_both(*both_series, Status.OK)):
            continue
        ranked = True
        if counts or metric in main_metrics:
            first, second = (series.values[scored] for series in both_series)
            yield score_change(after, Scale(metric, case), scored, first, second, counts)
    failures = lost.sum(axis=1)
    yield Change(after, FAILURES, failures[0], failures[1], np.diff(failures), None, True)


def score_change(
    pair: Pair, scale: Scale, scored: Rows, old: Matrix, new: Matrix, counts: bool
) -> Change:
    metric, worsening = scale.metric, scale.beyond_rounding(new, old)
    if scale.is_declared and not scale.is_logarithmic and min(old.min(), new.min()) > 0:
        worsening = np.log1p(worsening / old)  # losses are skewed, and their ratios less so
    losses = metric.sign * np.array([old, new])
    excess = relative_excess(losses, losses[::-1], scale.large_difference) * (worsening != 0)
    return Change(
        pair,
        metric.name,
        old.mean(),
        new.mean(),
        metric.sign * worsening,
        Replicates.of(scale.dataset, scored),
        counts,
        metric.percent,
        scored,
        excess,
    )


def _time_change(pair: Pair, old: ScoreSeries, new: ScoreSeries, counts: bool) -> Iterator[Change]:
    if not len(timed := _in_both(old, new, Status.OK)):
        return
    first, second = (np.maximum(series.values[timed], 1e-6) for series in (old, new))
    ratios = np.log(second / first)
    means = first.mean(), second.mean()
    if abs(ratios.mean()) > np.log(MIN_TIME_RATIO) and abs(means[1] - means[0]) > MIN_SECONDS:
        yield Change(pair, TIME, *means, ratios, Replicates(len(timed)), counts)
