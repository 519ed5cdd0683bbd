"""Importing from a plugin file's folder, with Python's own imports.

Two plugins may each have a `utils.py`, so only one folder at a time is on `sys.path`. A worker
runs one plugin's methods, and that plugin's folder simply stays there. Planning looks at every
plugin, and a dataset or metric may come from another folder: they take turns.
"""

import importlib
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType

from bench_core.digests import digest
from bench_core.plugins.modules import imported_specs, is_users, places

# It goes first, or a user's `random.py` would break every library. The closing separator tells
# our entry from Python's own.
STANDARD_LIBRARY = sysconfig.get_path("stdlib") + os.sep

_resident: "ImportScope | None" = None


class ImportScope:
    """A folder, with the entries that its code added to `sys.path` and the modules found there."""

    def __init__(self, folder: Path) -> None:
        importlib.invalidate_caches()
        self.folder = folder
        self._first, self._last = [STANDARD_LIBRARY, str(folder)], list[str]()
        self._modules: dict[str, ModuleType] = {}  # while another home is in use
        self._specs: dict[str, ModuleSpec] = {}

    @contextmanager
    def keeping_path_entries(self) -> Iterator[None]:
        """Make what a plugin adds to `sys.path` while it loads a part of this home alone."""
        before = list(sys.path)
        try:
            yield
        finally:
            middle = len(sys.path) - len(before) + len(self._first)
            added = [(i, entry) for i, entry in enumerate(sys.path) if entry not in before]
            self._first[1:1] = [entry for i, entry in added if i <= middle]
            self._last += [entry for i, entry in added if i > middle]

    def import_file(self, file: Path) -> ModuleType:
        """Import it by its name, so that the processes that it starts can import it too."""
        name = file.stem
        if file.suffix == ".py" and "." not in name:
            known = name in sys.modules or name in sys.stdlib_module_names
            if not known and (spec := self.find(name)) and spec.origin == str(file):
                return importlib.import_module(name)
        loader = SourceFileLoader(f"covbench_plugin_{digest(str(file))}", str(file))
        spec = importlib.util.spec_from_loader(loader.name, loader)
        assert spec is not None
        sys.modules[loader.name] = module = importlib.util.module_from_spec(spec)
        try:
            loader.exec_module(module)
        finally:
            del sys.modules[loader.name]  # so that its functions are pickled by value
        return module

    def find(self, name: str) -> ModuleSpec | None:
        return PathFinder.find_spec(name, self._first[1:])

    def own_specs(self) -> dict[str, ModuleSpec]:
        """Return the top-level modules that have been imported from here."""
        if _resident is self:
            folders = {Path(entry).absolute() for entry in (*self._first[1:], *self._last)}
            self._specs = {
                name: spec
                for name, spec in imported_specs().items()
                if name not in self._outer_names
                and is_users(spec)
                and places(spec)[0].parent in folders
            }
        return self._specs

    def _move_in(self) -> None:
        namesakes = {
            name
            for name, spec in imported_specs().items()
            if name in self._specs or (is_users(spec) and _is_module(self.find(name)))
        }
        self._hidden = _take_out(namesakes)
        self._outer_names = set(sys.modules)
        sys.path[:] = [*self._first, *sys.path, *self._last]
        sys.modules.update(self._modules)

    def _move_out(self) -> None:
        self._modules = _take_out(set(self.own_specs()))
        for entry in (*self._first, *self._last):
            with suppress(ValueError):
                sys.path.remove(entry)
        sys.modules.update(self._hidden)


def activate(home: ImportScope | None) -> None:
    """Make this the folder that imports look in, until another takes its place."""
    global _resident
    if home is not _resident:
        if _resident is not None:
            _resident._move_out()
        _resident = home
        if home is not None:
            home._move_in()


@contextmanager
def scoped(home: ImportScope | None) -> Iterator[None]:
    before = _resident
    activate(home)
    try:
        yield
    finally:
        activate(before)


def is_at_home(name: str) -> bool:
    """Whether the folder in use has a top-level module of this name."""
    return _resident is not None and _is_module(_resident.find(name))


def _is_module(spec: ModuleSpec | None) -> bool:
    """Any folder passes for a namespace package, but that hides no module."""
    return spec is not None and spec.has_location


def _take_out(packages: set[str]) -> dict[str, ModuleType]:
    names = [name for name in sys.modules if name.partition(".")[0] in packages] if packages else []
    return {name: sys.modules.pop(name) for name in names}
