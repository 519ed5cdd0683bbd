"""Joining records into one."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from bench_core.digests import digest
from bench_core.errors import InputError
from bench_core.store.outcome import Outcome
from bench_core.store.record import Record
from bench_core.store.sample_digests import SampleDigests, describe_unchecked, name_replicates
from bench_core.store.stored import RecordSnapshot, differing_settings
from bench_core.studies.identity import have_same_samples
from bench_core.studies.plan import Cell, DatasetCase, MethodCase, MetricCase, Pair, Plan

TOLERANCE = 1e-4  # machines end an iterative fit at slightly different points


def merge(records: Sequence[RecordSnapshot], folder: Path, command: str) -> list[str]:
    """Write a record of all these records' cells, and return what a reader of it should know."""
    first, union = records[0], _Union()
    for record in records:
        if changes := differing_settings(first.folder, first.plan, record.folder, record.plan):
            raise InputError(f"These results can't be compared: {'; '.join(changes)}.")
        union.add(record)
    plan = _joined_plan(union, records, command)
    if absent := plan.count_cells() - len(union.cells):
        plan.notes.append(
            f"{absent:,} of the {plan.count_cells():,} cells are in no record. A mean is over its "
            "method's own replicates, but a verdict is over those that all methods have."
        )
    with Record.for_writing(folder, plan, first.machine) as merged:
        for pair, sources in union.loaded:
            merged.note_loaded(plan, pair, sources)
        merged.save(plan, union.cells)
    return plan.notes


class _Union:
    def __init__(self) -> None:
        self.datasets: list[DatasetCase] = []
        self.methods: list[MethodCase] = []
        self.cells: dict[Cell, Outcome] = {}
        self.loaded: list[tuple[Pair, set[tuple[str, str]]]] = []
        self.mixed_code: dict[str, None] = {}  # labels of methods, as an ordered set
        self.samples: dict[int, dict[Path, SampleDigests]] = defaultdict(dict)  # by dataset
        self._dataset_sources: list[Path] = []
        self._cell_sources: dict[Cell, tuple[Path, str]] = {}  # with the method's fingerprint

    def add(self, record: RecordSnapshot) -> None:
        datasets = [self._add_dataset(case, record) for case in record.plan.datasets]
        methods = [self._add_method(case, record) for case in record.plan.methods]
        self._check_samples(record, datasets)
        self.loaded += [((datasets[d], methods[m]), it) for (d, m), it in record.loaded.items()]
        for (d, m, replicate), outcome in record.cells.items():
            source = record.folder, record.plan.methods[m].fingerprint
            self._add_cell(Cell(datasets[d], methods[m], replicate), outcome, source)

    def _check_samples(self, record: RecordSnapshot, positions: list[int]) -> None:
        digests = [SampleDigests() for _ in positions]
        for cell, outcome in record.cells.items():
            digests[cell.dataset].add(cell.replicate, outcome)
        for position, own in zip(positions, digests, strict=True):
            self.samples[position][record.folder] = own
            for source, known in reversed(self.samples[position].items()):
                if differing := own.differing(known):
                    where = f"in {source} and in {record.folder}"
                    raise InputError(
                        f"The data of {self.datasets[position].label} "
                        f"{f'within {source}' if known is own else where} differ in "
                        f"{name_replicates(differing)}. Run all methods with one version of it."
                    )

    def unchecked(self) -> list[str]:
        """Name the datasets that several records have, and of which some cells have no digest."""
        return [
            self.datasets[position].label
            for position, found in self.samples.items()
            if len(found) > 1 and not all(each.is_complete for each in found.values())
        ]

    def _add_dataset(self, case: DatasetCase, record: RecordSnapshot) -> int:
        earlier = list(zip(self.datasets, self._dataset_sources, strict=True))
        for position, (known, source) in enumerate(earlier):
            if source != record.folder and have_same_samples(known, case):
                known.replicates = max(known.replicates, case.replicates)
                return position
        for known, source in earlier:
            if known.key == case.key or known.label == case.label:
                proven = known.samples and case.samples
                raise InputError(
                    f"The data of {case.label} in {source} and in {record.folder} "
                    f"{'differ' if proven else 'differ, or are from too old a version to tell'}. "
                    "Run both on the same table, with the same splits and version."
                )
        self.datasets.append(case.model_copy())
        self._dataset_sources.append(record.folder)
        return len(self.datasets) - 1

    def _add_method(self, case: MethodCase, record: RecordSnapshot) -> int:
        for position, known in enumerate(self.methods):
            if known.key == case.key:
                if known.fingerprint != case.fingerprint:
                    self.mixed_code[known.label] = None
                    known.fingerprint = digest(known.fingerprint, case.fingerprint)
                return position
        taken = any(known.label == case.label for known in self.methods)
        label = f"{case.label} ({record.folder})" if taken else case.label
        self.methods.append(case.model_copy(update={"label": label}))
        return len(self.methods) - 1

    def _add_cell(self, cell: Cell, outcome: Outcome, source: tuple[Path, str]) -> None:
        if (known := self.cells.get(cell)) is None:
            self.cells[cell], self._cell_sources[cell] = outcome, source
            return
        earlier = self._cell_sources[cell]
        if values := _disagreement(known, outcome, same_code=earlier[1] == source[1]):
            raise InputError(
                f"Cells conflict: replicate {cell.replicate} of {self.methods[cell.method].label} "
                f"on {self.datasets[cell.dataset].label} has {values[0]} in {earlier[0]} and "
                f"{values[1]} in {source[0]}. Give each version its own name, or see bench compare."
            )
        if known.status != "ok" and outcome.status == "ok":
            self.cells[cell], self._cell_sources[cell] = outcome, source
        elif known.status == "ok":
            scored = {name: value for name, value in known.scores.items() if value is not None}
            self.cells[cell] = replace(known, scores=known.scores | outcome.scores | scored)


