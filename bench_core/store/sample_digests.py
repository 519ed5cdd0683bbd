"""Whether cells that are paired by their replicate were given the same sample."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from bench_core.store.outcome import Outcome
from bench_core.wording import shorten_list


@dataclass
class SampleDigests:
    """The digests that one dataset's cells store."""

    by_replicate: dict[int, set[str]] = field(default_factory=lambda: defaultdict(set))
    is_complete: bool = True  # every cell with scores has one

    def add(self, replicate: int, outcome: Outcome) -> None:
        if outcome.sample is not None:
            self.by_replicate[replicate].add(outcome.sample)
        elif outcome.status == "ok":
            self.is_complete = False

    def differing(self, other: "SampleDigests | None" = None) -> list[int]:
        """Return the replicates that had more than one sample, here and in `other` together."""
        theirs = {} if other is None else other.by_replicate
        both = ((r, ours | theirs.get(r, set())) for r, ours in self.by_replicate.items())
        return sorted(replicate for replicate, digests in both if len(digests) > 1)


def name_replicates(numbers: Sequence[int]) -> str:
    return f"replicate{'s' if len(numbers) > 1 else ''} {shorten_list(map(str, numbers))}"


def describe_unchecked(labels: Iterable[str]) -> str:
    return (
        f"Only the first replicate's data could be checked for {shorten_list(labels)}, since "
        "versions up to 0.2.0 stored no digest of the others. They are taken to be the same."
    )
