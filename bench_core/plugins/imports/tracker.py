"""The fingerprint of a plugin's code, from what is known once the plugin has loaded."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import Any

from bench_core.digests import digest, digest_files
from bench_core.plugins.imports.dependencies import DependencyChecker, DependencyRecorder
from bench_core.plugins.imports.files import drop_recent_bytecode
from bench_core.plugins.imports.modules import ModuleVersions, module_files, top_level_specs
from bench_core.plugins.imports.scopes import ImportScope


@dataclass(frozen=True)
class PluginCode:
    files: set[Path]
    digest: str
    own_modules: Collection[str]  # those imported from the plugin's folder


class ImportTracker:
    """Tracks the code of one registry's plugins.

    `add_plugin` and `fingerprint` read `sys.modules`, so the plugin's scope must be active.
    """

    def __init__(self) -> None:
        self._scopes: dict[str, ImportScope] = {}  # by their code's digest, which a move keeps
        self._versions = ModuleVersions()

    def add_plugin(
        self, scope: ImportScope | None, sources: Iterable[Path | ModuleSpec], version: bytes | str
    ) -> PluginCode:
        """Hash a plugin that has just loaded: its sources, and the modules found in its scope."""
        own = {} if scope is None else scope.own_specs()
        files: set[Path] = set()
        for source in (*sources, *own.values()):
            files.update([source] if isinstance(source, Path) else module_files(source))
        drop_recent_bytecode(files)
        code = PluginCode(files, digest(digest_files(files), version), own)
        if scope is not None:
            self._scopes[code.digest] = scope
        return code

    def fingerprint(self, code: PluginCode, declared: Iterable[Path], estimator: Any) -> str:
        """Hash one item: its plugin, its declared files, and its estimator's packages, if any."""
        packages = (s for s in _defining_packages(estimator) if s.name not in code.own_modules)
        return digest(code.digest, digest_files(declared), *map(self._versions.of, packages))

    def start_recording(self, scratch: Path) -> DependencyRecorder:
        """In a worker, note all that is loaded from here on."""
        return DependencyRecorder(self._scopes, scratch)

    def checker(self) -> DependencyChecker:
        """In the runner, compare what workers noted with the files and modules that are here."""
        return DependencyChecker(self._scopes)


def _defining_packages(estimator: Any) -> Iterable[ModuleSpec]:
    """Return the packages that define a function or an estimator, and the estimators inside it."""
    inner = estimator.get_params().values() if hasattr(estimator, "get_params") else []
    parts = [estimator, getattr(estimator, "func", None), *inner]
    code = [part for part in parts if callable(part) or hasattr(part, "fit")]
    packages = {(getattr(part, "__module__", None) or "").partition(".")[0] for part in code}
    return top_level_specs(sorted(packages)).values()
