"""Importing from a plugin file's folder, with Python's own imports.

Two plugins may each have a `utils.py`, so only one folder at a time is on `sys.path`. A worker
runs one plugin's methods, and that plugin's folder simply stays there. Planning looks at every
plugin, and a dataset or metric may come from another folder, so there the active scope changes.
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
from bench_core.plugins.imports.modules import is_user_code, locations, top_level_specs

# It goes first, or a user's `random.py` would break every library. The closing separator tells
# our entry from Python's own.
STANDARD_LIBRARY = sysconfig.get_path("stdlib") + os.sep

_active: "ImportScope | None" = None


class ImportScope:
    """A folder, with the entries that its code added to `sys.path` and the modules found there."""

    def __init__(self, folder: Path) -> None:
        importlib.invalidate_caches()
        self.folder = folder
        self._prepended, self._appended = [STANDARD_LIBRARY, str(folder)], list[str]()
        self._modules: dict[str, ModuleType] = {}  # kept here while the scope is inactive
        self._specs: dict[str, ModuleSpec] = {}

    @contextmanager
    def keeping_path_entries(self) -> Iterator[None]:
        """Make what a plugin adds to `sys.path` while it loads a part of this scope alone."""
        before = list(sys.path)
        try:
            yield
        finally:
            last_prepended = len(sys.path) - len(before) + len(self._prepended)
            added = [(i, entry) for i, entry in enumerate(sys.path) if entry not in before]
            self._prepended[1:1] = [entry for i, entry in added if i <= last_prepended]
            self._appended += [entry for i, entry in added if i > last_prepended]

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
        return PathFinder.find_spec(name, self._prepended[1:])

    def own_specs(self) -> dict[str, ModuleSpec]:
        """Return the top-level modules that have been imported from here."""
        if _active is self:
            folders = {Path(entry).absolute() for entry in (*self._prepended[1:], *self._appended)}
            self._specs = {
                name: spec
                for name, spec in top_level_specs(sys.modules).items()
                if name not in self._outer_names
                and is_user_code(spec)
                and locations(spec)[0].parent in folders
            }
        return self._specs

    def _install(self) -> None:
        clashing = {
            name
            for name, spec in top_level_specs(sys.modules).items()
            if name in self._specs or (is_user_code(spec) and _is_module(self.find(name)))
        }
        self._shadowed = _pop_modules(clashing)
        self._outer_names = set(sys.modules)
        sys.path[:] = [*self._prepended, *sys.path, *self._appended]
        sys.modules.update(self._modules)

    def _uninstall(self) -> None:
        self._modules = _pop_modules(set(self.own_specs()))
        for entry in (*self._prepended, *self._appended):
            with suppress(ValueError):
                sys.path.remove(entry)
        sys.modules.update(self._shadowed)


def activate(scope: ImportScope | None) -> None:
    """Make this the folder that imports look in, until another scope is activated."""
    global _active
    if scope is not _active:
        if _active is not None:
            _active._uninstall()
        _active = scope
        if scope is not None:
            scope._install()


@contextmanager
def scoped(scope: ImportScope | None) -> Iterator[None]:
    """Activate a scope, or none, for one block. It also serves as a function's decorator."""
    before = _active
    activate(scope)
    try:
        yield
    finally:
        activate(before)


class ScriptModuleFinder:
    """A finder that gives a worker the modules that the calling script had, where it can see them.

    Imported code is pickled by its name alone, and an installed copy may have the same name. Create
    the finder in the script's process, and put it on `sys.meta_path` in the worker.
    """

    def __init__(self) -> None:
        specs = filter(is_user_code, top_level_specs(sys.modules).values())
        self._files = {s.name: s.origin for s in specs if s.has_location and s.origin}

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in self._files or not Path(self._files[name]).is_file():
            return None
        if _active is not None and _is_module(_active.find(name)):
            return None  # a plugin's own module comes first
        return importlib.util.spec_from_file_location(name, self._files[name])


def worker_search_path() -> list[str]:
    """Return our `sys.path` without any plugin's folder, and with the standard library first."""
    with scoped(None):
        return [STANDARD_LIBRARY, *(str(Path(entry).absolute()) for entry in sys.path)]


def _is_module(spec: ModuleSpec | None) -> bool:
    """Any folder passes for a namespace package, but that shadows no module."""
    return spec is not None and spec.has_location


def _pop_modules(packages: set[str]) -> dict[str, ModuleType]:
    names = [name for name in sys.modules if name.partition(".")[0] in packages] if packages else []
    return {name: sys.modules.pop(name) for name in names}
