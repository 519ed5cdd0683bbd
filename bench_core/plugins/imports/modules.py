"""Where a top-level module comes from, and which version of it that is."""

import os
import re
import site
import sys
import sysconfig
from collections.abc import Iterable
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.metadata import Distribution, distributions
from pathlib import Path

from bench_core.digests import digest, digest_files
from bench_core.plugins.imports.files import code_files

OUR_PACKAGES = ("bench_core", "bench_methods", "bench_datasets", "bench_metrics")


def top_level_specs(names: Iterable[str]) -> dict[str, ModuleSpec]:
    """Of these names, keep the imported top-level modules with files, but not the standard ones."""
    specs = {
        name: getattr(sys.modules.get(name), "__spec__", None)
        for name in list(names)  # a copy, since another thread may import meanwhile
        if "." not in name and name not in sys.stdlib_module_names
    }
    return {
        name: spec
        for name, spec in specs.items()
        if isinstance(spec, ModuleSpec) and spec.name == name and locations(spec)
    }


def locations(spec: ModuleSpec) -> list[Path]:
    """Return a package's folders, or a plain module's file."""
    file = [spec.origin] if spec.has_location and spec.origin else []
    return [Path(path).absolute() for path in spec.submodule_search_locations or file]


def module_files(spec: ModuleSpec) -> list[Path]:
    return [file for path in locations(spec) for file in code_files(path)]


def is_user_code(spec: ModuleSpec) -> bool:
    """Whether the module is neither covbench nor an installed library."""
    return spec.name not in OUR_PACKAGES and not all(map(is_library, locations(spec)))


def is_library(path: Path) -> bool:
    """Whether the path lies in this Python's own folders, where nobody edits."""
    return str(path).startswith(_library_folders())


@cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    # On Windows the whole prefix is listed too, and a project may lie inside it.
    folders = [folder for folder in folders if folder not in (sys.prefix, sys.base_prefix)]
    return tuple({f"{form(f)}{os.sep}" for f in folders for form in (str, os.path.realpath)})


class ModuleVersions:
    """Identifies the version of a module. It reads each folder's list of distributions once."""

    def __init__(self) -> None:
        self._records = cache(_read_records)

    def of(self, spec: ModuleSpec) -> str:
        """Hash the distribution's version with its checksums of the code, or else with the code."""
        versions, checksums = [], []
        name = re.escape(spec.name)
        for folder in {path.parent for path in locations(spec)}:
            for distribution, record in self._records(folder):
                listed = f"\n{spec.name}" in record and re.findall(
                    rf"\n{name}(?:[/.][^,\n]*|),[^\n]*", record
                )
                if listed or _has_top_level(distribution, record, spec.name):
                    versions.append(distribution.version)
                    # Compiled files differ between a cluster's machines.
                    checksums += [line.strip() for line in listed or [] if ".py," in line]
        trusted = checksums or (versions and not is_user_code(spec))
        code = "" if trusted else digest_files(module_files(spec))
        return digest(*sorted(versions), *sorted(checksums), code)


def _read_records(folder: Path) -> list[tuple[Distribution, str]]:
    """Return each distribution in the folder with its RECORD, the list of its files."""
    found = distributions(path=[str(folder)])
    return [(it, "\n" + (it.read_text("RECORD") or "")) for it in found]


def _has_top_level(distribution: Distribution, record: str, name: str) -> bool:
    """Whether a distribution that lists no files, as Debian's don't, provides the module."""
    if record.strip():
        return False
    project = (distribution.metadata["Name"] or "").lower().replace("-", "_")
    return name in (distribution.read_text("top_level.txt") or project).split()
