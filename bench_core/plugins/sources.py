"""The files behind a plugin: importing them, noticing that they changed, and carrying them."""

import hashlib
import inspect
import os
import sys
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

CODE_SUFFIXES = {".py", ".pyx", ".r", ".jl", ".so", ".pyd"}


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


def import_file(path: Path) -> tuple[ModuleType, list[Path]]:
    """Run a plugin file. Return it with its files: itself and the neighbours that it imports."""
    module = ModuleType(f"covbench_plugin_{digest(str(path))}")
    module.__file__ = str(path)
    before = set(sys.modules)
    sys.modules[module.__name__] = module
    sys.path.append(str(path.parent))  # last, so that a neighbour can't shadow a library
    try:
        # Compiled here, since cached bytecode can miss an edit made within the same second.
        exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    finally:
        sys.path.remove(str(path.parent))
        neighbours = {
            name: Path(file)
            for name in set(sys.modules) - before - {module.__name__}
            if (file := getattr(sys.modules[name], "__file__", None))
            and _is_neighbour(name, Path(file), path.parent)
        }
        # Forgotten, so that the next load sees an edit and another plugin may reuse the name.
        for name in neighbours:
            del sys.modules[name]
    return module, [path, *neighbours.values()]


def _is_neighbour(name: str, file: Path, folder: Path) -> bool:
    top = folder / name.partition(".")[0]
    return file.is_relative_to(top) or file == top.with_suffix(".py")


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
