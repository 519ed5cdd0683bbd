"""What a blend found, and how to say it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from bench_core import linalg
from bench_methods.solvers.blend.members import Kind, Member
from bench_methods.solvers.blend.part import Rows
from bench_methods.solvers.types import Matrix

WORTH_SAYING = 0.05
MEANINGS: dict[Kind, str] = {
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
    p: int
    weights: dict[str, float] = field(default_factory=dict)
    kinds: dict[Kind, float] = field(default_factory=lambda: dict.fromkeys(MEANINGS, 0.0))
    graph: Matrix | None = None
    n_factors: int = 0
    freedom: float | None = None  # of the Student distribution, if the tails are heavy
    wild_rows: Rows = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    failures: dict[str, str] = field(default_factory=dict)

    def record(self, shares: Mapping[Member, float]) -> None:
        """Keep the members' shares, but not their functions, which may not pickle."""
        total = sum(shares.values())
        for member in sorted(shares, key=lambda member: -shares[member]):
            self.weights[member.name] = shares[member] / total
            self.kinds[member.kind] += shares[member] / total

    def sentences(self) -> list[str]:
        kinds = self.kinds
        ranked = sorted(kinds, key=lambda kind: -kinds[kind])
        parts = [f"{kinds[k]:.0%} on {MEANINGS[k]}" for k in ranked if kinds[k] >= WORTH_SAYING]
        said = [self._verdict(), f"The estimate rests {'; '.join(parts)}."]
        if kinds["order"] >= WORTH_SAYING:
            said.append("It uses the order of the columns. Set use_order to false to forbid that.")
        if self.freedom is not None and self.freedom <= 15:
            said.append(
                f"The tails are heavy, like Student's with {self.freedom:g} degrees of freedom, "
                "so far-out rows may count for less."
            )
        if count := len(self.wild_rows):
            rows = "1 row lies" if count == 1 else f"{count} rows lie"
            said.append(f"{rows} far from all the others, and had no say in the correlations.")
        return said + [
            f"{name} failed and was dropped ({why})" for name, why in self.failures.items()
        ]

    def _verdict(self) -> str:
        if self.graph is None:
            return "No sparse pattern predicts this table well enough, so no pair is singled out."
        edges, pairs = linalg.count_edges(self.graph), self.p * (self.p - 1) // 2
        factors = f"{self.n_factors} common factor{'s' * (self.n_factors > 1)}"
        start = f"Beyond {factors}, the" if self.n_factors else "The"
        return f"{start} table looks sparse, with {edges:,} of its {pairs:,} pairs linked."
