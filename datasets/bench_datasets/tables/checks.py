"""Stage 5: notes on rows and columns that were kept but may not be data.

These checks need the file's labels or options. `bench_core.check_numbers` has those that don't.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from bench_core import OptionError
from bench_core.linalg import Matrix
from bench_datasets.tables.grid.frame import Frame
from bench_datasets.tables.layout.indexes import ANNOTATION, are_whole
from bench_datasets.tables.layout.totals import LABEL_COLUMNS, SUMMARY, ends_with_totals
from bench_datasets.tables.numbers.conversion import Variable
from bench_datasets.tables.wording import flag, listed, numbered, quoted

_FIRST_ROWS = 1024
_MIN_ROWS_FOR_ORDER = 8  # with fewer, measurements too often look regular by chance


def refuse_named_matrix(frame: Frame) -> None:
    """Recognise a matrix by its labels, since missing cells or --columns can hide its symmetry."""
    labels, *others = frame.columns
    if len(others) > 2 and labels.texts == [column.name for column in others]:
        pairs = zip(others[0].cells.tolist(), (column.cells[0] for column in others), strict=False)
        if all(a == b or a != a or b != b for a, b in pairs):
            raise OptionError(
                "its rows have the names of its columns, so it holds a matrix, not observations. "
                "If it is the covariance or correlation of N rows, give --matrix --n-samples N."
            )


def refuse_constants(values: Matrix, names: Sequence[str], places: Mapping[str, str]) -> None:
    constant = np.arange(len(names))
    for rows in (values[:_FIRST_ROWS], values):  # most vary in their first rows
        constant = constant[
            ~(np.fmin.reduce(rows[:, constant]) < np.fmax.reduce(rows[:, constant]))
        ]
    if len(constant):
        level = np.fmin.reduce(values[:, constant[0]])
        state = "has no values" if np.isnan(level) else f"is constant (always {level:.12g})"
        first, *rest = (names[position] for position in constant.tolist())
        others = f", and neither has {listed(map(quoted, rest))}" if rest else ""
        raise OptionError(
            f"{places.get(first, quoted(first))} {state}, so it has no variance{others}. "
            f"Give {flag('exclude', ','.join([first, *rest]))}."
        )


def suspect_variables(variables: list[Variable], are_named: bool) -> list[str]:
    first, last = variables[0], variables[-1]
    findings = []
    if not are_named and _may_be_index(first.values):
        findings.append((first, "may be an index"))
    head = np.array([variable.values[:_FIRST_ROWS] for variable in variables])
    if SUMMARY.fullmatch(last.name) or ends_with_totals(head):
        findings.append((last, "seems to sum up the others"))
    return [
        f"Kept {variable.column.place}, which {finding}. If so: {flag('exclude', variable.name)}."
        for variable, finding in findings
    ]


def suspect_summaries(frame: Frame) -> list[str]:
    for column in frame.columns[:LABEL_COLUMNS]:
        if labels := list(filter(SUMMARY.fullmatch, dict.fromkeys(column.texts))):
            rows = numbered(frame.row_noun, frame.row_numbers[np.isin(column.cells, labels)])
            return [f"Kept {rows} ({quoted(labels[0])}) as data. Delete rows that sum up others."]
    return []


def suspect_annotations(original: Frame, transposed: Frame, variables: list[Variable]) -> list[str]:
    """Name the transposed columns that their name or their place among labels sets apart."""
    names = {n: original.columns[n - 1].name for n in transposed.row_numbers.tolist()}
    labels = [n for n, column in enumerate(original.columns, 1) if column.texts and n not in names]
    kinds = (
        [n for n in names if labels and n < labels[-1]],
        [n for n, name in names.items() if not re.search(r"\d", name)],
        [n for n, name in names.items() if ANNOTATION.fullmatch(name)],
    )
    found = {n for kind in kinds if 2 * len(kind) < len(names) for n in kind}
    if 1 in names and _may_be_index(np.array([variable.values[0] for variable in variables])):
        found.add(1)
    if not (suspects := [names[n] for n in sorted(found)]):
        return []
    return [
        f"Kept {listed(map(quoted, suspects))} among the observations, but such columns often "
        f"index or describe the variables. If they do: {flag('exclude', ','.join(suspects))}."
    ]


def _may_be_index(values: Matrix) -> bool:
    if not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    if len(values) < _MIN_ROWS_FOR_ORDER:
        return are_whole(values) and bool((steps > 0).all())
    if (steps >= 0).all() or (steps <= 0).all():
        return True
    # A shuffled index: whole numbers that are all different, with few gaps.
    is_dense = np.ptp(values) < 3 * len(values)
    return bool(is_dense) and are_whole(values) and len(np.unique(values)) == len(values)
