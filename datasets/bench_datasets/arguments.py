"""Holding direct calls to the limits that a study's parameters are held to."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import ParamSpec

from pydantic import ConfigDict, ValidationError, validate_call

from bench_core import InputError, Sample

P = ParamSpec("P")


def checks_arguments(load: Callable[P, Sample]) -> Callable[P, Sample]:
    """Refuse arguments that break the function's annotations."""
    config = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)
    validated = validate_call(config=config)(load)

    @wraps(load)
    def checked(*args: P.args, **kwargs: P.kwargs) -> Sample:
        named = signature(load).bind(*args, **kwargs).arguments
        try:
            return validated(**named)  # type: ignore[call-arg]
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(
                f"{load.__name__}: {first['loc'][0]}={first['input']!r} is not valid: it "
                f"{first['msg'].removeprefix('Input ')}."
            ) from None

    return checked
