"""Rules of the source's layout that import-linter can't state."""

import ast

from tests.helpers import ROOT

SOURCES = [
    file
    for folder in ("bench_core", "methods", "datasets", "metrics", "benchmarks")
    for file in sorted((ROOT / folder).rglob("*.py"))
]
OPEN_DESPITE_THE_NAME = {"_asdict", "_replace", "_fields", "_exit"}  # of the standard library


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in OPEN_DESPITE_THE_NAME


def foreign_private_names(source):
    """Name the private members that a module uses and doesn't define. A subclass may use self's."""
    defined, used, imported = set(), set(), set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                defined.add(name)
            case ast.Name(id=name, ctx=ast.Store()):
                defined.add(name)
            case ast.Attribute(value=ast.Name(id="self" | "cls"), attr=name, ctx=context):
                defined |= {name} if isinstance(context, ast.Store) else set()
            case ast.Attribute(value=ast.Call(func=ast.Name(id="super"))):
                pass
            case ast.Attribute(attr=name):
                used.add(name)
            case ast.Call(func=ast.Name(id="getattr"), args=[_, ast.Constant(value=name), *_]):
                used.add(name)
            case ast.ImportFrom(module=module, names=names):
                imported |= {*(module or "").split("."), *(alias.name for alias in names)}
    return set(filter(is_private, imported | (used - defined)))


def test_no_private_member_is_used_across_modules():
    found = {file.name: foreign_private_names(file.read_bytes()) for file in SOURCES}
    assert {name: members for name, members in found.items() if members} == {}


def test_the_search_for_private_members_finds_them():
    source = "from a import _b\nx._c()\ngetattr(x, '_d')\nx._e\ndef _e(self): self._f"
    assert foreign_private_names(source) == {"_b", "_c", "_d"}