def _disagreement(first: Outcome, second: Outcome, same_code: bool) -> tuple[str, str] | None:
    """Return what two runs of a cell disagree on. As on resuming, a success replaces a failure."""
    if (first.status == "ok") != (second.status == "ok"):
        is_allowed = same_code or "timeout" in (first.status, second.status)
        return None if is_allowed else (f"the status {first.status}", second.status)
    for name, ours in first.scores.items():
        theirs = second.scores.get(name)
        if ours is None or theirs is None:
            continue
        if not math.isclose(ours, theirs, rel_tol=TOLERANCE, abs_tol=1e-9):
            return f"{name} {ours:.6g}", f"{theirs:.6g}"
    return None


def _joined_plan(union: _Union, records: Sequence[RecordSnapshot], command: str) -> Plan:
    plans = [record.plan for record in records]
    metrics = _joined_metrics(records)
    versions = {
        digest(plan.core_fingerprint, *sorted(m.name + m.fingerprint for m in plan.metrics))
        for plan in plans
    }
    notes = [f"Merged from {', '.join(str(record.folder) for record in records)}."]
    if unchecked := union.unchecked():
        notes.append(describe_unchecked(unchecked))
    if union.mixed_code:
        labels = ", ".join(union.mixed_code)
        notes.append(f"These were run with different code in different records: {labels}.")
    if len(versions) > 1:
        notes.append("The records differ in their metrics, or in the version that ran them.")
    notes += [
        f"{record.outside:,} cells of {record.folder} are not in its latest study and are left out."
        for record in records
        if record.outside
    ]
    # A run that resumes cells of mixed versions must not take them for current ones.
    core = digest(*sorted(versions)) if len(versions) > 1 else plans[0].core_fingerprint
    limits = [plan.timeout for plan in plans]
    return plans[0].model_copy(
        update={
            "name": "merged",
            "title": " + ".join(_distinct(plan.title for plan in plans)),
            "description": " ".join(_distinct(plan.description for plan in plans)),
            "timeout": None if None in limits else max(filter(None, limits)),
            "datasets": union.datasets,
            "methods": union.methods,
            "metrics": metrics,
            # Otherwise the default metrics would rank, and a record that chose may lack them.
            "chose_metrics": any(plan.chose_metrics for plan in plans),
            "published": list({s.method: s for plan in plans for s in plan.published}.values()),
            "plugins": _distinct(plugin for plan in plans for plugin in plan.plugins),
            "core_fingerprint": core,
            "command": command,
            "notes": notes,
        }
    )


def _joined_metrics(records: Sequence[RecordSnapshot]) -> list[MetricCase]:
    """Return all metrics, with those that every record has first, since the first one ranks."""
    found: dict[str, MetricCase] = {}
    for record in records:
        for metric in record.plan.metrics:
            if found.setdefault(metric.name, metric).conflicts_with(metric):
                raise InputError(
                    f"The metric {metric.name} means something else in {record.folder}: its "
                    "description, unit or direction differs. Give each its own name."
                )
            if found[metric.name].scale is None and metric.scale is not None:
                found[metric.name] = metric
    names = [{metric.name for metric in record.plan.metrics} for record in records]
    return sorted(found.values(), key=lambda m: not all(m.name in each for each in names))


def _distinct(texts: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, texts)))
