"""Writing a new plugin package from the templates."""

import re
from pathlib import Path
from string import Template

from bench_core.errors import InputError

TEMPLATES = Path(__file__).parent / "templates"


def write_plugin(kind: str, name: str, folder: Path) -> Path:
    """Create `folder` with a package that adds one `kind` of thing, and return its module."""
    if not re.fullmatch(r"[A-Za-z]([A-Za-z0-9_-]*[A-Za-z0-9])?", name):
        raise InputError(
            f"{name!r} can't name a package. Use letters, digits and hyphens: my-{kind}."
        )
    if folder.exists():
        raise InputError(f"{folder} exists already. Choose another name, or move it away.")
    module = "covbench_" + name.lower().replace("-", "_")
    files = {
        "pyproject.toml": "pyproject.toml",
        f"{module}.py": f"{kind}.py",
        f"test_{module}.py": f"test_{kind}.py",
        ".gitignore": "gitignore",
    }
    if kind == "method":
        files |= {
            "asv.conf.json": "asv.conf.json",
            "benchmarks/__init__.py": "benchmarks_package.py",
            "benchmarks/methods.py": "benchmarks.py",
        }
    for target, source in files.items():
        (folder / target).parent.mkdir(exist_ok=True)
        template = Template((TEMPLATES / f"{source}.txt").read_text(encoding="utf-8"))
        (folder / target).write_text(template.substitute(name=name, module=module), "utf-8")
    return folder / f"{module}.py"
