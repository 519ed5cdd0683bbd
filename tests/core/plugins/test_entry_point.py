"""The rest of covbench uses `plugins.imports` only through the names that it exports."""

import ast

from bench_core.plugins import imports
from tests.helpers import ROOT


def test_no_module_imports_from_inside_the_package():
    core = ROOT / "bench_core"
    used = {
        f"{node.module}.{alias.name}"
        for file in core.rglob("*.py")
        if file.parent != core / "plugins" / "imports"
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith(imports.__name__)
        for alias in node.names
    }
    assert used == {f"{imports.__name__}.{name}" for name in imports.__all__}
