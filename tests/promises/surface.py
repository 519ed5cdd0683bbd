"""Everything that a program can rely on, as plain data.

A release adds its own file: python tests/promises/surface.py > tests/data/release-X/surface.json
"""

import enum
import importlib
import inspect
import json
import typing

import typer.main

from bench_core import run
from bench_core.cli.app import app
from bench_core.plugins import hooks
from bench_core.plugins.registry import Registry
from bench_core.studies.entries import DatasetEntry, Entry
from bench_core.studies.study import Published, Study, built_in_studies

MODULES = ["bench_core", "bench_core.linalg", "bench_methods", "bench_datasets", "bench_metrics"]


def arguments(function):
    """Return each argument's name, kind and default, in order."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, plain(p.default)] for p in parameters]


def plain(default):
    if default is inspect.Parameter.empty:
        return "required"
    return repr(default) if isinstance(default, int | float | str | tuple | None) else "an object"


def own_members(cls):
    """Yield the public members, but for those that a library's base class brings."""
    for base in (base for base in cls.__mro__ if base.__module__.startswith("bench_")):
        yield from (name for name in vars(base) if not name.startswith(("_", "set_")))


def callables():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            item = getattr(module, name)
            found[f"{module.__name__}.{name}"] = arguments(item)
            for member in own_members(item) if inspect.isclass(item) else []:
                value = getattr(item, member, None)
                is_method = inspect.isroutine(value)
                found[f"{module.__name__}.{name}.{member}"] = arguments(value) if is_method else []
    registry = Registry([])
    for name, method in registry.methods.items.items():
        estimator = method.estimator
        found[f"method {name}"] = arguments(
            type(estimator) if hasattr(estimator, "fit") else estimator
        )
    for name, dataset in registry.datasets.items.items():
        found[f"dataset {name}"] = arguments(dataset.load)
    return found


def words():
    found = {f"study {name}" for name in built_in_studies()}
    for model in (Study, Entry, DatasetEntry, Published):
        found |= {f"key {model.__name__}.{key}" for key in model.model_fields}
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            flags = [*option.opts, *option.secondary_opts]
            found |= {f"bench {name} {flag}" for flag in flags}
    for command in app.registered_commands:
        for name, hint in typing.get_type_hints(command.callback).items():
            kinds = [k for k in (hint, *typing.get_args(hint)) if isinstance(k, enum.EnumType)]
            found |= {f"bench {command.callback.__name__} {name}={c}" for k in kinds for c in k}
    holders = [hooks, *filter(inspect.isclass, vars(hooks).values())]
    found |= {f"hook {n}" for holder in holders for n in vars(holder) if n.startswith("covbench_")}
    frame = run(methods=["diagonal"], datasets=["hubs:p=4"], replicates=1, jobs=1)
    return sorted(found | {f"column {name}" for name in frame.columns})


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in callables().items()]
    print(
        '{"callables": {',
        ",\n".join(lines),
        '}, "words":',
        json.dumps(words(), indent=0),
        "}",
        sep="\n",
    )
