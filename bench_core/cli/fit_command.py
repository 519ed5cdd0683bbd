"""`bench fit`."""

import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bench_core.cli.progress import Meter
from bench_core.cli.terminal import ExitStatus, say
from bench_core.data.seeds import draw_seeds
from bench_core.data.splits import ReplicateData, Splitter
from bench_core.errors import InputError
from bench_core.parameters import parameters_of
from bench_core.plugins.adapters import load_sample
from bench_core.plugins.contract import Sample
from bench_core.plugins.registry import Registry
from bench_core.running.cell import CellRun, describe
from bench_core.running.prediction import check_prediction
from bench_core.store.export import FIT_OUTPUTS
from bench_core.store.record import RECORD_NAME
from bench_core.studies import limits, method_cases
from bench_core.studies.dataset_cases import check_case, split_options
from bench_core.studies.entries import FILE_DATASET
from bench_core.studies.plan import GROUPS, MethodCase
from bench_core.studies.study import Study, assemble
from bench_core.summary.single_fit import SingleFit, describe_size

EDGES_ON_SCREEN = 5
NARROWEST_IN_PARALLEL = 100  # below it, starting the workers takes as long as the tuning


def fit_file(
    file: Path,
    reading: Mapping[str, Any],
    split: str | None,
    method: str,
    settings: Mapping[str, Any],
    plugins: Sequence[Path],
    out: Path | None,
    jobs: int | None,
) -> ExitStatus:
    registry = Registry(plugins)
    study = assemble(None, {"methods": [method], **settings})
    case = _single_case(study, registry)
    out = out or Path("results", f"{Path(file.name.removesuffix('.gz')).stem}-fit")
    _check_out(out, file)
    reader = registry.datasets[FILE_DATASET]
    options = parameters_of(reader.load).check("bench fit", {"path": file, **reading})
    sample = load_sample(reader, options, np.random.default_rng(study.seed))
    splitting = split_options(sample, options, {"split": split, "holdout": 0})
    try:
        found = check_case(FILE_DATASET, sample, splitting)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    sample = replace(sample, notes=[*sample.notes, *found])
    part = (
        Splitter(sample, splitting).part(study.seed, FILE_DATASET, 0)
        if splitting
        else ReplicateData(sample)
    )
    sample = part.sample
    _say_what_was_read(file, sample)
    jobs = _count_jobs(str(file), len(sample.X), sample.X.shape[1], jobs)
    seeds = draw_seeds(study.seed, FILE_DATASET, 0)
    run = CellRun(registry.methods[case.name], case, part, study.settings, seeds, jobs)
    try:
        with Meter("tuning fits", quiet_seconds=1) as meter, redirect_stdout(sys.stderr):
            estimate = run.fit(meter.show)
            fit = SingleFit(file.name, run, estimate, check_prediction(run, registry))
    except InputError:
        raise
    except Exception as error:
        say(f"Error: {case.label} failed. {describe(error)}", to=sys.stderr)
        return ExitStatus.SOME_FAILED
    for sentence in fit.findings():
        say(sentence)
    for first, second, weight, _ in fit.edges(EDGES_ON_SCREEN):
        say(f"{first} – {second}  {weight:+.3f}", indent=2)
    from bench_core.report.fit_files import write_fit  # slow, so after the numbers are on screen

    say(f"Wrote {', '.join(write_fit(fit, out))} into {out}")
    return ExitStatus.OK


def _count_jobs(name: str, n: int, p: int, jobs: int | None) -> int:
    """Return `jobs`, or by default as many as the cores and the memory allow."""
    if jobs is not None and jobs < 1:
        raise InputError(f"-j {jobs} is not valid: it should be at least 1.")
    room = limits.workers_that_fit(name, n, p, jobs or 1)
    return jobs or (min(room, limits.available_cores()) if p > NARROWEST_IN_PARALLEL else 1)


def _single_case(study: Study, registry: Registry) -> MethodCase:
    registry.import_method(study.methods[0].name, Path.cwd())
    for note in registry.notes:
        say(note, to=sys.stderr)
    case, *others = method_cases.resolve(study.methods[0], registry)
    if others:
        raise InputError("bench fit fits one method. Give one value for each of its parameters.")
    if case.oracle or GROUPS in case.params.values():
        raise InputError(
            f"{case.label} needs to be told what a table doesn't hold. Choose another."
        )
    return case


def _check_out(out: Path, file: Path) -> None:
    """Refuse a folder that can't take the outputs, before the time is spent on fitting."""
    for target in (out / name for name in FIT_OUTPUTS):
        if target.exists() and file.exists() and target.samefile(file):
            raise InputError(f"{target} would overwrite the input. Choose another --out.")
    if (out / RECORD_NAME).exists():
        raise InputError(f"{out} holds the results of bench run. Choose another --out.")
    nearest = next(folder for folder in (out, *out.resolve().parents) if folder.exists())
    if not nearest.is_dir():
        raise InputError(f"{out} is not a folder. Choose another --out.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not writable. Choose another --out.")


def _say_what_was_read(file: Path, sample: Sample) -> None:
    names = list(sample.names or [])
    listed = ", ".join(names if len(names) <= 12 else [*names[:5], "…", names[-1]])
    say(f"Read {describe_size(sample)} from {file}: {listed}")
    for note in sample.notes:
        say(note, indent=2)
