"""Parameters of methods and datasets, checked against the annotations of their signature."""

import inspect
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from copy import copy
from functools import lru_cache, wraps
from typing import Any, ParamSpec, TypeVar, get_origin, get_type_hints

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

from bench_core.errors import InputError, unknown

P = ParamSpec("P")
Result = TypeVar("Result")


class Parameters:
    """The keyword parameters of a function or class, leaving out the first `skip` of them."""

    def __init__(self, target: Callable[..., Any], skip: int = 0) -> None:
        if inspect.isclass(target):  # its own signature may be that of __new__
            target, skip = target.__init__, skip + 1
        listed = list(inspect.signature(target).parameters.values())[skip:]
        named = [p for p in listed if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        self.names = [p.name for p in named]
        self.defaults = {p.name: p.default for p in named if p.default is not p.empty}
        self.takes_any = any(p.kind is p.VAR_KEYWORD for p in listed)
        try:
            self.hints = get_type_hints(target, include_extras=True)
        except (NameError, SyntaxError, TypeError):  # annotations that are not for run time
            self.hints = {}
        self._adapters: dict[str, TypeAdapter[Any]] = {}

    def takes_list(self, name: str) -> bool:
        """Whether several values for `name` make one list, where they would otherwise sweep."""
        return get_origin(self.hints.get(name)) in (list, tuple, Sequence)

    def takes_text(self, name: str) -> bool:
        """Whether a value such as 2020 is meant as the text "2020"."""
        return self.hints.get(name) in (str, str | None, Sequence[str], list[str])

    def takes_fraction(self, name: str) -> bool:
        """Whether `name` is a real number, as a penalty is, and not a count."""
        if self.hints.get(name, Any) is Any:
            return False
        try:
            return bool(self._check_one("", name, 0.5) == 0.5)
        except InputError:
            return False

    def without(self, *names: str) -> "Parameters":
        rest = copy(self)
        rest.names = [name for name in self.names if name not in names]
        return rest

    def check(
        self, owner: str, values: Mapping[str, Any], also: Collection[str] = ()
    ) -> dict[str, Any]:
        """Return the values as their annotated types, or say which one is wrong.

        `also` names parameters that the caller handles, for the message about an unknown one.
        """
        for name in values:
            if name not in self.names and not self.takes_any:
                raise InputError(unknown(f"{owner} parameter", name, [*self.names, *also]))
        return {name: self._check_one(owner, name, value) for name, value in values.items()}

    def require(self, owner: str, supplied: Collection[str]) -> None:
        """Say which parameter without a default has no value."""
        for name in self.names:
            if name not in self.defaults and name not in supplied:
                raise InputError(f"{owner} needs a value for {name}: write {owner}:{name}=VALUE.")

    def _check_one(self, owner: str, name: str, value: Any) -> Any:
        if name not in self.hints:
            return value
        if name not in self._adapters:
            config = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)
            self._adapters[name] = TypeAdapter(tuple[self.hints[name]], config=config)  # type: ignore[name-defined]
        plain = value.item() if isinstance(value, np.generic) else value
        try:
            checked = self._adapters[name].validate_python((plain,))[0]
        except ValidationError as error:
            requirements = dict.fromkeys(e["msg"].removeprefix("Input ") for e in error.errors())
            reason = ", or ".join(requirements)
        else:
            if not isinstance(plain, bool) or type(checked) not in (int, float):
                return checked
            reason = "should be a number"
        raise InputError(f"{owner}: {name}={plain!r} is not valid: it {reason}.")


_cached = lru_cache(maxsize=256)(Parameters)


def parameters_of(target: Callable[..., Any], skip: int = 0) -> Parameters:
    hashable = isinstance(target, Hashable)  # a callable dataclass is not
    return _cached(target, skip) if hashable else Parameters(target, skip)


def checks_arguments(function: Callable[P, Result]) -> Callable[P, Result]:
    """Make a function check a direct call against its annotations, as a study's values are.

    Parameters
    ----------
    function : callable
        A function with annotated parameters.

    Returns
    -------
    callable
        The function, which first converts its arguments or raises `InputError`.
    """
    signature = inspect.signature(function)

    @wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> Result:
        call, parameters = signature.bind(*args, **kwargs), parameters_of(function)
        named = {k: v for k, v in call.arguments.items() if k in parameters.names}
        call.arguments.update(parameters.check(function.__name__, named))
        return function(*call.args, **call.kwargs)

    return checked
