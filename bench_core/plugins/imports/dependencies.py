"""What a worker loaded beyond what a plan can know: late imports, settings, R scripts.

A worker reports each dependency with its digest, the record keeps the list, and the next run checks
whether the digests are still the same. In a report, each key is a `Dependency` written as JSON.
That is part of the stored format.
"""

import importlib.util
import json
import os
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

from bench_core.digests import digest_files
from bench_core.plugins import r_bridge
from bench_core.plugins.imports import modules
from bench_core.plugins.imports.files import drop_recent_bytecode, is_code
from bench_core.plugins.imports.scopes import ImportScope, scoped

EDITED_IN_USE = ""  # stands for the digest of a file that was edited while it was in use
ALWAYS_RECORDED = "sklearn"  # every worker has it before any plugin, and some built-ins wrap it
_NOT_INPUTS = ("__pycache__", ".cache", ".dist-info", ".egg-info")


class Dependency(NamedTuple):
    kind: Literal["file", "module"]
    name: str
    scope: str | None = None  # if given, `name` is relative to this scope's folder, which may move


class DependencyRecorder:
    """Notes the modules that this process imports and the files that it reads."""

    def __init__(self, scopes: Mapping[str, ImportScope], scratch: Path) -> None:
        self._scopes, self._scratch = scopes, scratch
        self._versions, self._found = modules.ModuleVersions(), dict[str, str]()
        self._known = set(modules.top_level_specs(sys.modules)) - {ALWAYS_RECORDED}
        self._covbench_folders = [Path(__file__).parents[2]]
        self._read: dict[str, float] = {}  # with the time of its last change
        self._seen: set[str] = set()
        self._written: set[str] = set()
        self._module_count, self._is_recording, self._since = 0, True, time.time()
        sys.addaudithook(self._audit)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave out the work of built-ins, whose code and data the plan covers."""
        count, was_recording, self._is_recording = len(sys.modules), self._is_recording, False
        try:
            yield
        finally:
            self._is_recording = was_recording
            if len(sys.modules) > count:
                new = modules.top_level_specs(list(sys.modules)[count:])
                self._known |= new.keys()
                for name in new.keys() & modules.OUR_PACKAGES:
                    self._covbench_folders += modules.locations(new[name])

    def report(self) -> Mapping[str, str]:
        """Return all that was loaded so far, since any later cell may depend on it."""
        self._is_recording = False
        if self._read or len(sys.modules) != self._module_count:
            self._module_count = len(sys.modules)
            for dependency, version in [*self._new_files(), *self._new_modules()]:
                self._found.setdefault(json.dumps(dependency), version)
        self._is_recording, self._since = True, time.time()
        return self._found

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("open", r_bridge.READ_EVENT) or not self._is_recording:
            return
        with suppress(OSError, TypeError, ValueError):
            name = os.path.abspath(os.fsdecode(arguments[0]))  # noqa: PTH100
            if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
                self._written.add(name)
                return
            if name.endswith(".pyc"):
                name = importlib.util.source_from_cache(name)
            if name not in self._seen:
                self._seen.add(name)
                self._read[name] = os.stat(name).st_mtime  # noqa: PTH116

    def _new_files(self) -> Iterator[tuple[Dependency, str]]:
        read, self._read = self._read, {}
        for name, modified in read.items():
            file = Path(name)
            # A file without an extension is a device, a lock or the like.
            if not file.suffix or name in self._written:
                continue
            if any(folder.endswith(_NOT_INPUTS) for folder in file.parts):
                continue
            if modules.is_library(file) or not file.is_file():
                continue
            if (dependency := self._as_dependency(file)) is None:
                continue
            is_new = self._since <= modified <= time.time() and self._scratch not in file.parents
            if is_new and not is_code(file):  # the output of a program that the method ran
                self._seen.discard(name)
                continue
            drop_recent_bytecode([file])
            with suppress(OSError):
                is_unchanged = not is_new and file.stat().st_mtime == modified
                yield dependency, digest_files([file]) if is_unchanged else EDITED_IN_USE

    def _as_dependency(self, file: Path) -> Dependency | None:
        if any(map(file.is_relative_to, self._covbench_folders)):
            return None
        for key, scope in self._scopes.items():
            if file.is_relative_to(scope.folder):
                return Dependency("file", file.relative_to(scope.folder).as_posix(), key)
        return None if file.is_relative_to(self._scratch) else Dependency("file", str(file))

    def _new_modules(self) -> Iterator[tuple[Dependency, str]]:
        """A module's files don't tell a library's version, or that another copy is found first."""
        own = {name for scope in self._scopes.values() for name in scope.own_specs()}
        for name, spec in modules.top_level_specs(sys.modules).items():
            if name not in self._known and name not in own:
                self._known.add(name)
                yield Dependency("module", name), self._versions.of(spec)


class DependencyChecker:
    """Compares recorded dependencies with the files and modules on this machine."""

    def __init__(self, scopes: Mapping[str, ImportScope]) -> None:
        self._scopes, self._versions = scopes, modules.ModuleVersions()
        self._digest = cache(self._compute_digest)

    def visible(self, loaded: Mapping[str, str]) -> Mapping[str, str]:
        """Leave out what only a worker's machine has, which no later run could check."""
        return {text: version for text, version in loaded.items() if self._digest(text)}

    def changed(self, text: str, version: str) -> str | None:
        """Return the dependency's name if it is not as it was."""
        dependency = Dependency(*json.loads(text))
        if dependency.scope is not None and dependency.scope not in self._scopes:
            return None  # that plugin has changed as a whole, which the plan shows, or is not used
        return None if self._digest(text) == version else dependency.name

    def _compute_digest(self, text: str) -> str | None:
        kind, name, scope = Dependency(*json.loads(text))
        try:
            if kind == "file":
                return digest_files([self._scopes[scope].folder / name if scope else Path(name)])
            with scoped(None):
                spec = importlib.util.find_spec(name)
                return self._versions.of(spec) if spec and modules.locations(spec) else None
        except (ImportError, KeyError, OSError, ValueError):
            return None
