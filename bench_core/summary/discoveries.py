"""Which methods hold their false discovery rate, and how many true edges those find.

The rate alone can't rank methods, since one that reports nothing would win. A method has to hold
the level first, and then its power counts.
"""

from dataclasses import dataclass

import numpy as np

from bench_core.running.edge_significance import LEVEL
from bench_core.studies.plan import MethodCase, to_json
from bench_core.summary.intervals import critical_value
from bench_core.summary.results import FDP, Results
from bench_core.summary.series import Mean, Status
from bench_core.summary.table import TextCell, TextTable, mean_text, time_text
from bench_core.summary.tables import dataset_title, method_cell

LEVEL_PARAMETER = "level"  # of any method that controls its false discovery rate
MAX_FDP = 2 * LEVEL  # few replicates make any mean insignificant
RULE = (
    f"fdp is the share of a method's edges that are false. A method holds {LEVEL:.0%} unless its "
    f"mean fdp is significantly higher (t test, 5%) or above {MAX_FDP:.0%}, or a fit failed. Power "
    "is the share of the true edges that it finds."
)


@dataclass(frozen=True)
class Discoveries:
    """One method's edges on one dataset."""

    method: int
    fdp: Mean
    power: Mean  # without a value if there is no true edge
    holds: bool

    @classmethod
    def of(cls, results: Results, dataset: int, method: int) -> "Discoveries":
        shares, missed = (results.scores(dataset, method, name) for name in (FDP, "fn_rate"))
        fdp, df = shares.mean, shares.count(Status.OK) - 1
        margin = float(critical_value(df, 1)) * fdp.error if fdp.error else 0.0
        holds = not fdp.lost and fdp.value is not None and fdp.value <= min(LEVEL + margin, MAX_FDP)
        return cls(method, fdp, Mean.of(1 - missed.values, missed.mean.lost), holds)


@dataclass(frozen=True)
class Total:
    """One method's edges over all datasets. The powers are None if none has a true edge."""

    method: int
    exceeded: list[int]  # the datasets on which it doesn't hold the level
    valid_power: float | None  # counted as 0 on those
    power: float | None
    mean_fdp: float | None
    worst_fdp: float | None


def datasets(results: Results) -> list[int]:
    """Return those on which the study asks about edges: by its first metric, or by `blocks`."""
    return [
        d
        for d in results.datasets
        if any(metric.name == FDP for metric in results.main_metrics(d))
        and (results.ranking_metric(d) is None or results.plan.datasets[d].is_in_blocks)
    ]


def contenders(results: Results) -> list[int]:
    """Return the methods that are ranked, which are no oracles and don't aim above `LEVEL`.

    Of a method's several levels, only the highest such one is ranked.
    """
    cases = results.plan.methods
    ranked = {m for m, case in enumerate(cases) if not case.oracle and not _aims_higher(case)}
    for sweep in level_sweeps(results).values():
        ranked -= set([m for m in sweep if m in ranked][:-1])
    return sorted(ranked)


def only_at_higher_levels(results: Results) -> list[int]:
    """Return the methods that are not ranked at all, because they aim above `LEVEL`."""
    cases = results.plan.methods
    names = {cases[m].name for m in contenders(results)}
    return [m for m, case in enumerate(cases) if _aims_higher(case) and case.name not in names]


def _aims_higher(case: MethodCase) -> bool:
    return (nominal_level(case) or 0) > LEVEL


def nominal_level(case: MethodCase) -> float | None:
    level = case.params.get(LEVEL_PARAMETER)
    return level if isinstance(level, float) else None


def level_sweeps(results: Results) -> dict[str, list[int]]:
    """Return the methods that differ only in their level, in its order, under their name."""
    cases = results.plan.methods
    sweeps: dict[str, list[int]] = {}
    for m, case in enumerate(cases):
        if nominal_level(case) is not None:
            key = to_json([case.name, case.params | {LEVEL_PARAMETER: None}])
            sweeps[key] = [*sweeps.get(key, []), m]
    ordered = (sorted(ms, key=lambda m: nominal_level(cases[m]) or 0) for ms in sweeps.values())
    swept = [ms for ms in ordered if len(ms) > 1]
    names = [cases[ms[0]].name for ms in swept]
    return {
        name if names.count(name) == 1 else cases[ms[0]].label: ms
        for name, ms in zip(names, swept, strict=True)
    }


