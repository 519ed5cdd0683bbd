"""What a worker really loaded, beyond what a plan can know: late imports, settings, R scripts.

As with a compiler's list of headers, a worker reports each source with its digest, the record
keeps the list, and the next run looks whether they are still the same.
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
from bench_core.plugins.modules import OUR_PACKAGES, Versions, imported_specs, is_library, places
from bench_core.plugins.scopes import ImportScope, scoped
from bench_core.plugins.sources import drop_young_bytecode, is_code

Loaded = Mapping[str, str]  # the digest of each `Source`, written as JSON

UNSETTLED = ""  # the digest of a file that was edited while it was in use
WRAPPED = "sklearn"  # every worker has it before any plugin, and it does some built-ins' fits
_NOT_INPUTS = ("__pycache__", ".cache", ".dist-info", ".egg-info")


class Source(NamedTuple):
    kind: Literal["file", "module"]
    name: str
    home: str | None = None  # a name within this plugin's folder, which may move


class DependencyRecorder:
    """Notes the modules that this process imports and the files that it reads."""

    def __init__(self, scopes: Mapping[str, ImportScope], scratch: Path) -> None:
        self._homes, self._scratch = scopes, scratch
        self._versions, self._found = Versions(), dict[str, str]()
        self._known = set(imported_specs()) - {WRAPPED}
        self._ours = [Path(__file__).parents[1]]
        self._read: dict[str, float] = {}  # with the time of its last change
        self._seen: set[str] = set()
        self._written: set[str] = set()
        self._module_count, self._is_on, self._since = 0, True, time.time()
        sys.addaudithook(self._audit)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave out the work of built-ins, whose code and data the plan covers."""
        count, was_on, self._is_on = len(sys.modules), self._is_on, False
        try:
            yield
        finally:
            self._is_on = was_on
            if len(sys.modules) > count:
                names = set(list(sys.modules)[count:])
                new = {name: spec for name, spec in imported_specs().items() if name in names}
                self._known |= new.keys()
                self._ours += [p for name in new.keys() & OUR_PACKAGES for p in places(new[name])]

    def report(self) -> Loaded:
        """Return all that was loaded so far, since any later cell may rest on it."""
        self._is_on = False
        if self._read or len(sys.modules) != self._module_count:
            self._module_count = len(sys.modules)
            for source, version in [*self._new_files(), *self._new_modules()]:
                self._found.setdefault(json.dumps(source), version)
        self._is_on, self._since = True, time.time()
        return self._found

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("open", r_bridge.READ_EVENT) or not self._is_on:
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

    def _new_files(self) -> Iterator[tuple[Source, str]]:
        read, self._read = self._read, {}
        for name, changed in read.items():
            file = Path(name)
            # A file without an extension is a device, a lock or the like.
            if not file.suffix or name in self._written:
                continue
            if any(folder.endswith(_NOT_INPUTS) for folder in file.parts):
                continue
            if is_library(file) or not file.is_file() or (source := self._name(file)) is None:
                continue
            is_new = self._since <= changed <= time.time() and self._scratch not in file.parents
            if is_new and not is_code(file):  # the output of a program that the method ran
                self._seen.discard(name)
                continue
            drop_young_bytecode([file])
            with suppress(OSError):
                is_settled = not is_new and file.stat().st_mtime == changed
                yield source, digest_files([file]) if is_settled else UNSETTLED

    def _name(self, file: Path) -> Source | None:
        if any(map(file.is_relative_to, self._ours)):
            return None
        for key, home in self._homes.items():
            if file.is_relative_to(home.folder):
                return Source("file", file.relative_to(home.folder).as_posix(), key)
        return None if file.is_relative_to(self._scratch) else Source("file", str(file))

    def _new_modules(self) -> Iterator[tuple[Source, str]]:
        """A module's files don't tell a library's version, or that another copy is found first."""
        own = {name for home in self._homes.values() for name in home.own_specs()}
        for name, spec in imported_specs().items():
            if name not in self._known and name not in own:
                self._known.add(name)
                yield Source("module", name), self._versions.of(spec)


class DependencyChecker:
    """The sources as they are here and now."""

    def __init__(self, scopes: Mapping[str, ImportScope]) -> None:
        self._homes, self._versions = scopes, Versions()
        self._digest = cache(self._look)

    def visible(self, loaded: Loaded) -> Loaded:
        """Leave out what only a worker's machine has, which no later run could check."""
        return {text: version for text, version in loaded.items() if self._digest(text)}

    def changed(self, text: str, version: str) -> str | None:
        """Return the source's name if it is not as it was."""
        source = Source(*json.loads(text))
        if source.home is not None and source.home not in self._homes:
            return None  # that plugin has changed as a whole, which the plan shows, or is not used
        return None if self._digest(text) == version else source.name

    def _look(self, text: str) -> str | None:
        kind, name, home = Source(*json.loads(text))
        try:
            if kind == "file":
                return digest_files([self._homes[home].folder / name if home else Path(name)])
            with scoped(None):
                spec = importlib.util.find_spec(name)
                return self._versions.of(spec) if spec and places(spec) else None
        except (ImportError, KeyError, OSError, ValueError):
            return None
