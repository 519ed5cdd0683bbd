"""Finding plugins, and looking up what they provide by name."""

import sys
import traceback
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import partial
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Generic, TypeVar

import cloudpickle
import pluggy

from bench_core.errors import InputError, unknown
from bench_core.plugins import hooks, r_bridge
from bench_core.plugins.contract import Dataset, Method, Metric
from bench_core.plugins.reserved import gives_way
from bench_core.plugins.sources import (
    Parcel,
    digest,
    digest_files,
    import_file,
    package_files,
    users_module_files,
)

Item = TypeVar("Item", Method, Dataset, Metric)


@dataclass(frozen=True)
class Origin:
    plugin: str
    fingerprint: str  # changes when the plugin's code does


class Shelf(Generic[Item]):
    """Everything registered of one kind."""

    def __init__(self, kind: type[Item], broken: dict[str, str]) -> None:
        self.kind: type[Item] = kind
        self.noun = kind.__name__.lower()
        self.hook = f"covbench_{self.noun}s"
        self.items: dict[str, Item] = {}
        self.origins: dict[str, Origin] = {}
        self._broken = broken

    def __getitem__(self, name: str) -> Item:
        if name not in self.items:
            raise InputError(unknown(self.noun, name, self.items) + self.excuses())
        return self.items[name]

    def excuses(self) -> str:
        """Name the broken plugins, since a missing name may be one of theirs."""
        return "".join(f" The plugin {p} failed to load: {why}" for p, why in self._broken.items())

    def add(self, item: Item, origin: Origin) -> None:
        holder = self.origins.get(item.name)
        if holder and not gives_way(self.noun, item.name, holder.plugin):
            raise InputError(
                f"The {self.noun} {item.name!r} comes from both {holder.plugin} "
                f"and {origin.plugin}. Rename one of them."
            )
        self.items[item.name], self.origins[item.name] = item, origin


class Registry:
    """The methods, datasets and metrics of the installed plugins and of the given files.

    A plugin that raises is noted in `broken` and the rest work. One that breaks the contract, by
    a misspelt hook or a name already taken, is an error.
    """

    def __init__(self, files: Iterable[Path] = ()) -> None:
        self.broken: dict[str, str] = {}
        self.methods = Shelf(Method, self.broken)
        self.datasets = Shelf(Dataset, self.broken)
        self.metrics = Shelf(Metric, self.broken)
        self.shelves: list[Shelf[Any]] = [self.methods, self.datasets, self.metrics]
        self.parcels: list[Parcel] = []
        self.inline: list[tuple[bytes, Origin]] = []
        self._manager = pluggy.PluginManager(hooks.PROJECT)
        self._manager.add_hookspecs(hooks)
        # pluggy's own loader would stop at the first plugin that fails to import.
        for point in sorted(entry_points(group=hooks.PROJECT), key=_built_ins_first):
            self._load(point.value, partial(_import_entry_point, point))
        for file in dict.fromkeys(Path(file).resolve() for file in files):
            if not file.is_file():
                raise InputError(f"The plugin file {file} does not exist.")
            if sources := self._load(str(file), partial(import_file, file)):
                self.parcels.append(Parcel.pack(file, sources))

    def adopt(self, item: Method | Dataset | Metric) -> None:
        """Register an object that a script or notebook defined."""
        pickled = cloudpickle.dumps(item)
        # What comes from an importable module is pickled by its name, not by its code.
        fingerprint = digest(pickled, digest_files(users_module_files()))
        self.restore(pickled, Origin("the calling script", fingerprint))

    def restore(self, pickled: bytes, origin: Origin) -> None:
        """Register what `adopt` pickled, here or in another process."""
        item = cloudpickle.loads(pickled)
        next(shelf for shelf in self.shelves if isinstance(item, shelf.kind)).add(item, origin)
        self.inline.append((pickled, origin))

    def _load(self, name: str, load: Callable[[], tuple[Any, list[Path]]]) -> list[Path]:
        """Register one plugin and return its files, or note why it is broken."""
        with redirect_stdout(sys.stderr), r_bridge.watch_scripts() as scripts:
            try:
                plugin, files = load()
            except (Exception, SystemExit) as error:
                self.broken[name] = _describe(error)
                return []
            implementations = self._register(name, plugin)
            try:
                provided = [(shelf, _call(function)) for shelf, function in implementations]
            except (Exception, SystemExit) as error:
                self.broken[name] = _describe(error)
                return []
        files += scripts
        origin = Origin(name, digest_files(files))
        for shelf, items in provided:
            for item in items:
                if not isinstance(item, shelf.kind):
                    raise InputError(
                        f"The plugin {name}: {shelf.hook} must return a list of "
                        f"{shelf.kind.__name__}, but gave {type(item).__name__}."
                    )
                shelf.add(item, origin)
        return files

    def _register(self, name: str, plugin: Any) -> list[tuple[Shelf[Any], Callable[..., Any]]]:
        try:
            self._manager.register(plugin, name)
        except (pluggy.PluginValidationError, ValueError) as error:
            raise InputError(f"The plugin {name} is not valid: {error}") from None
        shelves = {shelf.hook: shelf for shelf in self.shelves}
        found = []
        for caller in self._manager.get_hookcallers(plugin) or []:
            if caller.name not in shelves:
                raise InputError(f"The plugin {name}: " + unknown("hook", caller.name, shelves))
            mine = (impl for impl in caller.get_hookimpls() if impl.plugin is plugin)
            found += [(shelves[caller.name], impl.function) for impl in mine]
        for attribute in dir(plugin):
            if attribute in shelves and not any(shelf.hook == attribute for shelf, _ in found):
                raise InputError(f"The plugin {name}: put @hookimpl above {attribute}.")
        if not found:
            raise InputError(
                f"The plugin {name} implements no hook. Define one of {', '.join(shelves)}, "
                "with @hookimpl above it."
            )
        return found


def _built_ins_first(point: EntryPoint) -> tuple[bool, str]:
    return point.dist is None or point.dist.name != hooks.PROJECT, point.value


def _import_entry_point(point: EntryPoint) -> tuple[Any, list[Path]]:
    return point.load(), package_files(point.module)


def _call(hook: Callable[[], Any]) -> list[Any]:
    result = hook()
    return list(result) if isinstance(result, Iterable) else [result]


def _describe(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    ours = str(Path(__file__).parents[1])
    theirs = [f for f in frames if not f.filename.startswith((ours, "<"))]
    where = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    return f"{type(error).__name__}: {error}{where}"
