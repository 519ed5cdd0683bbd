"""Resolving method entries."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bench_core.errors import InputError
from bench_core.parameters import Parameters
from bench_core.plugins.adapters import method_parameters
from bench_core.plugins.registry import Registry
from bench_core.studies import sweeps
from bench_core.studies.entries import EVERY_METHOD, Entry
from bench_core.studies.plan import GROUPS, ORACLE, MethodCase

Axes = dict[str, list[Any]]

EDGES = "edges"  # the parameter of any method that asks for a number of edges
TUNE = "tune"  # the one that names parameters whose values are tuned over, where they would sweep


def name_each(entries: list[Entry], registry: Registry) -> Iterator[Entry]:
    """Replace the entry "*" by one for each registered method."""
    for entry in entries:
        if entry.name != EVERY_METHOD:
            yield entry
        elif entry.params or entry.label:
            raise InputError(f"{EVERY_METHOD!r} stands for every method, and takes no parameters.")
        else:
            yield from (Entry(name=name) for name in registry.methods.items)


def own_params(case: MethodCase) -> dict[str, Any]:
    """Return the parameters that are meant for the method itself."""
    ours = [TUNE, *case.listed] if case.listed else []
    if case.target_edges is not None:
        ours.append(EDGES)
    return {name: value for name, value in case.params.items() if name not in ours}


def count(entry: Entry, registry: Registry) -> int:
    return sweeps.count(_axes(entry, method_parameters(registry.methods[entry.name]))[0])


def _axes(entry: Entry, parameters: Parameters) -> tuple[Axes, Axes]:
    """Return the values to sweep, and those to tune over."""
    swept = sweeps.axes(entry, parameters)
    if TUNE not in swept or TUNE in parameters.names:
        return swept, {}
    names = [str(name).replace("-", "_") for name in swept[TUNE]]
    if unlisted := [name for name in names if name not in swept or name == TUNE]:
        if parameters.takes_any:  # it is the method's own
            return swept, {}
        raise InputError(
            f"{entry.name}: {TUNE} names a parameter whose values are listed, and {unlisted[0]!r} "
            f"is none. Write {entry.name}:alpha=0.1,0.2:{TUNE}=alpha."
        )
    listed = {
        name: [parameters.check(entry.name, {name: value})[name] for value in swept[name]]
        for name in names
    }
    return {name: axis for name, axis in swept.items() if name not in (TUNE, *listed)}, listed


def resolve(entry: Entry, registry: Registry) -> Iterator[MethodCase]:
    method = registry.methods[entry.name]
    parameters = method_parameters(method)
    swept, listed = _axes(entry, parameters)
    tuning = {**listed, TUNE: sorted(listed)} if listed else {}
    for given in sweeps.expand(swept):
        if given.get("covariance") == "precomputed":
            raise InputError(f"{entry.name}: methods get rows here, so leave out covariance.")
        target = None if EDGES in parameters.names else given.get(EDGES)
        if target is not None and (type(target) is not int or target < 0):
            raise InputError(f"{entry.name}: {EDGES}={target!r} should be a whole number from 0.")
        own = {key: value for key, value in given.items() if key != EDGES or target is None}
        # A placeholder is checked as what it will become.
        placeholders: dict[str, Any] = {k: 1 for k, v in own.items() if v == ORACLE}
        placeholders |= {k: np.zeros((1, 1)) for k, v in own.items() if v == GROUPS}
        for key in placeholders:
            if own[key] == ORACLE and parameters.takes_fraction(key):
                raise InputError(
                    f"{entry.name}: {ORACLE} is the true number of edges, which doesn't suit {key}."
                )
        checked = parameters.check(entry.name, own | placeholders, also=[EDGES, TUNE])
        oracle = bool(method.oracle) or ORACLE in own.values()
        label = sweeps.label(entry, entry.name, given if entry.label else given | tuning, swept)
        yield MethodCase(
            name=entry.name,
            params=tuning
            | given
            | {key: value for key, value in checked.items() if key not in placeholders},
            label=f"{label} (oracle)" if oracle and ORACLE not in label.lower() else label,
            fingerprint=registry.methods.origins[entry.name].fingerprint,
            oracle=oracle,
            own=not registry.methods.origins[entry.name].built_in,
            sparse_in=method.sparse_in,
            target_edges=target,
            listed=listed,
        )
