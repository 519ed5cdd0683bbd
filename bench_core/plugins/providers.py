"""The four ways in which code reaches the registry. Each can be sent to a worker."""

import importlib.util
import inspect
import pkgutil
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from importlib.machinery import ModuleSpec, PathFinder
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import SimpleNamespace
from typing import Any, Self

import cloudpickle
from sklearn.covariance import GraphicalLasso, GraphicalLassoCV

from bench_core.errors import InputError, unknown
from bench_core.plugins import hooks
from bench_core.plugins.contract import Dataset, Method, Metric
from bench_core.plugins.modules import imported_specs, is_users, module_files, places
from bench_core.plugins.scopes import ImportScope, is_at_home
from bench_core.plugins.sources import FileBundle, named_neighbours


@dataclass(frozen=True)
class Opened:
    """A plugin as pluggy takes it, and what its identity rests on."""

    plugin: Any
    files: Sequence[Path] = ()
    version: bytes | str = ""
    folder: Path = field(default_factory=Path.cwd)  # where its declared files start from


@dataclass(frozen=True)
class Provider:
    name: str  # the methods of providers with one name share a process
    file: Path | None = field(default=None, kw_only=True)  # of code that isn't installed
    parcel: FileBundle | None = field(default=None, kw_only=True, compare=False)
    built_in: bool = field(default=False, kw_only=True)

    @property
    def folder(self) -> Path | None:
        """The folder that its imports need on `sys.path`."""
        return self.file and self.file.parent

    def open(self, home: ImportScope | None) -> Opened:
        raise NotImplementedError

    def packed(self, files: set[Path]) -> Self:
        """Take these files along, for a worker that doesn't share our disk."""
        if self.parcel is not None or self.file is None or self.folder is None:
            return self
        return replace(
            self, parcel=FileBundle.pack(self.file, named_neighbours(files, self.folder))
        )

    def unpacked(self, scratch: Path) -> Self:
        return self if self.parcel is None else replace(self, file=self.parcel.unpack(scratch))


@dataclass(frozen=True)
class Installed(Provider):
    """An entry point."""

    @classmethod
    def find_all(cls) -> list["Installed"]:
        found = [cls(p.value, built_in=_is_ours(p)) for p in entry_points(group=hooks.PROJECT)]
        return sorted(found, key=lambda provider: (not provider.built_in, provider.name))

    def open(self, home: ImportScope | None) -> Opened:
        point = next(iter(entry_points(group=hooks.PROJECT, value=self.name)), None)
        if point is None:
            raise ModuleNotFoundError("It is not installed here.")
        plugin = point.load()
        spec = sys.modules[point.module.partition(".")[0]].__spec__
        assert spec is not None
        version = "" if self.built_in or point.dist is None else point.dist.version
        folder = Path(sys.modules[point.module].__file__ or "").parent
        return Opened(plugin, module_files(spec), version, folder)


@dataclass(frozen=True)
class PluginFile(Provider):
    """A file given with --plugin."""

    def open(self, home: ImportScope | None) -> Opened:
        assert self.file is not None
        assert home is not None
        return Opened(home.import_file(self.file), [self.file], folder=self.file.parent)


@dataclass(frozen=True)
class Dotted(Provider):
    """An estimator class or a function, named as `package.module.Name`."""

    target: str

    @classmethod
    def find(cls, target: str, folder: Path) -> "Dotted":
        """Look in `folder` before the installed packages, as `python -m` does."""
        package = target.partition(".")[0]
        spec = PathFinder.find_spec(package, [str(folder)])
        is_here = spec is not None and spec.has_location and package not in sys.stdlib_module_names
        return cls(package, target, file=Path(str(spec.origin)) if spec and is_here else None)

    @property
    def folder(self) -> Path | None:
        return self.file and self.file.parents[self.file.name == "__init__.py"]

    def open(self, home: ImportScope | None) -> Opened:
        found = self._resolve()
        if inspect.isclass(found) and not hasattr(found, "fit"):
            raise InputError(f"{self.target} is a class with no fit method.")
        is_lasso = inspect.isclass(found) and issubclass(found, GraphicalLasso | GraphicalLassoCV)
        method = Method(self.target, found, sparse_in="precision" if is_lasso else "covariance")
        return Opened(_offering(method))

    def _resolve(self) -> Any:
        owner, _, member = self.target.rpartition(".")
        module = pkgutil.resolve_name(owner)
        if not hasattr(module, member):
            names = [n for n in dir(module) if n[0] != "_" and callable(getattr(module, n, None))]
            raise InputError(unknown(f"member of {owner}", member, names))
        return getattr(module, member)


@dataclass(frozen=True)
class Inline(Provider):
    """An object that a script or notebook defined."""

    pickled: bytes
    # Imported code is pickled by its name alone, and an installed copy may answer to that name.
    imported: dict[str, str] = field(compare=False)

    @classmethod
    def pack(cls, item: Method | Dataset | Metric) -> "Inline":
        if isinstance(item, Method):  # a copy, without what earlier use has cached in it
            item = replace(item, files=[Path(file).absolute() for file in item.files])
        specs = (spec for spec in imported_specs().values() if is_users(spec))
        imported = {spec.name: spec.origin for spec in specs if spec.has_location and spec.origin}
        return cls("the calling script", cloudpickle.dumps(item), imported)

    def open(self, home: ImportScope | None) -> Opened:
        return Opened(_offering(cloudpickle.loads(self.pickled)), version=self.pickled)

    def unpacked(self, scratch: Path) -> Self:
        sys.meta_path.insert(0, _SameFiles(self.imported))
        return self


@dataclass(frozen=True)
class _SameFiles:
    """A finder that gives a worker the modules that the script had, where it can see them."""

    files: dict[str, str]

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in self.files and Path(self.files[name]).is_file() and not is_at_home(name):
            return importlib.util.spec_from_file_location(name, self.files[name])
        return None


def providing_packages(estimator: Any) -> Iterable[ModuleSpec]:
    """Yield the packages that define a function or an estimator, and the estimators inside it."""
    inner = estimator.get_params().values() if hasattr(estimator, "get_params") else []
    parts = [estimator, getattr(estimator, "func", None), *inner]
    modules = {getattr(part, "__module__", None) or "" for part in parts if _is_code(part)}
    for package in sorted({module.partition(".")[0] for module in modules}):
        spec = getattr(sys.modules.get(package), "__spec__", None)
        if (
            spec
            and spec.name == package
            and package not in sys.stdlib_module_names
            and places(spec)
        ):
            yield spec


def _is_code(part: Any) -> bool:
    return callable(part) or hasattr(part, "fit")


def _is_ours(point: EntryPoint) -> bool:
    return point.dist is not None and point.dist.name == hooks.PROJECT


def _offering(item: Method | Dataset | Metric) -> SimpleNamespace:
    kind = next(kind for kind in (Method, Dataset, Metric) if isinstance(item, kind))
    return SimpleNamespace(**{hooks.name_for(kind): hooks.hookimpl(lambda: [item])})
