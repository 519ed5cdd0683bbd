"""The built-in plugins use only the names of `bench_core.linalg` that any plugin may use."""

import ast

import pytest

from bench_core import linalg
from tests.helpers import ROOT


def linalg_names(source):
    """Name what a module imports from `bench_core.linalg`, or reads as `linalg.NAME`."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.ImportFrom(module="bench_core.linalg", names=aliases):
                names |= {alias.name for alias in aliases}
            case ast.Attribute(value=ast.Name(id="linalg"), attr=name):
                names.add(name)
    return names


@pytest.mark.parametrize("folder", ["methods", "datasets", "metrics"])
def test_plugins_use_only_public_names(folder):
    used = set().union(*(linalg_names(file.read_bytes()) for file in (ROOT / folder).rglob("*.py")))
    assert used
    assert used - set(linalg.__all__) == set()


def test_the_search_finds_both_forms_and_ignores_numpy():
    source = "from bench_core.linalg import a as z\nlinalg.b(np.linalg.c)"
    assert linalg_names(source) == {"a", "b"}
