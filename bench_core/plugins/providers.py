"""The four ways in which code reaches the registry. Each can be sent to a worker."""

import inspect
import pkgutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from importlib.machinery import ModuleSpec, PathFinder
from importlib.metadata import distributions, entry_points
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Self

import cloudpickle
from sklearn.covariance import GraphicalLasso, GraphicalLassoCV

from bench_core.errors import InputError, unknown
from bench_core.plugins import hooks
from bench_core.plugins.contract import Dataset, Method, Metric
from bench_core.plugins.imports import FileBundle, ImportScope, ScriptModuleFinder


@dataclass(frozen=True)
class LoadedPlugin:
    """A plugin as pluggy takes it, and what goes into its fingerprint."""

    plugin: Any
    sources: Sequence[Path | ModuleSpec] = ()  # files, or whole packages
    version: bytes | str = ""
    folder: Path = field(default_factory=Path.cwd)  # its declared files are relative to this


@dataclass(frozen=True)
class Provider:
    name: str  # the methods of providers with one name share a process
    file: Path | None = field(default=None, kw_only=True)  # of code that isn't installed
    bundle: FileBundle | None = field(default=None, kw_only=True, compare=False)
    built_in: bool = field(default=False, kw_only=True)

    @property
    def folder(self) -> Path | None:
        """The folder that its imports need on `sys.path`."""
        return self.file and self.file.parent

    def open(self, scope: ImportScope | None) -> LoadedPlugin:
        raise NotImplementedError

    def packed(self, files: set[Path]) -> Self:
        """Return a copy that holds these files, for a worker that doesn't share our disk."""
        if self.bundle is not None or self.file is None:
            return self
        return replace(self, bundle=FileBundle.pack(self.file, files, self.folder))

    def unpacked(self, scratch: Path) -> Self:
        return self if self.bundle is None else replace(self, file=self.bundle.unpack(scratch))


@dataclass(frozen=True)
class EntryPointProvider(Provider):
    """An entry point."""

    project: str | None = None  # the name of its distribution

    @classmethod
    def find_all(cls) -> list[Self]:
        found = []
        for point in entry_points(group=hooks.PROJECT):
            project = None if point.dist is None else point.dist.name
            found.append(cls(point.value, project, built_in=project == hooks.PROJECT))
        return sorted(found, key=lambda provider: (not provider.built_in, provider.name))

    def open(self, scope: ImportScope | None) -> LoadedPlugin:
        points = (
            point
            for distribution in distributions(name=self.project)  # far quicker than reading all
            for point in distribution.entry_points.select(group=hooks.PROJECT, value=self.name)
        )
        if (point := next(points, None)) is None:
            raise ModuleNotFoundError("It is not installed here.")
        plugin = point.load()
        spec = sys.modules[point.module.partition(".")[0]].__spec__
        assert spec is not None
        version = "" if self.built_in or point.dist is None else point.dist.version
        folder = Path(sys.modules[point.module].__file__ or "").parent
        return LoadedPlugin(plugin, [spec], version, folder)


@dataclass(frozen=True)
class FileProvider(Provider):
    """A file given with --plugin."""

    def open(self, scope: ImportScope | None) -> LoadedPlugin:
        assert self.file is not None
        assert scope is not None
        return LoadedPlugin(scope.import_file(self.file), [self.file], folder=self.file.parent)


@dataclass(frozen=True)
class ImportPathProvider(Provider):
    """An estimator class or a function, named as `package.module.Name`."""

    target: str

    @classmethod
    def find(cls, target: str, folder: Path) -> Self:
        """Look in `folder` before the installed packages, as `python -m` does."""
        package = target.partition(".")[0]
        spec = PathFinder.find_spec(package, [str(folder)])
        is_here = spec is not None and spec.has_location and package not in sys.stdlib_module_names
        return cls(package, target, file=Path(str(spec.origin)) if spec and is_here else None)

    @property
    def folder(self) -> Path | None:
        if self.file is not None and self.file.name == "__init__.py":
            return self.file.parent.parent
        return super().folder

    def open(self, scope: ImportScope | None) -> LoadedPlugin:
        owner, _, member = self.target.rpartition(".")
        module = pkgutil.resolve_name(owner)
        if not hasattr(module, member):
            names = [n for n in dir(module) if n[0] != "_" and callable(getattr(module, n, None))]
            raise InputError(unknown(f"member of {owner}", member, names))
        found = getattr(module, member)
        if inspect.isclass(found) and not hasattr(found, "fit"):
            raise InputError(f"{self.target} is a class with no fit method.")
        is_lasso = inspect.isclass(found) and issubclass(found, GraphicalLasso | GraphicalLassoCV)
        method = Method(self.target, found, sparse_in="precision" if is_lasso else "covariance")
        return LoadedPlugin(_as_plugin(method))


@dataclass(frozen=True)
class InlineProvider(Provider):
    """An object that a script or notebook defined."""

    pickled: bytes
    finder: ScriptModuleFinder = field(compare=False)

    @classmethod
    def pack(cls, item: Method | Dataset | Metric) -> Self:
        if isinstance(item, Method):  # a copy, without what earlier use has cached in it
            item = replace(item, files=[Path(file).absolute() for file in item.files])
        return cls("the calling script", cloudpickle.dumps(item), ScriptModuleFinder())

    def open(self, scope: ImportScope | None) -> LoadedPlugin:
        return LoadedPlugin(_as_plugin(cloudpickle.loads(self.pickled)), version=self.pickled)

    def unpacked(self, scratch: Path) -> Self:
        sys.meta_path.insert(0, self.finder)
        return self


def _as_plugin(item: Method | Dataset | Metric) -> SimpleNamespace:
    kind = next(kind for kind in (Method, Dataset, Metric) if isinstance(item, kind))
    return SimpleNamespace(**{hooks.name_for(kind): hooks.hookimpl(lambda: [item])})
