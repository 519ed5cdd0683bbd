"""Listing a plugin's files, and copying them to a worker."""

import os
import re
import tempfile
import time
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import cache_from_source
from pathlib import Path
from typing import Self

CODE_SUFFIXES = {".py", ".pyx", ".r", ".jl", ".so", ".pyd"}


def is_code(file: Path) -> bool:
    return file.suffix.lower() in CODE_SUFFIXES


def code_files(path: Path) -> list[Path]:
    return [file for file in files_in(path) if is_code(file)]


def files_in(path: Path) -> list[Path]:
    """Return a file itself, or all the files below a folder."""
    if path.name == "__pycache__":
        return []
    if not path.is_dir():
        return [path] if path.is_file() else []
    found = []
    with suppress(PermissionError), os.scandir(path) as entries:  # a third of the time of rglob
        for entry in entries:
            if entry.is_dir(follow_symlinks=False):
                found += files_in(path / entry.name)
            elif entry.is_file():
                found.append(path / entry.name)
    return found


def _with_named_neighbours(files: Collection[Path], folder: Path) -> set[Path]:
    """Add the code in `folder` whose name occurs in these files, since they may load it later."""
    found, unread = set(files), [file for file in files if is_code(file)]
    beside = [path for path in folder.iterdir() if not os.access(path / "pyvenv.cfg", os.F_OK)]
    while unread:
        words = set(re.findall(r"\w+", unread.pop().read_text("utf-8", errors="ignore")))
        named = {file for path in beside if path.stem in words for file in code_files(path)}
        unread += named - found
        found |= named
    return found


def drop_recent_bytecode(files: Iterable[Path]) -> None:
    """Python dates bytecode to the second, so it would miss another edit within that second."""
    for file in files:
        with suppress(OSError):
            if file.suffix == ".py" and time.time() - file.stat().st_mtime < 2:
                Path(cache_from_source(str(file))).unlink()


@dataclass(frozen=True)
class FileBundle:
    """A file and those that it needs, packed for a worker that may not share our disk."""

    main: Path
    contents: dict[Path, bytes]

    @classmethod
    def pack(cls, main: Path, others: Collection[Path] = (), folder: Path | None = None) -> Self:
        """Read the files, and the code in `folder` that `others` mention by name."""
        others = others if folder is None else _with_named_neighbours(others, folder)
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
