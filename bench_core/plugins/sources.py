"""The files behind a plugin: importing them, noticing that they changed, and carrying them."""

import ast
import hashlib
import inspect
import os
import sys
import sysconfig
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

CODE_SUFFIXES = {".py", ".pyx", ".r", ".jl", ".so", ".pyd"}
_NOT_THE_USERS = (
    "__main__",
    "__mp_main__",
    "covbench_plugin_",
    "bench_core",
    "bench_methods",
    "bench_datasets",
    "bench_metrics",
)


def digest(*parts: bytes | memoryview | str) -> str:
    hasher = hashlib.sha256()
    for part in parts:
        hasher.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return hasher.hexdigest()[:20]


def digest_files(files: Iterable[Path]) -> str:
    """Hash the contents alone, so that moving a plugin doesn't count as changing it."""
    return digest(*sorted(digest(file.read_bytes()) for file in set(files)))


def code_files(folder: Path) -> list[Path]:
    return [file for file in folder.rglob("*") if file.suffix.lower() in CODE_SUFFIXES]


def package_files(module_name: str) -> list[Path]:
    """Return the code of the whole package that an imported module belongs to."""
    top = sys.modules[module_name.partition(".")[0]]
    if hasattr(top, "__path__"):
        return [file for folder in top.__path__ for file in code_files(Path(folder))]
    return [Path(inspect.getfile(top))]


def users_module_files() -> list[Path]:
    """Return the files of the imported modules that are neither libraries nor the script."""
    named = list(sys.modules.items())
    files = (
        vars(m).get("__file__")
        for n, m in named
        if isinstance(m, ModuleType) and not n.startswith(_NOT_THE_USERS)
    )
    return [Path(f) for f in files if f and not _is_library(f) and Path(f).is_file()]


def import_file(path: Path) -> tuple[ModuleType, list[Path]]:
    """Run a plugin file. Return it with its files: itself and the neighbours that it imports."""
    module = ModuleType(f"covbench_plugin_{digest(str(path))}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    neighbours = _neighbours(path)
    for name in [name for name in sys.modules if name.partition(".")[0] in neighbours]:
        del sys.modules[name]  # so that an edit shows, and another plugin may use the same name
    folder = [str(path.parent)] * bool(neighbours)
    sys.path[:0] = folder
    try:
        # Compiled here, since cached bytecode can miss an edit made within the same second.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    finally:
        for entry in folder:  # it stays at the end, for imports inside functions
            sys.path.remove(entry)
            sys.path += [entry] * (entry not in sys.path)
    return module, [path, *(file for files in neighbours.values() for file in files)]


def _neighbours(path: Path) -> dict[str, list[Path]]:
    """Find the modules and packages beside a file that it imports, even indirectly."""
    found: dict[str, list[Path]] = {}
    unread = [path]
    while unread:
        file = unread.pop()
        for name in _imported_names(file) - found.keys() - sys.stdlib_module_names:
            loaded = getattr(sys.modules.get(name), "__file__", None)
            if name.startswith(_NOT_THE_USERS) or (loaded and _is_library(loaded)):
                continue
            if files := [*path.parent.glob(f"{name}.py"), *code_files(path.parent / name)]:
                found[name] = files
                unread += [other for other in files if other.suffix == ".py"]
    return found


def _imported_names(file: Path) -> set[str]:
    names = set()
    for node in ast.walk(ast.parse(file.read_bytes(), str(file))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.add(node.module)
    return {name.partition(".")[0] for name in names}


def _is_library(file: str) -> bool:
    return file.startswith(sysconfig.get_path("stdlib")) or "-packages" in file


@dataclass(frozen=True)
class Parcel:
    """A file and those that it needs, packed for a worker that may not share our disk."""

    main: Path
    contents: dict[Path, bytes]

    @classmethod
    def pack(cls, main: Path, others: Iterable[Path] = ()) -> "Parcel":
        return cls(main, {file: file.read_bytes() for file in (main, *others)})

    def unpack(self, scratch: Path) -> Path:
        """Return the main file: the original if it is here and unchanged, or else a copy."""
        if all(os.access(f, os.R_OK) and f.read_bytes() == c for f, c in self.contents.items()):
            return self.main
        root = Path(tempfile.mkdtemp(dir=scratch))
        for file, content in self.contents.items():
            copy = root / file.relative_to(file.anchor)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)
        return root / self.main.relative_to(self.main.anchor)
