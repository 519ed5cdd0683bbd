"""The steps that learn nothing from the values, and so run once on all rows."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench_core.data.steps.design import missing_terms, term_names
from bench_core.data.steps.labels import (
    Categories,
    as_labels,
    as_numbers,
    column_names,
    find_name,
    flag,
    list_rows,
    row_name,
    with_note,
    with_rows,
)
from bench_core.data.steps.long_format import describe_long_format, find_long_format
from bench_core.data.steps.ordering import in_order
from bench_core.data.steps.pivoting import pivoted
from bench_core.errors import InputError, OptionError
from bench_core.estimation.row_groups import Rows
from bench_core.options import LOG_TOTAL, ReadOptions
from bench_core.plugins.contract import Sample
from bench_core.wording import shorten_list

RefuseFirst = Callable[[Sample, NDArray[np.bool_], str], None]


def prepare_table(
    sample: Sample, options: ReadOptions, *, places: Mapping[str, str] | None = None
) -> Sample:
    """Pivot, sort, take logarithms and differences, and drop incomplete rows, in that order.

    These steps learn nothing from the values, so any split of the result is free of leaks. The
    reader calls this function. The transforms "rank" and "clr", and `adjust`, are left to
    `bench_core.fit` and to studies, which fit them to the training rows.

    Parameters
    ----------
    sample : Sample
        The table, with its `names`, and NaN in missing cells. For `pivot`, X is the one column of
        values, and the other two columns are among the `labels`.
    options : ReadOptions
        Which steps to take. Those about a file's layout are ignored.
    places : dict of str to str, optional
        What messages call each variable, by its name. By default, "column 'NAME'".

    Returns
    -------
    Sample
        The prepared table, with a note on each step. A variable that `adjust`, `order_by` or
        `group_by` names has become a label.

    Raises
    ------
    InputError
        If a step can't be taken. The message gives the place, and any option that resolves it.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import ReadOptions, Sample, prepare_table
    >>> dates = {"date": ["2021-01-03", "2021-01-01", "2021-01-02"]}
    >>> sample = Sample(np.array([[7.0, 2], [1, 5], [3, 4]]), names=["a", "b"], labels=dates)
    >>> prepare_table(sample, ReadOptions(difference=True)).X.tolist()
    [[2.0, -1.0], [4.0, -2.0]]
    """

    def refuse_first(sample: Sample, is_bad: NDArray[np.bool_], problem: str) -> None:
        """Refuse the first marked cell. `problem` may use its {value}."""
        if is_bad.any():
            row, column = np.unravel_index(is_bad.argmax(), is_bad.shape)
            name, value = (sample.names or [])[int(column)], f"{sample.X[row, column]:.12g}"
            place = (places or {}).get(name, f"column {name!r}")
            raise OptionError(
                f"{row_name(sample, row)}, {place}: {problem.format(value=value)}, or leave the "
                f"variable out with {flag('exclude', name)}."
            )

    if sample.names is None:
        sample = replace(sample, names=[f"V{j + 1}" for j in range(sample.X.shape[1])])
    if options.pivot:
        sample = pivoted(sample, options)
    elif sample.X.shape[1] == 1 and (keys := find_long_format(sample)):
        raise OptionError(" ".join(["it has only one variable.", *describe_long_format(*keys)]))
    known = column_names(sample)
    named = {"order_by": options.order_by, "group_by": options.group_by}
    found = {key: find_name(name, known, key) for key, name in named.items() if name}
    terms = term_names(options.adjust, [*known, LOG_TOTAL])
    sample = as_labels(sample, [*terms, *found.values()])
    if options.difference or options.order_by:
        sample = in_order(sample, options, found.get("group_by") if options.difference else None)
    if options.missing == "refuse" and (is_missing := np.isnan(sample.X)).any():
        refuse_first(sample, is_missing, _describe_missing(is_missing))
    if LOG_TOTAL in terms and LOG_TOTAL not in known:
        sample = _with_log_totals(sample, options)
    sample = _logarithms(sample, options, refuse_first)
    if options.difference:  # before rows are dropped, so that no difference spans a missing value
        sample = _differences(sample, found.get("group_by"))
    sample = _without_incomplete_rows(_with_known_terms(sample, terms, options), options)
    if terms and sample.X.shape[1] < 2:
        raise OptionError("--adjust leaves fewer than 2 variables, which a covariance needs.")
    numeric = [repr(name) for name in terms if as_numbers(sample.labels[name]) is not None]
    if numeric and (options.log or options.difference):
        note = f"--log and --difference leave {shorten_list(numeric)} unchanged for --adjust."
        sample = with_note(sample, note)
    if options.transform == "clr":
        _check_compositions(sample, refuse_first)
    return sample


def _describe_missing(is_missing: NDArray[np.bool_]) -> str:
    is_triangle = len(is_missing) == len(is_missing.T) > 2 and (
        is_missing ^ is_missing.T
    ).sum() == is_missing.size - len(is_missing)
    return (
        "the cell is empty or marked as missing. The table has "
        f"{_counted(is_missing.sum(), 'missing value')}, in {is_missing.any(axis=1).sum():,} of "
        f"{_counted(len(is_missing), 'observation')}. Give "
        f"{'--matrix --n-samples N if it is a covariance matrix, ' if is_triangle else ''}"
        "--missing em to model them, --missing drop to drop those observations"
    )


def _with_log_totals(sample: Sample, options: ReadOptions) -> Sample:
    totals = sample.X.sum(axis=1)
    if options.missing != "drop" and np.isnan(totals).any():
        raise OptionError(f"--adjust {LOG_TOTAL} needs complete rows. Give --missing drop.")
    if (is_bad := (totals <= 0) | (sample.X < 0).any(axis=1)).any():
        raise OptionError(
            f"{list_rows(sample, np.flatnonzero(is_bad))}: --adjust {LOG_TOTAL} needs counts or "
            "amounts with a positive total. Delete such rows, or leave it out."
        )
    labels: dict[str, Any] = {LOG_TOTAL: np.log(totals)}
    return replace(sample, labels={**sample.labels, **labels})


def _logarithms(sample: Sample, options: ReadOptions, refuse_first: RefuseFirst) -> Sample:
    if not (options.log or options.transform == "log1p"):
        return sample
    X = sample.X
    if options.missing == "drop" and not options.difference:  # rows that will go raise no error
        X = np.where(np.isnan(X).any(axis=1, keepdims=True), np.nan, X)
    if options.log:
        is_counts = not (X < 0).any()
        remedy = "Leave out --log" + is_counts * ", give --transform log1p in its place"
        refuse_first(sample, X <= 0, "{value} has no logarithm. " + remedy)
        return with_note(replace(sample, X=np.log(X)), "Took natural logarithms.")
    refuse_first(sample, X <= -1, "1 + {value} has no logarithm. Leave out --transform log1p")
    note = "Took log(1 + x) of every value, so the matrix is on that scale."
    return with_note(replace(sample, X=np.log1p(X)), note)


def _differences(sample: Sample, group_by: str | None) -> Sample:
    groups = np.zeros(len(sample.X), dtype=np.intp)
    if group_by is not None:
        groups = Categories.of(sample.labels[group_by]).codes
    previous = _previous_rows(groups)
    rows = np.flatnonzero(previous >= 0)
    later = with_rows(sample, rows)
    note = f"Subtracted from each row the one before it{' in its group' if group_by else ''}."
    return with_note(replace(later, X=later.X - sample.X[previous[rows]]), note)


def _previous_rows(groups: Rows) -> Rows:
    """For each row the one before it in its group, or -1."""
    order = np.argsort(groups, kind="stable")
    previous = np.full(len(groups), -1)
    previous[order[1:]] = np.where(np.diff(groups[order]) == 0, order[:-1], -1)
    return previous


def _with_known_terms(sample: Sample, terms: list[str], options: ReadOptions) -> Sample:
    """Drop the rows that can't be adjusted, because their batch or covariate is missing."""
    for name in terms:
        if not (is_missing := missing_terms(sample.labels[name])).any():
            continue
        if options.missing == "refuse" or is_missing.all():
            raise OptionError(
                f"{row_name(sample, is_missing.argmax())}, column {name!r}: the cell is empty or "
                "marked as missing, so the row can't be adjusted. Fill it in, or give --missing "
                "drop to drop such rows."
            )
        places = list_rows(sample, np.flatnonzero(is_missing))
        note = f"Dropped {places}, which can't be adjusted without a value of {name!r}."
        sample = with_note(with_rows(sample, np.flatnonzero(~is_missing)), note)
    return sample


