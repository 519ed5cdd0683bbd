"""Write docs/reference.md from the docstrings of the public names."""

import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
MODULES = ["bench_methods", "bench_core", "bench_datasets", "bench_metrics", "bench_core.linalg"]
HEAD = """# Python reference

These names are [supported](architecture.md#what-stays-supported).
`python scripts/write_reference.py` makes this page from their docstrings."""


def page() -> str:
    parts = [HEAD]
    for module in map(import_module, MODULES):
        parts += [f"## `{module.__name__}`", markdown(module)]
        for name in module.__all__:
            item = getattr(module, name)
            if getattr(item, "__module__", "").startswith("bench_"):
                parts += [f"### `{name}`", *describe(name, item)]
            elif name == "hookimpl":
                parts += ["### `hookimpl`", "Marks a [plugin's](plugin-reference.md) hook."]
    return "\n\n".join(filter(None, parts)) + "\n"


def describe(name: str, item: Any) -> Iterator[str]:
    if not (inspect.isclass(item) and issubclass(item, Exception)):
        yield f"`{call(name, item)}`"
    yield markdown(item)
    if inspect.isclass(item) and item.__module__.startswith("bench_core"):
        members = {
            call(member, value): " ".join(value.__doc__.split("\n\n")[0].split())
            for member in vars(item)
            if not member.startswith(("_", "set_"))
            and (inspect.isroutine(value := getattr(item, member)) or isinstance(value, property))
            and value.__doc__
        }
        yield "\n".join(f"- `.{usage}`: {text}" for usage, text in members.items())


def call(name: str, item: Any) -> str:
    """Write how it is called, without the annotations."""
    if not callable(item):
        return name
    signature = inspect.signature(item)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return name + str(signature.replace(parameters=bare, return_annotation=signature.empty))


def markdown(item: Any) -> str:
    """Turn a numpydoc docstring's headings, entries and examples into Markdown."""
    text = inspect.cleandoc(item.__doc__ or "") + "\n"
    text, _, examples = text.partition("Examples\n--------\n")
    text = re.sub(r"^(\w.*)\n-{3,}$", r"**\1**\n", text, flags=re.M)
    text = re.sub(r"^([\w*]+(?:, \w+)*) : (.*)\n    ", r"- `\1` (\2): ", text, flags=re.M)
    text = re.sub(r"^([\w.]+) : |^\.\. \[(\d+)\] ", r"- \1\2: ", text, flags=re.M)
    text = re.sub(r"(?<=\S)\n    +", "\n  ", text).rstrip()
    return f"{text}\n\n```text\n{examples}```" if examples else text


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
