"""What a blend found, and the sentences of `AutoCovariance.explain`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bench_core import linalg
from bench_methods.solvers.blend.members import Kind, Member
from bench_methods.solvers.blend.training import Rows
from bench_methods.solvers.types import Matrix

MIN_REPORTED = 0.05  # the smallest weight that `explain` mentions
DESCRIPTIONS: dict[Kind, str] = {
    "diagonal": "the variances alone",
    "dense": "all the correlations, shrunk",
    "factors": "common factors that move many columns at once",
    "sparse": "a few linked pairs",
    "factor-sparse": "common factors with a few linked pairs beyond them",
    "neighbours": "predicting each column from a few related ones",
    "order": "predicting each column from those just before it",
}


@dataclass
class Findings:
    """A summary of a fit. Pickled estimators hold it, so its module and name must stay."""

    p: int
    weights: dict[str, float] = field(default_factory=dict)
    kinds: dict[Kind, float] = field(default_factory=lambda: dict.fromkeys(DESCRIPTIONS, 0.0))
    graph: Matrix | None = None
    n_factors: int = 0
    df: float | None = None  # of the Student distribution, if the tails are heavy
    outlier_rows: Rows = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    failures: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # on other adjustments that were made

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Read the field names of release 0.2.0 too."""
        renamed = {"freedom": "df", "wild_rows": "outlier_rows"}
        self.notes = []
        vars(self).update({renamed.get(name, name): value for name, value in state.items()})

    def record(self, shares: Mapping[Member, float]) -> None:
        """Keep the members' shares, but not their functions, which may not pickle."""
        total = sum(shares.values())
        for member in sorted(shares, key=lambda member: -shares[member]):
            self.weights[member.name] = shares[member] / total
            self.kinds[member.kind] += shares[member] / total

    def sentences(self) -> list[str]:
        kinds = self.kinds
        ranked = sorted(kinds, key=lambda kind: -kinds[kind])
        parts = [f"{kinds[k]:.0%} on {DESCRIPTIONS[k]}" for k in ranked if kinds[k] >= MIN_REPORTED]
        lines = [self._describe_graph(), f"The weights are {'; '.join(parts)}."]
        if kinds["order"] >= MIN_REPORTED:
            lines.append(
                "It uses the order of the columns. Set use_order to false to turn this off."
            )
        if self.df is not None:
            heavy = "heavy" if self.df <= 15 else "slightly heavy"
            lines.append(
                f"The tails are {heavy}, like Student's with {self.df:g} degrees of freedom, "
                "so extreme rows may get less weight."
            )
        if count := len(self.outlier_rows):
            rows = "1 row is an outlier" if count == 1 else f"{count} rows are outliers"
            lines.append(f"{rows}, left out when the correlations were estimated.")
        if count or self.df is not None:
            lines[-1] += " Set robust to false to treat all rows alike."
        lines += self.notes
        lines += [f"{name} failed and was dropped ({why})" for name, why in self.failures.items()]
        return lines

    def _describe_graph(self) -> str:
        if self.graph is None:
            return "No sparse pattern predicts this table well enough, so no edges are reported."
        edges, pairs = linalg.count_edges(self.graph), self.p * (self.p - 1) // 2
        factors = "1 common factor" if self.n_factors == 1 else f"{self.n_factors} common factors"
        start = f"Beyond {factors}, the" if self.n_factors else "The"
        return f"{start} table looks sparse, with {edges:,} of its {pairs:,} pairs linked."
