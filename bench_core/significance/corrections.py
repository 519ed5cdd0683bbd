"""Turning rows into a test statistic, with the corrections that they need."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bench_core.estimation.row_groups import find_group_ids
from bench_core.estimation.validation import Names, column_name
from bench_core.linalg import Matrix
from bench_core.significance import serial
from bench_core.significance.columns import (
    center,
    count_observed,
    deviations,
    looks_gaussian,
    normal_scores,
    standardize,
)
from bench_core.significance.compositional import with_shifted_null
from bench_core.significance.groups import Groups
from bench_core.significance.pairs import Indices
from bench_core.significance.row_scale import MIN_EXCESS, RowScale
from bench_core.significance.statistic import RowStatistic, mean_inflation
from bench_core.wording import shorten_list

Switch: TypeAlias = bool | Literal["auto"]
Mask: TypeAlias = NDArray[np.bool_]

MIN_ROWS = 20
MIN_GROUPS = 10
MIN_EVENTS = 10
MIN_PARTS = 10
MAX_LEFT_Z = 5.0  # of the autocorrelation that a column's autoregression leaves
MAX_LINKED_FRACTION = 1 / 3  # of the other parts, for any one part


@dataclass
class Corrections:
    """The settings of `correlation_test`. Applying them to rows fills `notes` and `warnings`."""

    serial: Switch
    ranks: Switch
    row_weights: Switch
    find_copies: bool
    assume_centered: bool
    compositional: bool
    names: Names
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def statistic(self, X: Matrix, group_ids: Indices | None) -> RowStatistic:
        copies = find_group_ids(X) if self.find_copies else np.arange(len(X))
        if group_ids is not None and np.array_equal(group_ids, copies):
            group_ids = None  # as from a fit, whose folds keep copies together
        has_copies = group_ids is None and copies.max() < len(X) - 1
        ids = np.zeros(len(X), dtype=np.intp) if group_ids is None else group_ids
        order = np.argsort(ids, kind="stable")
        columns, groups = np.ascontiguousarray(X[order].T), Groups(ids[order])
        scale, columns = deviations(center(columns)), standardize(columns)
        scores, is_ranked = self._scores(columns)
        series = self._series(scores, groups)
        if has_copies and series is not None:
            return self._without_copies(X, copies)
        self._check_events(columns)
        if series is not None:
            scores, is_ranked = self._innovation_scores(columns, scores, is_ranked, series)
        if ranked := is_ranked.sum():
            self.notes.append(
                f"{ranked:,} of {len(scores):,} columns were tested by the normal scores of their "
                "ranks, which limits the effect of skewness and outliers. An edge of such a column "
                "means that the ranks are correlated."
            )
        scores, shared_scale = self._weighted(scores)
        inflations = [shared_scale]
        if series is not None:
            inflations.append(serial.autocorrelation_inflation(scores, series))
            inflations.append(serial.volatility_inflation(scores))
        if group_ids is not None:
            inflations.append(self._group_inflation(scores, groups))
        elif has_copies:
            inflations.append(self._copy_inflation(scores, copies))
        statistic = RowStatistic(scores, inflations)
        self._check_rows(statistic)
        return self._shifted(statistic, scale) if self.compositional else statistic

    def _series(self, scores: Matrix, groups: Groups) -> Groups | None:
        """Return the runs of rows that are autocorrelated series, or None if there are none."""
        if self.serial is False:
            return None
        is_autocorrelated = partial(serial.is_autocorrelated, are_contrasts=self.assume_centered)
        # A series can run across its groups, as when each holds one day, or a row and its copy.
        if len(groups.sizes) > 1:
            means = standardize(groups.means(scores))
            if is_autocorrelated(means, Groups.single(len(groups.sizes))):
                return Groups.single(scores.shape[1])
        return groups if self.serial is True or is_autocorrelated(scores, groups) else None

    def _scores(self, columns: Matrix) -> tuple[Matrix, Mask]:
        """Return the columns with some replaced by normal scores, and which those are."""
        # In contrasts and log-ratios, equal values have become slightly different ones, in a
        # pattern that the columns share. Ranks would enlarge that pattern to a correlation.
        is_derived = self.assume_centered or self.compositional
        if self.ranks is False or (self.ranks == "auto" and is_derived):
            return columns, np.zeros(len(columns), dtype=bool)
        is_ranked = ~looks_gaussian(columns) | (self.ranks is True)
        scores = columns.copy()
        if is_ranked.any():
            scores[is_ranked] = normal_scores(columns[is_ranked])
        return scores, is_ranked

    def _innovation_scores(
        self, columns: Matrix, scores: Matrix, was_ranked: Mask, series: Groups
    ) -> tuple[Matrix, Mask]:
        """Return the scores of the innovations, and which columns were ranked on the way."""
        filtered, is_ranked = self._scores(self._innovations(columns, series))
        # A few wild cells hide a column's autocorrelation from least squares, but not its ranks'.
        left = serial.first_lag_z(filtered, series)
        if len(again := np.flatnonzero(was_ranked & (left > MAX_LEFT_Z))):
            residuals = serial.innovations(scores[again], series).residuals
            other = self._scores(standardize(residuals))[0]
            is_better = serial.first_lag_z(other, series) < left[again] / 2
            filtered[again[is_better]], is_ranked[again[is_better]] = other[is_better], True
        return filtered, is_ranked

    def _innovations(self, columns: Matrix, groups: Groups) -> Matrix:
        found = serial.innovations(columns, groups)
        self.notes.append(
            "The rows were taken as a series in their given order, with autocorrelation. "
            f"{found.is_filtered.sum():,} of {len(columns):,} columns were replaced by the "
            "residuals of their own autoregression, and the test allows for the autocorrelation "
            "that is left. An edge means that two columns' innovations, the parts that their own "
            "past does not predict, are correlated."
        )
        if found.season:
            self.warnings.append(
                f"The series look seasonal, at a lag of about {found.season} rows. Unrelated "
                "series with the same season can still look linked, so the share of false edges "
                "may exceed the level. Subtract each season's mean first."
            )
        steps = np.diff(columns, axis=1)
        is_sorted = ~(steps < 0).any(axis=1) | ~(steps > 0).any(axis=1)
        if (is_sorted := is_sorted & found.is_filtered).any():
            self.warnings.append(
                f"The rows are sorted by {self._list(is_sorted)}, which makes it look like a trend "
                "and hides its edges. If the rows are not in time order, shuffle them or set "
                "serial to false."
            )
        return standardize(found.residuals)

    def _weighted(self, scores: Matrix) -> tuple[Matrix, Matrix]:
        """Return the scores, perhaps weighted, and the inflation by the scale that is left."""
        scale, is_weighted = RowScale(scores), self.row_weights
        if is_weighted == "auto":
            is_weighted = scale.is_worth_removing and not self.compositional
        if is_weighted:
            scale = RowScale(scale.removed())
            self.notes.append(
                "Rows in which many columns are extreme together were weighted down for the test."
            )
        inflation = scale.inflation()
        if (factor := mean_inflation(inflation)) > 1 + MIN_EXCESS:
            self.notes.append(
                "The columns tend to be extreme in the same rows, which makes correlations "
                f"noisier. The test allows for a variance {factor:.2f} times the usual one."
            )
        return scale.columns, inflation

    def _group_inflation(self, scores: Matrix, groups: Groups) -> Matrix:
        inflation, count, n = groups.inflation(scores), len(groups.sizes), scores.shape[1]
        self.notes.append(
            f"The {n:,} rows are in {count:,} groups, and count as about "
            f"{n / mean_inflation(inflation):,.0f} independent rows. An edge may come from "
            "differences between the groups as well as within them."
        )
        if count < MIN_GROUPS:
            self.warnings.append(
                f"The number of groups, {count}, is too small to tell how alike a group's rows "
                "are, so the q-values are rough."
            )
        return inflation

    def _without_copies(self, X: Matrix, ids: Indices) -> RowStatistic:
        """Test the first of each set of copies, which an autoregression could not describe."""
        firsts = np.sort(np.unique(ids, return_index=True)[1])
        self.notes.append(
            f"The test left out {len(X) - len(firsts):,} of the {len(X):,} rows, which copy "
            "earlier rows exactly or nearly."
        )
        return replace(self, find_copies=False).statistic(X[firsts], None)

    def _copy_inflation(self, scores: Matrix, ids: Indices) -> Matrix:
        order = np.argsort(ids, kind="stable")
        groups, n = Groups(ids[order]), len(ids)
        inflation = groups.inflation(scores[:, order])
        self.notes.append(
            f"Some rows copy others, exactly or nearly, so the {n:,} rows count as about "
            f"{n / mean_inflation(inflation):,.0f} independent rows."
        )
        return inflation

    def _shifted(self, statistic: RowStatistic, scale: Matrix) -> RowStatistic:
        statistic, links = with_shifted_null(statistic, scale)
        self.notes.append(
            "The rows were taken as centred log-ratios, in which unrelated parts correlate "
            "negatively. An edge means that a pair's correlation differs from that of unrelated "
            "parts, which was estimated on the assumption that most pairs are unrelated."
        )
        p = statistic.p
        if p < MIN_PARTS or links.max() > MAX_LINKED_FRACTION * (p - 1):
            cause = f"there are only {p} parts" if p < MIN_PARTS else "some parts have many edges"
            self.warnings.append(
                f"The edges can't be identified reliably, because {cause}: other graphs give the "
                "same log-ratios. The share of false edges may exceed the level."
            )
        return statistic

    def _check_events(self, columns: Matrix) -> None:
        observed = count_observed(columns)
        # A value that fills all but a few rows is the median of the first of them.
        first = columns[:, : 2 * MIN_EVENTS] if observed.min() == columns.shape[1] else columns
        positions = np.minimum(observed, first.shape[1])[:, None] // 2
        middle = np.take_along_axis(np.sort(first, axis=1), positions, axis=1)
        events = observed - np.sum(columns == middle, axis=1)
        if (is_rare := (events < MIN_EVENTS) & (4 * events < observed)).any():
            self.warnings.append(
                f"Fewer than {MIN_EVENTS} rows differ from the most common value in "
                f"{self._list(is_rare)}. With so few events the q-values are rough, and only a "
                "very strong link can be found."
            )

    def _check_rows(self, statistic: RowStatistic) -> None:
        observed = count_observed(statistic.columns) / statistic.columns.shape[1]
        if observed.min() < 1:
            self.notes.append("Each pair was tested on the rows in which both are observed.")
        if (rows := statistic.effective_rows * float(observed.mean()) ** 2) < MIN_ROWS - 0.5:
            self.warnings.append(
                f"A typical pair has only about {rows:.0f} independent rows. With so few rows "
                "the q-values are rough, and only a very strong link can be found."
            )

    def _list(self, is_named: Mask) -> str:
        positions = np.flatnonzero(is_named)
        if self.names is None and len(positions) > 1:
            return f"columns {shorten_list(positions)} (counting from 0)"
        named = (column_name(position, self.names) for position in positions)
        return shorten_list(named, count=len(positions))
