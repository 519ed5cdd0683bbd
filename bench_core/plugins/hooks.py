"""The hooks that a plugin may implement."""

from collections.abc import Iterable

import pluggy

from bench_core.plugins.contract import Dataset, Method, Metric

PROJECT = "covbench"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def covbench_methods() -> Iterable[Method]:
    """Return the methods that this plugin adds."""
    raise NotImplementedError


@hookspec
def covbench_datasets() -> Iterable[Dataset]:
    """Return the datasets that this plugin adds."""
    raise NotImplementedError


@hookspec
def covbench_metrics() -> Iterable[Metric]:
    """Return the metrics that this plugin adds."""
    raise NotImplementedError


def name_for(kind: type) -> str:
    return f"{PROJECT}_{kind.__name__.lower()}s"
