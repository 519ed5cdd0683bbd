"""Making a command's flags from the fields of a dataclass in `bench_core.options`."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import Field, fields
from enum import StrEnum
from functools import wraps
from typing import Annotated, Any, Literal, get_args, get_origin

from typer import Option

from bench_core.options import flag_name

Command = Callable[..., None]


def with_flags_of(*declarations: type[Any]) -> Callable[[Command], Command]:
    """Give a command one flag for each field. Its `**options` gets those that the user gave."""
    flags = {field.name: _parameter(field) for each in declarations for field in fields(each)}

    def decorate(command: Command) -> Command:
        @wraps(command)
        def call(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in flags}
            options = {k: getattr(v, "value", v) for k, v in given.items() if v is not None}
            command(**arguments, **options)

        *own, _options = inspect.signature(command).parameters.values()
        parameters = [*own, *flags.values()]
        call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        call.__annotations__ = {each.name: each.annotation for each in parameters}
        return call

    return decorate


def _parameter(field: Field[Any]) -> inspect.Parameter:
    kind, flag = _value_type(field.type), flag_name(field.name)
    if kind is bool and field.default is None:
        flag = f"{flag}/{flag_name('no_' + field.name)}"
    help, metavar = field.metadata["help"], field.metadata["metavar"]
    panel = field.metadata.get("purpose")
    option = Option(flag, help=help, metavar=metavar, show_default=False, rich_help_panel=panel)
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        field.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _value_type(hint: Any) -> Any:
    """Return the type that typer should parse. The dataset checks any bounds later."""
    if get_origin(hint) is Sequence:
        return list[str]
    if get_origin(hint) is Literal:
        return StrEnum("Choice", get_args(hint))
    return _value_type(get_args(hint)[0]) if get_args(hint) else hint
