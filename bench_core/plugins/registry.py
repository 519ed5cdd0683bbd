"""Finding plugins, and looking up what they provide by name."""

import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import Any, Generic, TypeVar

import pluggy

from bench_core.digests import digest, digest_files
from bench_core.errors import InputError, unknown
from bench_core.plugins import hooks, r_bridge
from bench_core.plugins.contract import Dataset, Method, Metric
from bench_core.plugins.modules import Versions, module_files
from bench_core.plugins.providers import (
    Dotted,
    Inline,
    Installed,
    Opened,
    PluginFile,
    Provider,
    providing_packages,
)
from bench_core.plugins.reserved import is_reserved
from bench_core.plugins.scopes import ImportScope, activate, scoped
from bench_core.plugins.sources import drop_young_bytecode, files_in

Item = TypeVar("Item", Method, Dataset, Metric)


@dataclass(frozen=True)
class Origin:
    provider: Provider
    fingerprint: str  # of what is known before a cell runs; `running.loaded` sees to the rest
    home: ImportScope | None

    @property
    def plugin(self) -> str:
        return self.provider.name

    @property
    def built_in(self) -> bool:
        return self.provider.built_in


class Catalog(Generic[Item]):
    """Everything registered of one kind."""

    def __init__(self, kind: type[Item], broken: dict[str, str], notes: list[str]) -> None:
        self.kind: type[Item] = kind
        self.noun, self.hook = kind.__name__.lower(), hooks.name_for(kind)
        self.items: dict[str, Item] = {}
        self.origins: dict[str, Origin] = {}
        self._broken, self._notes = broken, notes

    def __getitem__(self, name: str) -> Item:
        """Return the item, and let its imports find its plugin's modules from here on."""
        if name not in self.items:
            raise InputError(unknown(self.noun, name, self.items) + self.load_errors())
        if not self.origins[name].built_in:
            activate(self.origins[name].home)
        return self.items[name]

    def load_errors(self) -> str:
        """Name the broken plugins, since a missing name may be one of theirs."""
        return "".join(f" The plugin {p} failed to load: {why}" for p, why in self._broken.items())

    def add(self, item: Item, origin: Origin) -> None:
        if (holder := self.origins.get(item.name)) is not None:
            if not holder.built_in or origin.built_in or is_reserved(self.noun, item.name):
                raise InputError(
                    f"The {self.noun} {item.name!r} comes from both {holder.plugin} "
                    f"and {origin.plugin}. Rename one of them."
                )
            self._notes.append(
                f"The {self.noun} {item.name} is that of {origin.plugin}, not the built-in one. "
                "Rename it to have both."
            )
        self.items[item.name], self.origins[item.name] = item, origin


class _Unloadable(Exception):
    """A plugin's own code raised."""


