"""The files that `bench fit` writes."""

import csv
import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from bench_core.errors import InputError
from bench_core.files import as_spreadsheet_text, replacing
from bench_core.linalg import Matrix, StructuredCovariance
from bench_core.store.export import FIT_OUTPUTS
from bench_core.store.record import RECORD_NAME
from bench_core.summary.single_fit import MAX_COLUMNS_AS_TEXT, SingleFit

MIN_COLUMNS_FOR_NPZ = 1000


def write_fit(fit: SingleFit, folder: Path) -> list[str]:
    """Write all outputs as drafts first, so that a failure leaves none of them changed."""
    check_folder(folder, fit.source.file)
    writers: dict[str, Callable[[Path], object]] = {}
    if len(fit.names) <= MAX_COLUMNS_AS_TEXT:
        writers["covariance.csv"] = lambda to: _write_matrix(to, np.asarray(fit.estimate), fit)
        writers["correlation.csv"] = lambda to: _write_matrix(to, fit.correlation(), fit)
    if len(fit.names) >= MIN_COLUMNS_FOR_NPZ:
        writers["covariance.npz"] = lambda to: _write_npz(to, fit)
    writers["edges.csv"] = lambda to: _write_edges(to, fit)
    writers["report.html"] = lambda to: _write_page(to, fit)
    had_fit = all((folder / name).exists() for name in ("edges.csv", "report.html"))
    with ExitStack() as stack:
        for name, write in writers.items():
            write(stack.enter_context(replacing(folder / name)))
    # An earlier fit's files would be mistaken for this one's. Without one, they are the user's own.
    for name in set(FIT_OUTPUTS) - writers.keys() if had_fit else ():
        (folder / name).unlink(missing_ok=True)
    return list(writers)


def check_folder(folder: Path, input_file: Path | None) -> None:
    """Refuse a folder that can't take the outputs, or in which they would destroy something."""
    for target in (folder / name for name in FIT_OUTPUTS):
        if input_file and target.exists() and input_file.exists() and target.samefile(input_file):
            raise InputError(f"{target} would overwrite the input. Choose another --out.")
    if (folder / RECORD_NAME).exists():
        raise InputError(f"{folder} holds the results of bench run. Choose another --out.")
    nearest = next(place for place in (folder, *folder.resolve().parents) if place.exists())
    if not nearest.is_dir():
        raise InputError(f"{folder} is not a folder. Choose another --out.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not writable. Choose another --out.")


def _write_page(file: Path, fit: SingleFit) -> None:
    from bench_core.report.fit_page import fit_page  # plotting is slow to import

    file.write_text(fit_page(fit), encoding="utf-8")


def _write_npz(file: Path, fit: SingleFit) -> None:
    if not isinstance(estimate := fit.estimate, StructuredCovariance):
        estimate = StructuredCovariance(estimate)
    estimate.save(file, names=np.array(fit.names))


def _write_edges(file: Path, fit: SingleFit) -> None:
    names = np.array([as_spreadsheet_text(name) for name in fit.names], dtype=object)
    table = fit.edge_table(names)
    if fit.significance.q_values is None:
        table["q_value"] = np.full(len(table["q_value"]), "")
    _write_csv(file, list(table), zip(*(column.tolist() for column in table.values()), strict=True))


def _write_matrix(file: Path, matrix: Matrix, fit: SingleFit) -> None:
    names = [as_spreadsheet_text(name) for name in fit.names]
    rows = ([name, *row.tolist()] for name, row in zip(names, matrix, strict=True))
    _write_csv(file, ["", *names], rows)


def _write_csv(file: Path, header: list[str], rows: Iterable[Sequence[Any]]) -> None:
    with file.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)
