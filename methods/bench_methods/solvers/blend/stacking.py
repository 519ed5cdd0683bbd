"""Fit members in every fold, weigh them on the held-out rows, and refit those that count."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bench_core import linalg
from bench_methods.solvers.blend.members import Member
from bench_methods.solvers.blend.part import Part, Rows, Table
from bench_methods.solvers.blend.weights import Fold, Stack
from bench_methods.solvers.spectral.eigenvalues import Split
from bench_methods.solvers.spectral.spectrum import FLOOR
from bench_methods.solvers.types import Matrix

BAGGED = 0.3  # the share of the folds' own fits in the result, which steadies unstable members


@dataclass(frozen=True, eq=False)
class Entry:
    """A member, and the weights of the rows on which it is fitted."""

    member: Member
    row_weights: Matrix


class Stacking:
    """The members so far, with their fits in every fold."""

    def __init__(self, table: Table, splits: Sequence[Split]) -> None:
        self._table, self._splits = table, splits
        self._folds = [Fold() for _ in splits]
        self._part: tuple[Rows, Matrix, Part] | None = None
        self.entries: list[Entry] = []
        self.weights: Matrix = np.zeros(0)
        self.failures: dict[str, str] = {}

    def add(self, entries: Sequence[Entry]) -> None:
        """Fit these members too, and weigh all of them again."""
        fits = [[self._try(entry, *split) for entry in entries] for split in self._splits]
        for entry, by_fold in zip(entries, zip(*fits, strict=True), strict=True):
            if all(by_fold):
                self._append(entry, by_fold)
        self._weigh()

    def audition(self, entries: Sequence[Entry]) -> None:
        """Add the best of some costly members, if an equal share of it betters the first fold."""
        precision = self._folds[0].blend(self.weights)
        distances = self.weights @ np.array(self._folds[0].distances)
        to_beat, winner = _shape_loss(precision, distances) if entries else 0.0, None
        for entry in entries:
            if first := self._try(entry, *self._splits[0]):
                share = np.median(distances) / max(np.median(first[1]), FLOOR)
                loss = _shape_loss(precision + share * first[0], distances + share * first[1])
                if loss < to_beat:
                    to_beat, winner = loss, (entry, first)
        if winner is None:
            return
        entry, first = winner
        by_fold = [first, *(self._try(entry, *split) for split in self._splits[1:])]
        if all(by_fold):
            self._append(entry, by_fold)
            self._weigh()

    def finish(self) -> tuple[Matrix, dict[Member, float]]:
        """Return the covariance, and each member's share of its precision."""
        every_row, refits = np.arange(len(self._table.X)), {}
        for position in np.flatnonzero(self.weights):
            entry = self.entries[position]
            fit = self._try(entry, every_row, every_row[:1])
            bagged = sum(fold.precisions[position] for fold in self._folds) / len(self._folds)
            precision = (1 - BAGGED) * fit[0] + BAGGED * bagged if fit else bagged
            refits[entry] = self.weights[position] * np.asarray(precision)
        self._folds.clear()
        covariance = invert_safely(np.asarray(sum(refits.values())))
        shares: dict[Member, float] = {}
        for entry, precision in refits.items():
            share = linalg.inner(covariance, precision) / len(covariance)
            shares[entry.member] = shares.get(entry.member, 0.0) + share
        return covariance, shares

    def _append(self, entry: Entry, by_fold: Sequence[tuple[Matrix, ...]]) -> None:
        self.entries.append(entry)
        for fold, (precision, distances) in zip(self._folds, by_fold, strict=True):
            fold.precisions.append(precision)
            fold.distances.append(distances)

    def _weigh(self) -> None:
        self.weights = Stack(self._folds, cap=max(4, len(self._table.X) / 5)).minimise()

    def _try(self, entry: Entry, train: Rows, test: Rows) -> tuple[Matrix, ...]:
        """Return the member's precision and the held-out rows' distances; nothing if it fails."""
        if not (self._part and self._part[0] is train and self._part[1] is entry.row_weights):
            self._part = train, entry.row_weights, Part(self._table, train, entry.row_weights)
        part = self._part[2]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # held-out rows judge a rough fit as any other
                precision = np.ascontiguousarray(entry.member.fit(part) / part.unit)
            precision /= part.unit[:, None]
            if not np.isfinite(precision).all():
                raise FloatingPointError("The estimate is not finite.")
        except Exception as error:
            self.failures[entry.member.name] = f"{type(error).__name__}: {error}"
            return ()
        X = self._table.X
        rows = X[test] - (0.0 if self._table.assume_centered else X[train].mean(axis=0))
        return precision, np.einsum("ij,ij->i", linalg.multiply(rows, precision), rows)


def _shape_loss(precision: Matrix, distances: Matrix) -> float:
    """Return Tyler's loss, which neither the scale nor a few extreme rows can move."""
    spread = len(precision) * np.log(np.maximum(distances, FLOOR)).mean()
    return float(spread - np.linalg.slogdet(precision)[1])


def invert_safely(precision: Matrix) -> Matrix:
    """Invert a blend, keeping the result clear of what rounding would make singular."""
    if inverted := linalg.invert(precision):
        covariance = inverted[0]
    else:
        values, vectors = linalg.eigen(precision)
        covariance = linalg.gram(vectors / np.sqrt(np.maximum(values, 1e-15 * values[-1])))
    np.fill_diagonal(covariance, covariance.diagonal() * (1 + FLOOR / 5))
    return covariance
