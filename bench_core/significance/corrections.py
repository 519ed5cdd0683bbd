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
    fill_zeros,
    looks_gaussian,
    moments,
    normal_scores,
    standardize,
)
from bench_core.significance.compositional import with_shifted_null
from bench_core.significance.groups import Groups
from bench_core.significance.pairs import Indices
from bench_core.significance.row_scale import (
    MIN_EXCESS,
    RowScale,
    has_several_scales,
    pairwise_inflation,
)
from bench_core.significance.statistic import RowStatistic, mean_inflation
from bench_core.wording import shorten_list

Switch: TypeAlias = bool | Literal["auto"]
Mask: TypeAlias = NDArray[np.bool_]

MIN_ROWS = 20
MIN_GROUPS = 10
MIN_EVENTS = 10
MIN_PARTS = 10
MAX_TIED_FRACTION = 0.05  # of the log-ratios
MAX_KURTOSIS = 6.0  # in excess of a Gaussian column's, for contrasts
MAX_HEAVY_FRACTION = 0.25  # of the columns, above that kurtosis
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
        scores, is_ranked = self._scores(columns)
        if self.serial is not False and serial.runs_across(scores, groups, order):
            columns, scores = np.ascontiguousarray(X.T), scores[:, np.argsort(order)]
            series: Groups | None = Groups.single(len(X))
        else:
            ids, series = groups.ids, self._series(scores, groups)
        if has_copies and series is not None:
            return self._without_copies(X, copies)
        self._check_events(columns)
        if series is not None:
            columns = self._innovations(columns, series, has_groups=group_ids is not None)
            scores, is_ranked = self._innovation_scores(columns, scores, is_ranked, series)
        if ranked := is_ranked.sum():
            self.notes.append(
                f"{ranked:,} of {len(scores):,} columns were tested by the normal scores of their "
                "ranks, which limits the effect of skewness and outliers. An edge of such a column "
                "means that the ranks are correlated."
            )
        self._check_derived(X, scores, is_ranked)
        scores, shared_scale = self._weighted(scores)
        inflations = [shared_scale]
        if series is not None:
            inflations.append(serial.autocorrelation_inflation(scores, series))
            inflations.append(serial.volatility_inflation(scores))
        if group_ids is not None:
            inflations.append(self._group_inflation(scores, ids))
        elif has_copies:
            inflations.append(self._copy_inflation(scores, copies))
        statistic = RowStatistic(scores, inflations)
        self._check_rows(statistic)
        if self.compositional:
            return self._shifted(statistic, deviations(center(columns)))
        return statistic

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
        """Standardise the columns, with some replaced by normal scores, and mark those."""
        scores = standardize(columns)
        # In contrasts and log-ratios, equal values have become slightly different ones, in a
        # pattern that the columns share. Ranks would enlarge that pattern to a correlation.
        is_derived = self.assume_centered or self.compositional
        if self.ranks is False or (self.ranks == "auto" and is_derived):
            return scores, np.zeros(len(columns), dtype=bool)
        is_ranked = ~looks_gaussian(scores) | (self.ranks is True)
        if is_ranked.any():  # from the values, since centring on a huge one makes the others equal
            scores[is_ranked] = normal_scores(columns[is_ranked])
        return scores, is_ranked

    def _innovation_scores(
        self, innovations: Matrix, scores: Matrix, was_ranked: Mask, series: Groups
    ) -> tuple[Matrix, Mask]:
        """Return the scores of the innovations, and which columns were ranked on the way."""
        filtered, is_ranked = self._scores(innovations)
        # A few outliers hide a column's autocorrelation from least squares, but not its ranks'.
        left = serial.first_lag_z(filtered, series)
        if len(again := np.flatnonzero(was_ranked & (left > MAX_LEFT_Z))):
            other = self._scores(serial.innovations(scores[again], series).residuals)[0]
            is_better = serial.first_lag_z(other, series) < left[again] / 2
            filtered[again[is_better]], is_ranked[again[is_better]] = other[is_better], True
        return filtered, is_ranked

    def _innovations(self, columns: Matrix, series: Groups, *, has_groups: bool) -> Matrix:
        """Return the residuals of the autoregressions, in proportion to the columns' units."""
        found = serial.innovations(standardize(columns), series, one_model=self.compositional)
        self.notes.append(
            "The rows were taken as a series in their given order, with autocorrelation. "
            f"{found.is_filtered.sum():,} of {len(columns):,} columns were replaced by the "
            "residuals of their own autoregression, and the test allows for the autocorrelation "
            "that is left. An edge means that two columns' innovations, the parts that their own "
            "past does not predict, are correlated."
        )
        # Outliers that are a lag apart look like a season, but their ranks don't.
        if found.season and serial.innovations(self._scores(columns)[0], series).season:
            self.warnings.append(
                f"The series look seasonal, at a lag of about {found.season} rows. Unrelated "
                "series with the same season can still look linked, so the share of false edges "
                "may exceed the level. Subtract each season's mean first."
            )
        if self.assume_centered and len(series.sizes) == 1:
            self.warnings.append(
                "The adjusted rows are autocorrelated. If each category is a short run of rows, "
                "such as a subject's visits, the share of false edges may exceed the level."
                + ("" if has_groups else " Then give it to --group-by (group_by) as well.")
            )
        self._check_order(columns, found.is_filtered)
        return np.asarray(found.residuals * deviations(center(columns))[:, None])

    def _check_order(self, columns: Matrix, is_filtered: Mask) -> None:
        remedy = "If the rows are not in time order, shuffle them or use -m fdr:serial=false."
        totals = fill_zeros(columns).sum(axis=0, keepdims=True) / np.nanmax(np.abs(columns))
        if (is_sorted := _is_monotone(columns) & is_filtered).any():
            self.warnings.append(
                f"The rows are sorted by {self._list(is_sorted)}. That looks like a trend, which "
                "the test removes, so edges can be hidden and false ones can appear among the "
                f"related columns. {remedy}"
            )
        elif _is_monotone(totals.round(9))[0]:
            self.warnings.append(
                "The rows are sorted by their totals. That looks like a trend, which the test "
                f"removes, so unrelated columns can seem to correlate negatively. {remedy}"
            )

    def _check_derived(self, X: Matrix, scores: Matrix, is_ranked: Mask) -> None:
        """Warn of what contrasts and log-ratios can't be corrected for."""
        if self.compositional:
            # Zeros were replaced by one value, so they tie for the smallest in their row.
            share = float(np.mean(np.sum(np.fmin.reduce(X, axis=1)[:, None] == X, axis=1) - 1))
            if share > MAX_TIED_FRACTION * X.shape[1]:
                self.warnings.append(
                    f"About {share / X.shape[1]:.0%} of the log-ratios tie for the smallest in "
                    "their row, as zeros do. Rare parts then correlate through the rows' totals, "
                    "and many edges can be false. Leave out the parts with many zeros "
                    "(--exclude)."
                )
        elif self.assume_centered:
            is_heavy = (moments(scores)[1] > MAX_KURTOSIS) & ~is_ranked
            if is_heavy.mean() > MAX_HEAVY_FRACTION:
                self.warnings.append(
                    f"{is_heavy.sum():,} of {len(scores):,} columns have heavy tails or outliers. "
                    "Adjusted rows can't be ranked, so many edges may be missed. Take ranks before "
                    "adjusting, with --transform rank (transform='rank')."
                )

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
        if self.assume_centered and has_several_scales(scale.columns):
            self.notes.append(
                "Some columns vary more in the same rows, as when their variances differ between "
                "batches. The test allows each pair the larger variance that this gives it."
            )
            return scale.columns, pairwise_inflation(scale.columns)
        inflation = scale.inflation()
        if (factor := mean_inflation(inflation)) > 1 + MIN_EXCESS:
            self.notes.append(
                "The columns tend to be extreme in the same rows, which makes correlations "
                f"noisier. The test allows for a variance {factor:.2f} times the usual one."
            )
        return scale.columns, inflation

    def _group_inflation(self, scores: Matrix, ids: Indices) -> Matrix:
        inflation, count, n = _inflation_by(ids, scores), ids.max() + 1, len(ids)
        self.notes.append(
            f"The {n:,} rows are in {count:,} groups, and count as about "
            f"{n / mean_inflation(inflation):,.0f} independent rows. An edge may come from "
            "differences between the groups as well as within them"
            + (", unless the groups were adjusted for." if self.assume_centered else ".")
        )
        if count < MIN_GROUPS:
            self.warnings.append(
                f"The number of groups, {count}, is too small to tell how alike a group's rows "
                "are, so the q-values are rough. If the groups are batches, remove their effect "
                "with --adjust instead."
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
        inflation, n = _inflation_by(ids, scores), len(ids)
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
                "very strong link can be found. To leave such columns out, use --exclude."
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


def _is_monotone(columns: Matrix) -> Mask:
    """Mark the columns that vary, and whose observed cells never fall or never rise."""
    falls = (columns < np.fmax.accumulate(columns, axis=1)).any(axis=1)
    rises = (columns > np.fmin.accumulate(columns, axis=1)).any(axis=1)
    return np.asarray(falls != rises)


def _inflation_by(ids: Indices, scores: Matrix) -> Matrix:
    order = np.argsort(ids, kind="stable")
    return Groups(ids[order]).inflation(scores[:, order])
