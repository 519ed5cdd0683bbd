"""Turning a study into a plan, with everything checked that can be before a cell runs."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from bench_core.digests import digest_files
from bench_core.errors import InputError, check_known
from bench_core.estimation.folds import check_enough_rows
from bench_core.estimation.matching import NEEDS_ONE_PARAMETER
from bench_core.plugins.adapters import ConfiguredMethod, method_parameters, presets
from bench_core.plugins.imports import code_files
from bench_core.plugins.registry import Registry
from bench_core.studies import limits, method_cases
from bench_core.studies.dataset_cases import DatasetPayload, DatasetResolver
from bench_core.studies.plan import COLUMNS, DatasetCase, MethodCase, MetricCase, Plan
from bench_core.studies.study import Study

Case = TypeVar("Case", DatasetCase, MethodCase)
NOT_IMPORTED_BY_WORKERS = ("summary", "report", "api", "dashboard", "cli")


def resolve(
    study: Study, registry: Registry, *, name: str, folder: Path, command: str, altered: bool
) -> tuple[Plan, list[DatasetPayload]]:
    """Return the plan, and what workers need for each of its datasets.

    Relative paths of data start from `folder`. `altered` says that flags replaced the study's
    methods or datasets, so that its published figures may have no counterpart.
    """
    resolver = DatasetResolver(registry, study.seed, study.replicates, folder)
    entries = list(method_cases.name_each(study.methods, registry))
    method_count = sum(method_cases.count(entry, registry) for entry in entries)
    dataset_count = sum(map(resolver.count, study.datasets))
    limits.check_cell_count(dataset_count * method_count * study.replicates)
    metrics = _metrics(study.metrics, registry)
    methods = _distinct(case for e in entries for case in method_cases.resolve(e, registry))
    found = resolver.resolve_all(study.datasets)
    datasets = _distinct(case for case, _ in found)
    payloads = {case.key: payload for case, payload in found}
    named = {entry.name for entry in study.methods}
    plan = Plan(
        name=name,
        title=study.title or name,
        description=study.description.strip(),
        settings=study.settings,
        timeout=study.timeout,
        datasets=datasets,
        methods=[m for m in methods if m.name in named or any(map(m.suits, datasets))],
        metrics=metrics,
        chose_metrics=study.metrics is not None,
        published=study.published,
        plugins=registry.files,
        core_fingerprint=core_fingerprint(),
        command=command,
        notes=resolver.notes,
    )
    plan.notes += _notes_on_skipped(plan, named)
    if not plan.pairs():
        raise InputError(" ".join(["There is nothing to run.", *plan.notes]))
    _check_tuning(plan, registry)
    if not altered and not resolver.notes:
        _check_published(plan, registry)
    return plan, [payloads[case.key] for case in datasets]


def _distinct(cases: Iterable[Case]) -> list[Case]:
    """Drop repeated cases, and refuse two different ones under one label."""
    by_key: dict[str, Case] = {}
    for case in cases:
        by_key.setdefault(case.key, case)
    labels = set()
    for case in by_key.values():
        if case.label in labels:
            raise InputError(f"Two entries have the label {case.label!r}. Give each its own.")
        labels.add(case.label)
    return list(by_key.values())


def _metrics(names: Sequence[str] | None, registry: Registry) -> list[MetricCase]:
    cases = []
    for name in dict.fromkeys(names or registry.metrics.items):
        metric, origin = registry.metrics[name], registry.metrics.origins[name]
        if name in COLUMNS:
            raise InputError(f"The metric {name!r} of {origin.plugin} has a result column's name.")
        declared = {
            key: value for key, value in vars(metric).items() if key in MetricCase.model_fields
        }
        cases.append(MetricCase(**declared, fingerprint=origin.fingerprint))
    return cases


def _notes_on_skipped(plan: Plan, named: set[str]) -> list[str]:
    notes = []
    for method in (m for m in plan.methods if m.name in named):
        if unsuited := [d.label for d in plan.datasets if not method.suits(d)]:
            need = "a known truth" if method.oracle else "groups of variables"
            notes.append(
                f"{method.label} needs {need}, so it is left out on {', '.join(unsuited)}."
            )
    return notes


def _check_tuning(plan: Plan, registry: Registry) -> None:
    """Refuse a method that can't be fitted or tuned as asked, where that shows without any data."""
    for case in plan.methods:
        method = registry.methods[case.name]
        configured = ConfiguredMethod(method, method_cases.own_params(case), case.listed)
        if (tuned := configured.tuned_names()) is None:
            continue
        if case.target_edges is not None and len(tuned) != 1:
            raise InputError(f"{case.label}: {NEEDS_ONE_PARAMETER}")
        method_parameters(method).require(
            case.name, [*case.params, *tuned, *method.oracle, *presets(method), "random_state"]
        )
        if tuned and plan.settings.tune and case.target_edges is None:
            for dataset in filter(case.suits, plan.datasets):
                try:
                    check_enough_rows(dataset.n, plan.settings.folds)
                except InputError as error:
                    raise InputError(f"{case.label} on {dataset.label}: {error}") from None


def _check_published(plan: Plan, registry: Registry) -> None:
    try:
        for source in plan.published:
            check_known("method label", [source.method], [case.label for case in plan.methods])
            check_known("dataset label", source.values, [case.label for case in plan.datasets])
            for figures in source.values.values():
                check_known("metric", figures, registry.metrics.items)
    except InputError as error:
        raise InputError(f"In [[published]]: {error}") from None


def core_fingerprint() -> str:
    """Hash the core, but for the parts that import-linter keeps a worker from importing."""
    parts = Path(__file__).parents[1].iterdir()
    return digest_files(
        f for part in parts if part.stem not in NOT_IMPORTED_BY_WORKERS for f in code_files(part)
    )
