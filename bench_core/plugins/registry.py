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

from bench_core.errors import InputError, unknown
from bench_core.plugins import hooks, providers, r_bridge
from bench_core.plugins.contract import Dataset, Method, Metric
from bench_core.plugins.imports import ImportScope, ImportTracker, activate, files_in, scoped
from bench_core.plugins.providers import LoadedPlugin, Provider
from bench_core.plugins.reserved import is_reserved

Item = TypeVar("Item", Method, Dataset, Metric)


@dataclass(frozen=True)
class Origin:
    provider: Provider
    fingerprint: str  # of what is known before a cell runs; a worker records the rest
    scope: ImportScope | None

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
            activate(self.origins[name].scope)
        return self.items[name]

    def load_errors(self) -> str:
        """Name the broken plugins, since a missing name may belong to one of them."""
        return "".join(f" The plugin {p} failed to load: {why}" for p, why in self._broken.items())

    def add(self, item: Item, origin: Origin) -> None:
        if (existing := self.origins.get(item.name)) is not None:
            if not existing.built_in or origin.built_in or is_reserved(self.noun, item.name):
                raise InputError(
                    f"The {self.noun} {item.name!r} comes from both {existing.plugin} "
                    f"and {origin.plugin}. Rename one of them."
                )
            self._notes.append(
                f"The {self.noun} {item.name} is that of {origin.plugin}, not the built-in one. "
                "Rename it to have both."
            )
        self.items[item.name], self.origins[item.name] = item, origin


class _LoadError(Exception):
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
        self.imports = ImportTracker()
        # pluggy's own loader would stop at the first plugin that fails to import.
        for provider in providers.EntryPointProvider.find_all() if installed else []:
            self.load(provider)
        for file in dict.fromkeys(Path(file).resolve() for file in files):
            if not file.is_file():
                raise InputError(f"The plugin file {file} does not exist.")
            self.load(providers.FileProvider(str(file), file=file))

    @property
    def files(self) -> list[str]:
        return [it.name for it in self.providers if isinstance(it, providers.FileProvider)]

    def load(self, provider: Provider, error_prefix: str | None = None) -> None:
        """Register what one plugin provides, or note why it is broken.

        With `error_prefix` the plugin is required: its failure is an error that starts so.
        """
        try:
            self._load(provider)
        except _LoadError as error:
            if error_prefix is not None:
                raise InputError(f"{error_prefix} {error}{self.methods.load_errors()}") from None
            self.broken[provider.name] = str(error)

    def add_inline(self, item: Method | Dataset | Metric) -> None:
        """Register an object that a script or notebook defined."""
        with scoped(None):
            self.load(providers.InlineProvider.pack(item), f"{item.name} can't be used.")

    def import_method(self, name: str, folder: Path) -> None:
        """If the name is no method's but has the form `module.Name`, register what it names."""
        parts = name.split(".")
        if name not in self.methods.items and len(parts) > 1 and all(map(str.isidentifier, parts)):
            provider = providers.ImportPathProvider.find(name, folder)
            self.load(provider, f"The method {name} can't be imported.")

    def _load(self, provider: Provider) -> None:
        scope = None if provider.folder is None else ImportScope(provider.folder)
        with scoped(scope), redirect_stdout(sys.stderr), r_bridge.record_scripts() as scripts:
            with nullcontext() if scope is None else scope.keeping_path_entries():
                loaded, provided = self._collect(provider, scope)
            code = self.imports.add_plugin(scope, [*loaded.sources, *scripts], loaded.version)
            provider = provider.packed(code.files.union(*(files for _, _, files in provided)))
            # A script's functions are sent without their package, so a worker can't check it.
            has_packages = not (provider.built_in or isinstance(provider, providers.InlineProvider))
            for catalog, item, declared in provided:
                estimator = item.estimator if has_packages and isinstance(item, Method) else None
                fingerprint = self.imports.fingerprint(code, declared, estimator)
                catalog.add(item, Origin(provider, fingerprint, scope))
        self.providers.append(provider)

    def _collect(
        self, provider: Provider, scope: ImportScope | None
    ) -> tuple[LoadedPlugin, list[tuple[Catalog[Any], Any, list[Path]]]]:
        """Run a plugin's code, and return each item with its catalog and its declared files."""
        with _catching_plugin_errors():
            loaded = provider.open(scope)
        manager = self._manager(provider.name, loaded.plugin)
        with _catching_plugin_errors():
            items = [(c, item) for c in self.catalogs for item in _call_hook(manager, c)]
            provided = [(catalog, item, _declared_files(item, loaded)) for catalog, item in items]
        for catalog, item in items:
            if not isinstance(item, catalog.kind):
                raise InputError(
                    f"The plugin {provider.name}: {catalog.hook} must return a list of "
                    f"{catalog.kind.__name__}, but gave {type(item).__name__}."
                )
        return loaded, provided

    def _manager(self, name: str, plugin: Any) -> pluggy.PluginManager:
        """Give each plugin a manager of its own, so that a hook's results have a known origin."""
        manager = pluggy.PluginManager(hooks.PROJECT)
        manager.add_hookspecs(hooks)
        try:
            manager.register(plugin, name)
        except (pluggy.PluginValidationError, ValueError) as error:
            raise InputError(f"The plugin {name} is not valid: {error}") from None
        known = [catalog.hook for catalog in self.catalogs]
        implemented = {caller.name: caller for caller in manager.get_hookcallers(plugin) or []}
        for hook, caller in implemented.items():
            if hook not in known and not all(it.optionalhook for it in caller.get_hookimpls()):
                raise InputError(f"The plugin {name}: " + unknown("hook", hook, known))
        if unmarked := [it for it in known if hasattr(plugin, it) and it not in implemented]:
            raise InputError(f"The plugin {name}: put @hookimpl above {unmarked[0]}.")
        if not implemented:
            raise InputError(
                f"The plugin {name} implements no hook. Define one of {', '.join(known)}, "
                "with @hookimpl above it."
            )
        return manager


def _call_hook(manager: pluggy.PluginManager, catalog: Catalog[Any]) -> Iterator[Any]:
    for result in getattr(manager.hook, catalog.hook)():
        yield from result if isinstance(result, Iterable) else [result]


def _declared_files(item: object, loaded: LoadedPlugin) -> list[Path]:
    if not isinstance(item, Method):
        return []
    declared = [(loaded.folder / Path(file).expanduser()).resolve() for file in item.files]
    if missing := [path for path in declared if not path.exists()]:
        raise InputError(f"The method {item.name} declares {missing[0]}, which does not exist.")
    return [file for path in declared for file in files_in(path)]


@contextmanager
def _catching_plugin_errors() -> Iterator[None]:
    """Turn what a plugin raises into a `_LoadError` that names the plugin's own line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.walk_tb(error.__traceback__)
        lines = [(frame.f_code.co_filename, line) for frame, line in frames if _is_in_plugin(frame)]
        where = f" ({Path(lines[-1][0]).name}, line {lines[-1][1]})" if lines else ""
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise _LoadError(f"{kind}{error}{where}") from None


def _is_in_plugin(frame: FrameType) -> bool:
    package = frame.f_globals.get("__name__", "").partition(".")[0]
    return package not in ("bench_core", "pluggy", *sys.stdlib_module_names)