def ranking(results: Results, dataset: int) -> list[Discoveries]:
    """Return those that hold the level, by power, and then the others, by their error."""
    methods = [m for m in contenders(results) if m in results.methods(dataset)]
    found = [Discoveries.of(results, dataset, m) for m in methods]
    holding = sorted((d for d in found if d.holds), key=lambda d: -(d.power.value or 0))
    return holding + sorted((d for d in found if not d.holds), key=lambda d: d.fdp.value or 1)


def on_dataset(results: Results, dataset: int, name: str) -> TextTable:
    rows = [
        [
            method_cell(results, found.method),
            TextCell("yes" if found.holds else "no"),
            TextCell(mean_text(found.fdp, percent=True)),
            TextCell(mean_text(found.power, percent=True)),
            TextCell(time_text(results.seconds(dataset, found.method))),
        ]
        for found in ranking(results, dataset)
    ]
    columns = ["method", f"holds {LEVEL:.0%}", "fdp %", "power %", "seconds"]
    return TextTable(
        name, f"False edges on {dataset_title(results, dataset)}", columns, rows, "", 2
    )


def totals(results: Results) -> list[Total]:
    """Rank the methods by their mean power, counted as 0 where they don't hold the level."""
    shown, scored = datasets(results), []
    for m in contenders(results):
        if not all(m in results.methods(d) for d in shown):
            continue
        found = {d: Discoveries.of(results, d, m) for d in shown}
        with_edges = [f for d, f in found.items() if has_power(results, d)]
        power = _mean([f.power.value or 0 for f in with_edges])
        valid_power = _mean([(f.power.value or 0) if f.holds else 0 for f in with_edges])
        errors = [f.fdp.value for f in found.values() if f.fdp.value is not None]
        exceeded = [d for d, f in found.items() if not f.holds]
        worst = max(errors, default=None)
        scored.append(Total(m, exceeded, valid_power, power, _mean(errors), worst))
    return sorted(scored, key=lambda total: (-(total.valid_power or 0), len(total.exceeded)))


def standings(results: Results) -> TextTable | None:
    if (count := len(datasets(results))) < 2:
        return None
    rows = []
    for total in totals(results):
        shares = total.valid_power, total.power, total.mean_fdp, total.worst_fdp
        texts = [f"{count - len(total.exceeded)} of {count}", *map(_percent, shares)]
        rows.append([method_cell(results, total.method), *map(TextCell, texts)])
    columns = ["method", "holds on", "valid power %", "power %", "mean fdp %", "worst %"]
    caption = f"{RULE} Valid power, which ranks, is its mean with 0 where the level is not held."
    title = f"Edges at a false discovery rate of {LEVEL:.0%}, over all datasets"
    return TextTable("edge-standings", title, columns, rows, caption)


def winners(results: Results) -> TextTable:
    def listed(found: list[Discoveries], holds: bool) -> TextCell:
        figures = [(f.method, f.power if holds else f.fdp) for f in found if f.holds == holds]
        texts = [
            results.method_labels[m] + ("" if it.value is None else f" ({it.value:.0%})")
            for m, it in figures
        ]
        return TextCell(", ".join(texts) or "–")

    rows = [
        [TextCell(results.dataset_labels[d]), listed(found, True), listed(found, False)]
        for d in datasets(results)
        if (found := ranking(results, d))
    ]
    columns = ["dataset", f"hold {LEVEL:.0%} (power)", "don't hold it (fdp)"]
    return TextTable("edge-winners", "On each dataset", columns, rows, text_columns=3)


def _mean(values: list[float]) -> float | None:
    return float(np.mean(values)) if values else None


def has_power(results: Results, dataset: int) -> bool:
    return any(metric.name == "fn_rate" for metric in results.metrics(dataset))


def _percent(share: float | None) -> str:
    return "–" if share is None else f"{100 * share:.1f}"
