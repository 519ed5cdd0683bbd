"""Signatures for loaders that pass their keywords on to a dataclass.

Studies, `bench list` and `help()` all read a dataset's parameters from its loader's signature.
"""

from collections.abc import Callable
from inspect import Signature, signature
from typing import Any, TypeVar

from bench_core import Sample

Loader = TypeVar("Loader", bound=Callable[..., Sample])


def keywords_of(options: type[Any], *, without: str = "") -> Callable[[Loader], Loader]:
    """Show the fields of a dataclass in place of a loader's `**keywords`."""

    def decorate(load: Loader) -> Loader:
        listed = [p for p in signature(load).parameters.values() if p.kind is not p.VAR_KEYWORD]
        listed += [p for p in signature(options).parameters.values() if p.name != without]
        load.__signature__ = Signature(listed, return_annotation=Sample)  # type: ignore[attr-defined]
        load.__annotations__ = {parameter.name: parameter.annotation for parameter in listed}
        return load

    return decorate