class Registry:
    """The methods, datasets and metrics of the installed plugins and of the given files.

    A plugin that raises is noted in `broken` and the rest work. One that breaks the contract, by
    a misspelt hook or a name already taken, is an error.
    """

    def __init__(self, files: Iterable[Path] = (), *, installed: bool = True) -> None:
        self.broken: dict[str, str] = {}
        self.notes: list[str] = []
        self.methods = Catalog(Method, self.broken, self.notes)
        self.datasets = Catalog(Dataset, self.broken, self.notes)
        self.metrics = Catalog(Metric, self.broken, self.notes)
        self.catalogs: list[Catalog[Any]] = [self.methods, self.datasets, self.metrics]
        self.providers: list[Provider] = []  # those that loaded, in order
        self.scopes: dict[str, ImportScope] = {}  # by a name that moving the folder doesn't change
        self._versions = Versions()
        # pluggy's own loader would stop at the first plugin that fails to import.
        for provider in Installed.find_all() if installed else []:
            self.load(provider)
        for file in dict.fromkeys(Path(file).resolve() for file in files):
            if not file.is_file():
                raise InputError(f"The plugin file {file} does not exist.")
            self.load(PluginFile(str(file), file=file))

    @property
    def files(self) -> list[str]:
        return [provider.name for provider in self.providers if isinstance(provider, PluginFile)]

    def load(self, provider: Provider) -> None:
        """Register what one plugin provides, or note why it is broken."""
        try:
            self._load(provider)
        except _Unloadable as error:
            self.broken[provider.name] = str(error)

    def adopt(self, item: Method | Dataset | Metric) -> None:
        """Register an object that a script or notebook defined."""
        with scoped(None):
            self._require(Inline.pack(item), f"{item.name} can't be used.")

    def import_method(self, name: str, folder: Path) -> None:
        """If the name is no method's but has the form `module.Name`, register what it names."""
        parts = name.split(".")
        if name not in self.methods.items and len(parts) > 1 and all(map(str.isidentifier, parts)):
            self._require(Dotted.find(name, folder), f"The method {name} can't be imported.")

    def _require(self, provider: Provider, complaint: str) -> None:
        try:
            self._load(provider)
        except _Unloadable as error:
            raise InputError(f"{complaint} {error}{self.methods.load_errors()}") from None

    def _load(self, provider: Provider) -> None:
        home = None if provider.folder is None else ImportScope(provider.folder)
        with scoped(home), redirect_stdout(sys.stderr), r_bridge.watch_scripts() as scripts:
            with nullcontext() if home is None else home.keeping_path_entries():
                opened, offers = self._collect(provider, home)
            own = {} if home is None else home.own_specs()
            files = {*opened.files, *scripts, *(f for s in own.values() for f in module_files(s))}
            drop_young_bytecode(files)
            code = digest(digest_files(files), opened.version)
            if home is not None:
                self.scopes[code] = home
                provider = provider.packed(files.union(*(declared for _, _, declared in offers)))
            for catalog, item, declared in offers:
                # A script's functions travel without their package, so a worker can't check it.
                is_foreign = isinstance(item, Method) and not (
                    provider.built_in or isinstance(provider, Inline)
                )
                packages = providing_packages(item.estimator) if is_foreign else []
                versions = (self._versions.of(spec) for spec in packages if spec.name not in own)
                fingerprint = digest(code, digest_files(declared), *versions)
                catalog.add(item, Origin(provider, fingerprint, home))
        self.providers.append(provider)

    def _collect(
        self, provider: Provider, home: ImportScope | None
    ) -> tuple[Opened, list[tuple[Catalog[Any], Any, list[Path]]]]:
        """Run a plugin's code, and return each item with its shelf and its declared files."""
        with _plugins_code():
            opened = provider.open(home)
        manager = self._manager(provider.name, opened.plugin)
        with _plugins_code():
            items = [
                (catalog, item) for catalog in self.catalogs for item in _call(manager, catalog)
            ]
            offers = [(catalog, item, _declared_files(item, opened)) for catalog, item in items]
        for catalog, item in items:
            if not isinstance(item, catalog.kind):
                raise InputError(
                    f"The plugin {provider.name}: {catalog.hook} must return a list of "
                    f"{catalog.kind.__name__}, but gave {type(item).__name__}."
                )
        return opened, offers

    def _manager(self, name: str, plugin: Any) -> pluggy.PluginManager:
        """Give each plugin a manager of its own, so that a hook's results have a known origin."""
        manager = pluggy.PluginManager(hooks.PROJECT)
        manager.add_hookspecs(hooks)
        try:
            manager.register(plugin, name)
        except (pluggy.PluginValidationError, ValueError) as error:
            raise InputError(f"The plugin {name} is not valid: {error}") from None
        ours = [catalog.hook for catalog in self.catalogs]
        implemented = {caller.name: caller for caller in manager.get_hookcallers(plugin) or []}
        for hook, caller in implemented.items():
            if hook not in ours and not all(it.optionalhook for it in caller.get_hookimpls()):
                raise InputError(f"The plugin {name}: " + unknown("hook", hook, ours))
        for hook in (hook for hook in ours if hasattr(plugin, hook) and hook not in implemented):
            raise InputError(f"The plugin {name}: put @hookimpl above {hook}.")
        if not implemented:
            raise InputError(
                f"The plugin {name} implements no hook. Define one of {', '.join(ours)}, "
                "with @hookimpl above it."
            )
        return manager


def _call(manager: pluggy.PluginManager, catalog: Catalog[Any]) -> Iterator[Any]:
    for result in getattr(manager.hook, catalog.hook)():
        yield from result if isinstance(result, Iterable) else [result]


def _declared_files(item: object, opened: Opened) -> list[Path]:
    if not isinstance(item, Method):
        return []
    declared = [(opened.folder / Path(file).expanduser()).resolve() for file in item.files]
    for missing in (place for place in declared if not place.exists()):
        raise InputError(f"The method {item.name} declares {missing}, which does not exist.")
    return [file for place in declared for file in files_in(place)]


@contextmanager
def _plugins_code() -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.walk_tb(error.__traceback__)
        theirs = [(frame.f_code.co_filename, line) for frame, line in frames if _is_theirs(frame)]
        where = f" ({Path(theirs[-1][0]).name}, line {theirs[-1][1]})" if theirs else ""
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise _Unloadable(f"{kind}{error}{where}") from None


def _is_theirs(frame: FrameType) -> bool:
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    return package not in ("bench_core", "pluggy", *sys.stdlib_module_names)
