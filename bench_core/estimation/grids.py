"""Grids of tuning values."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from bench_core.errors import InputError

Candidate: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Span:
    """A range of tuning values, from the sparsest estimate toward denser ones.

    Every method's span gets the same number of values, and tuning goes on past `last` for as
    long as the best value is the newest.

    Parameters
    ----------
    first : float
        The value that gives the sparsest estimate. The grid is never extended before it.
    last : float
        Where the grid ends unless it is extended.
    limit : float, optional
        The last value that the parameter can take. By default, `last`.
    log : bool, default=False
        Space the values evenly in their logarithm. `first` may still be 0.
    integer : bool, default=False
        Take whole numbers, without repeats.
    coarse : bool, default=False
        Take a third as many values, for the less sensitive of two parameters.

    Examples
    --------
    >>> from bench_core import Span
    >>> next(Span(0, 8, limit=45, integer=True).rounds(5))
    [0, 2, 4, 6, 8]
    """

    first: float
    last: float
    limit: float | None = None
    log: bool = False
    integer: bool = False
    coarse: bool = False

    def __post_init__(self) -> None:
        end = self.last if self.limit is None else self.limit
        if not min(self.first, end) <= self.last <= max(self.first, end):
            raise InputError(f"{self}: last must lie between first and limit.")
        if self.log and not self.integer and self.first != self.last and self.last <= 0:
            raise InputError(f"{self}: a logarithmic span can't end at 0. Make 0 its limit.")

    def rounds(self, size: int) -> Iterator[list[float]]:
        """Yield the first `size` values, then ever wider extensions up to the limit."""
        size = max(2, -(-size // 3)) if self.coarse else size
        values = self._initial(size)
        yield values
        if self.limit is None:
            return
        direction = np.sign(self.limit - self.first)
        current = values[-1]
        before = values[-2] if len(values) > 1 else current
        by_ratio = self.log and before > 0 and current > 0
        step = np.log(current / before) if by_ratio else current - before
        while current != self.limit:
            extension: list[float] = []
            while len(extension) < max(2, size // 5) and current != self.limit:
                following = current * np.exp(step) if by_ratio else current + step
                if self.integer:
                    following = current + direction * max(1, round(abs(following - current)))
                negligible = abs(following - self.limit) < 1e-3 * abs(self.first - self.limit)
                if not step or negligible or direction * (self.limit - following) <= 0:
                    following = self.limit
                current = int(following) if self.integer else float(following)
                extension.append(current)
            yield extension
            step *= 1.5

    def _initial(self, size: int) -> list[float]:
        if self.first == self.last:
            return [int(self.first) if self.integer else float(self.first)]
        # Near zero, a logarithmic grid needs an offset. For whole numbers it is chosen to keep
        # the first steps apart.
        offsets = [0.0 if self.first > 0 and not self.integer else abs(self.last) / 1000]
        if self.integer:
            offsets = list(np.geomspace(1, 100 * size, 60))
        spaced = np.linspace(self.first, self.last, size)
        for offset in offsets if self.log else []:
            spaced = np.geomspace(self.first + offset, self.last + offset, size) - offset
            if len(set(np.round(spaced))) == size:
                break
        spaced[[0, -1]] = self.first, self.last
        return list(dict.fromkeys(round(v) if self.integer else float(v) for v in spaced))


Grid: TypeAlias = Mapping[str, Iterable[Any] | Span]


def widen(grid: Grid, others: Sequence[Grid]) -> Grid:
    """Move the start of each span out to the earliest start among the other grids."""
    widened = dict(grid)
    for name, span in grid.items():
        if isinstance(span, Span) and span.first != span.last:
            axes = (other.get(name) for other in others)
            firsts = [span.first, *(axis.first for axis in axes if isinstance(axis, Span))]
            widened[name] = replace(span, first=(max if span.first > span.last else min)(firsts))
    return widened


class CandidateGrid:
    """The candidates of a grid, in the order of a path, with what extends them."""

    def __init__(self, grid: Grid, size: int) -> None:
        self.values: dict[str, list[Any]] = {}
        self._extensions: dict[str, Iterator[list[float]]] = {}
        for name, axis in grid.items():
            if isinstance(axis, Span):
                self._extensions[name] = axis.rounds(size)
                axis = next(self._extensions[name])
            if isinstance(axis, str) or not isinstance(axis, Iterable):
                raise InputError(f"The grid for {name} must be a list of values, not {axis!r}.")
            self.values[name] = [v.item() if isinstance(v, np.generic) else v for v in axis]
            if not self.values[name]:
                raise InputError(f"The grid for {name} is empty. Give it at least one value.")
        # For each candidate, the place of each of its values in `values`, in the order of adding.
        self._places = self._all_places()

    @property
    def candidates(self) -> list[Candidate]:
        """The first candidates, and then those of each extension."""
        axes = self.values.items()
        return [
            {name: values[at] for (name, values), at in zip(axes, place, strict=True)}
            for place in self._places
        ]

    def neighbours(self, index: int) -> list[int]:
        """Return the candidates that differ from one by a single step of a single parameter."""
        steps = np.abs(np.subtract(self._places, self._places[index])).sum(axis=1)
        return [int(other) for other in np.flatnonzero(steps == 1)]

    @property
    def middle(self) -> Candidate:
        """A typical candidate, for timing a method without tuning it."""
        return {name: values[len(values) // 2] for name, values in self.values.items()}

    def extend(self, best: Candidate) -> bool:
        """Go on along a span at whose end `best` lies, and return whether there was one."""
        for name, extensions in self._extensions.items():
            if best[name] == self.values[name][-1] and (more := next(extensions, None)):
                places = {other: range(len(values)) for other, values in self.values.items()}
                places[name] = range(len(self.values[name]), len(self.values[name]) + len(more))
                self._places += product(*places.values())
                self.values[name] += more
                return True
        return False

    def ahead(self) -> list[Candidate]:
        """Return the candidates that extending would still add, if the grid is one span."""
        if len(self.values) != 1 or not self._extensions:
            return []
        ((name, extensions),) = self._extensions.items()
        rounds = list(extensions)
        self._extensions[name] = iter(rounds)
        return [{name: value} for more in rounds for value in more]

    def exhaust(self) -> list[Candidate]:
        """Extend every span to its limit, and return all candidates."""
        for name, extensions in self._extensions.items():
            self.values[name] += [value for more in extensions for value in more]
        self._places = self._all_places()
        return self.candidates

    def at_edge(self, best: Candidate) -> list[str]:
        """Name the parameters whose best value ends a list of numbers that could go on."""
        return [
            name
            for name, values in self.values.items()
            if name not in self._extensions
            and len(values) > 1
            and all(isinstance(v, Real) and not isinstance(v, bool) for v in values)
            and best[name] in (min(values), max(values))
        ]

    def _all_places(self) -> list[tuple[int, ...]]:
        return list(product(*(range(len(values)) for values in self.values.values())))
