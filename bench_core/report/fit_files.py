"""The files that `bench fit` writes."""

import csv
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from bench_core.files import as_spreadsheet_text, replacing
from bench_core.linalg import Matrix, StructuredCovariance
from bench_core.report.fit_page import fit_page
from bench_core.store.export import FIT_OUTPUTS
from bench_core.summary.single_fit import WIDEST_WRITTEN_OUT, SingleFit

NARROWEST_COMPACT = 1000


def write_fit(fit: SingleFit, folder: Path) -> list[str]:
    """Write all outputs as drafts first, so that a failure leaves none of them changed."""
    writers: dict[str, Callable[[Path], object]] = {}
    if len(fit.names) <= WIDEST_WRITTEN_OUT:
        writers["covariance.csv"] = lambda to: _write_matrix(to, np.asarray(fit.estimate), fit)
        writers["correlation.csv"] = lambda to: _write_matrix(to, fit.correlation(), fit)
    if len(fit.names) >= NARROWEST_COMPACT:
        writers["covariance.npz"] = lambda to: _write_compact(to, fit)
    writers["edges.csv"] = lambda to: _write_edges(to, fit)
    writers["report.html"] = lambda to: to.write_text(fit_page(fit), encoding="utf-8")
    had_fit = all((folder / name).exists() for name in FIT_OUTPUTS[-2:])
    with ExitStack() as stack:
        for name, write in writers.items():
            write(stack.enter_context(replacing(folder / name)))
    # An earlier fit's files would pass for this one's. Without one, they are the user's own.
    for name in set(FIT_OUTPUTS) - writers.keys() if had_fit else ():
        (folder / name).unlink(missing_ok=True)
    return list(writers)


def _write_compact(file: Path, fit: SingleFit) -> None:
    estimate = fit.estimate
    form = (
        estimate if isinstance(estimate, StructuredCovariance) else StructuredCovariance(estimate)
    )
    form.save(file, names=np.array(fit.names))


def _write_edges(file: Path, fit: SingleFit) -> None:
    header = ["variable_1", "variable_2", fit.weight_name, "covariance"]
    texts = {name: as_spreadsheet_text(name) for name in fit.names}
    edges: Iterable[Sequence[Any]] = fit.edges(None if fit.lists_edges else 0)
    if fit.has_own_weights:
        header = [*header[:2], "correlation", "covariance", fit.weight_name]
        size = dict(zip(fit.names, fit.deviations.tolist(), strict=True))
        edges = ((a, b, c / (size[a] * size[b]), c, weight) for a, b, weight, c in edges)
    _write_rows(file, [header], ([texts[a], texts[b], *rest] for a, b, *rest in edges))


def _write_matrix(file: Path, matrix: Matrix, fit: SingleFit) -> None:
    names = [as_spreadsheet_text(name) for name in fit.names]
    rows: Iterator[list[Any]] = (
        [name, *row.tolist()] for name, row in zip(names, matrix, strict=True)
    )
    _write_rows(file, [["", *names]], rows)


def _write_rows(file: Path, *parts: Iterable[Sequence[Any]]) -> None:
    with file.open("w", encoding="utf-8", newline="") as stream:
        for rows in parts:
            csv.writer(stream, lineterminator="\n").writerows(rows)