def _without_incomplete_rows(sample: Sample, options: ReadOptions) -> Sample:
    advice = ""
    if options.missing in ("drop", "em") and (is_missing := np.isnan(sample.X)).any():
        is_dropped = is_missing.any(axis=1) if options.missing == "drop" else is_missing.all(axis=1)
        if is_dropped.any():
            places = list_rows(sample, np.flatnonzero(is_dropped))
            share = f"{is_dropped.sum():,} of {_counted(len(sample.X), 'observation')}"
            sample = with_note(sample, f"Dropped {share} for missing values: {places}.")
            worst = flag("exclude", (sample.names or [])[is_missing.sum(axis=0).argmax()])
            advice = f"Give --missing em, or leave out the most incomplete variable: {worst}."
            sample = with_rows(sample, np.flatnonzero(~is_dropped))
    if len(sample.X) < 2:
        problem = f"{_counted(len(sample.X), 'observation')}, and a covariance needs at least 2."
        if advice:
            raise OptionError(f"dropping leaves {problem} {advice}")
        raise InputError(f"it has {problem}")
    return sample


def _check_compositions(sample: Sample, refuse_first: RefuseFirst) -> None:
    X = sample.X
    problem = (
        "a log-ratio needs every part of the row, and this one is missing. Give --missing drop"
    )
    refuse_first(sample, np.isnan(X), problem)
    refuse_first(sample, X < 0, "{value} is no part of a total. Leave out --transform clr")
    if len(empty := np.flatnonzero(~X.any(axis=1))):
        raise InputError(
            f"{list_rows(sample, empty)}: every part is 0, so --transform clr has no ratio to "
            "take. Delete such rows, or give --transform log1p."
        )
    if X.shape[1] < 3:
        raise OptionError("--transform clr needs 3 parts or more: two have only one ratio.")


def _counted(number: int | np.integer, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
