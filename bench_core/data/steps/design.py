"""What `adjust` removes: categories, such as batches or subjects, and numeric covariates."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from bench_core.data.steps.labels import Categories, as_numbers, find_name, spell
from bench_core.errors import OptionError
from bench_core.estimation.row_groups import Rows
from bench_core.linalg import Matrix
from bench_core.options import split_names, split_term

# One category is removed group by group, at any size. The others need a column for each level.
MAX_COLUMNS = 1000
MAX_CELLS = 50_000_000
# Of a covariate's distinct values. Evenly spaced ones would fit the tail of a skewed one poorly.
KNOT_QUANTILES = (0, 0.025, 0.12, 0.35, 0.65, 0.88, 0.975, 1)
MIN_KNOT_GAP = 1e-12  # of the covariate's range


@dataclass(frozen=True, eq=False)
class Design:
    """A design matrix, as an indicator for each group of rows, and further columns."""

    groups: Rows  # the levels of one category; all 0, for an intercept, if there is none
    columns: Matrix  # the covariates, and indicators for the other categories
    terms: Mapping[str, int | None]  # each category's number of levels; None for a covariate
    splines: Collection[str] = ()  # the covariates whose effects may be curved

    @classmethod
    def of(
        cls, labels: Mapping[str, Sequence[Any]], adjust: Sequence[str], group_by: str | None = None
    ) -> "Design":
        """Make the design for `adjust`, whose columns are labels with no missing value."""
        categories: dict[str, Rows] = {}
        covariates, terms = [], {}
        kinds = _terms(adjust, labels)
        for name, kind in kinds.items():
            numbers = None if kind == "category" else _numbers(name, labels[name], kind)
            if numbers is None:
                categories[name] = Categories.of(labels[name]).codes
            else:
                # Scaling by a power of two is exact, and keeps the squares from overflowing.
                numbers = np.ldexp(numbers, -np.frexp(np.abs(numbers).max())[1])
                covariates.append(_spline_basis(numbers) if kind == "spline" else numbers)
            terms[name] = None if numbers is not None else int(categories[name].max()) + 1
        n = len(labels[next(iter(terms))])
        levels = {name: count for name, count in terms.items() if count}
        # Only the groups can be centred on their own rows when they are held out as a whole.
        is_small = sum(levels.values()) * n <= MAX_CELLS and sum(levels.values()) <= MAX_COLUMNS
        first = max(levels, key=lambda c: (c == group_by and is_small, levels[c]), default="")
        groups = categories.pop(first, np.zeros(n, dtype=np.intp))
        crossed = {name: codes for name, codes in categories.items() if _crosses(codes, groups)}
        width = sum(levels[name] - 1 for name in crossed)
        if width > MAX_COLUMNS or width * n > MAX_CELLS:
            name = max(crossed, key=levels.__getitem__)
            raise OptionError(
                f"--adjust takes only one category with very many levels, but {first!r} has "
                f"{levels[first]:,} and {name!r} has {levels[name]:,}. For {n:,} rows, all but the "
                f"largest may have {min(MAX_COLUMNS, MAX_CELLS // n):,} together."
            )
        indicators = [codes[:, None] == np.arange(1, codes.max() + 1) for codes in crossed.values()]
        columns = np.column_stack([np.empty((n, 0)), *covariates, *indicators])
        return cls(groups, columns, terms, [name for name in kinds if kinds[name] == "spline"])

    def take(self, rows: Rows) -> "Design":
        return replace(self, groups=self.groups[rows], columns=self.columns[rows])

    def __str__(self) -> str:
        return ", ".join(f"{name!r} ({self._describe(name)})" for name in self.terms)

    def _describe(self, name: str) -> str:
        if (count := self.terms[name]) is not None:
            return f"{count:,} categories"
        return "as a spline" if name in self.splines else "as a number"


def term_names(adjust: Sequence[str], known: Collection[str]) -> list[str]:
    return list(_terms(adjust, known))


def missing_terms(column: Sequence[Any]) -> NDArray[np.bool_]:
    return Categories.of(column).codes < 0


def _terms(adjust: Sequence[str], known: Collection[str]) -> dict[str, str | None]:
    """Map each column to its kind, if NAME:KIND gives one."""
    terms = (split_term(item, known) for item in split_names(adjust, known))
    return {find_name(name, known, "adjust"): kind for name, kind in terms}


def _numbers(name: str, column: Sequence[Any], kind: str | None) -> Matrix | None:
    """Return a covariate's values, or None for a column of text."""
    numbers = as_numbers(column)
    if numbers is None and kind is not None:
        try:
            numbers = np.array(column, dtype=float)
        except ValueError:
            raise OptionError(
                f"--adjust: {name!r} holds text, such as {spell(column[0])!r}, and not numbers. "
                f"Leave out :{kind}."
            ) from None
    if numbers is not None and not np.isfinite(numbers).all():
        raise OptionError(f"--adjust: {name!r} holds a value that is not finite. Correct it.")
    return numbers


def _spline_basis(numbers: Matrix) -> Matrix:
    """Return a basis of natural cubic splines, without the constant."""
    knots = np.unique(numbers)
    if len(knots) > len(KNOT_QUANTILES):
        knots = np.unique(np.quantile(knots, KNOT_QUANTILES))
    knots = knots[np.diff(knots, prepend=-np.inf) > MIN_KNOT_GAP * np.ptp(knots)]
    if len(knots) < 2:
        return numbers
    return np.asarray(CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")(numbers))


def _crosses(codes: Rows, groups: Rows) -> bool:
    """Whether a category varies within a group. Otherwise removing the groups removes it too."""
    of_group = np.zeros(groups.max() + 1, dtype=np.intp)
    of_group[groups] = codes
    return bool((of_group[groups] != codes).any())
