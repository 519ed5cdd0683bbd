"""`bench list`, `bench new`, `bench check` and `bench dashboard`."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from bench_core.cli.terminal import ExitStatus, say
from bench_core.errors import InputError, unknown
from bench_core.parameters import Parameters, parameters_of
from bench_core.plugins.adapters import ConfiguredMethod, method_parameters, presets
from bench_core.plugins.conformance import CheckResults, check_dataset, check_method, check_metric
from bench_core.plugins.contract import Method
from bench_core.plugins.registry import Registry
from bench_core.plugins.scaffold import write_plugin
from bench_core.studies.study import built_in_studies, read_toml
from bench_core.studies.sweeps import spell

_FOR_PYTHON_ONLY = ("rng", "covariance", "n_samples")


def list_registered(what: str | None, plugins: Sequence[Path]) -> None:
    registry = Registry(plugins)
    sections = {
        "methods": (
            (name, m.description, _method_settings(registry.methods[name]))
            for name, m in registry.methods.items.items()
        ),
        "datasets": (
            (d.name, d.description, ", ".join(_settings(parameters_of(d.load), {})))
            for d in registry.datasets.items.values()
        ),
        "metrics": (
            (m.name, m.description + (f" {m.better.title()} is better." if m.better else ""), "")
            for m in registry.metrics.items.values()
        ),
        "studies": (
            (name, read_toml(file)["title"], "") for name, file in built_in_studies().items()
        ),
    }
    for position, section in enumerate([what] if what else sections):
        print(f"\n{section.title()}" if position else section.title())
        for name, *lines in sections[section]:
            say(name, indent=2)
            for line in filter(None, lines):
                say(line, indent=6)
        if section == "datasets":
            say("Real data also takes split=random or time, group_by=COLUMN, n and holdout.")
    for note in registry.notes:
        say(note)
    if registry.broken:
        print("\nPlugins that failed to load")
        for plugin, reason in registry.broken.items():
            say(plugin, indent=2)
            say(reason, indent=6)


def new_plugin(kind: str, name: str) -> None:
    if name in next(catalog for catalog in Registry().catalogs if catalog.noun == kind).items:
        raise InputError(f"There is already a {kind} called {name!r}. Choose another name.")
    module = write_plugin(kind, name, Path(name))
    flag = {"method": "-m", "dataset": "-d", "metric": "--metric"}[kind]
    say(f"Wrote {name}/. Put your {kind} into {module}, then try it:")
    print(f"  bench check {name} --plugin {module}")
    print(f"  bench run {flag} {name} --plugin {module}")
    if kind == "method":
        say("To rank it among the built-in methods:")
        print(f"  bench run leaderboard --plugin {module}")
    say(f"After `pip install -e ./{name}` it needs no --plugin, and `pytest {name}` tests it.")
    if kind == "method":
        say(f"Once it is a git repository, `bench dashboard {name}` times its commits.")


def update_dashboard(folder: Path, commits: int, full: bool, port: int | None) -> ExitStatus:
    from bench_core.dashboard.history import Dashboard

    dashboard = Dashboard(folder, say, full)
    succeeded = dashboard.update(commits)
    if (dashboard.pages / "index.html").exists():
        if port is None:
            say(f"Published in {dashboard.pages}. To look at it, add --serve.")
        else:
            dashboard.serve(port)
    return ExitStatus.OK if succeeded else ExitStatus.SOME_FAILED


def check_plugin(name: str, plugins: Sequence[Path]) -> ExitStatus:
    registry = Registry(plugins)
    registry.import_method(name, Path.cwd())
    checkers: list[Callable[[Any], CheckResults]] = [check_method, check_dataset, check_metric]
    found = [(c, f) for c, f in zip(registry.catalogs, checkers, strict=True) if name in c.items]
    if not found:
        known = [known for catalog in registry.catalogs for known in catalog.items]
        raise InputError(unknown("name", name, known) + registry.methods.load_errors())
    failures = 0
    for catalog, checker in found:
        say(f"The {catalog.noun} {name}, from {catalog.origins[name].plugin}")
        for title, problem in checker(catalog[name]):
            say(f"{'FAILED' if problem else 'ok':<7}{title}", indent=2)
            if problem:
                say(problem, indent=9)
                failures += 1
    say(f"{failures} of the checks failed." if failures else "All checks passed.")
    return ExitStatus.SOME_FAILED if failures else ExitStatus.OK


def _method_settings(method: Method) -> str:
    try:
        tuned = ConfiguredMethod(method, {}).tuned_names() or []
    except InputError as error:
        return str(error)
    parameters = method_parameters(method).without(*tuned, *method.oracle)
    roles = [f"{name} (tuned)" for name in tuned] + [f"{name} (oracle)" for name in method.oracle]
    return ", ".join([*roles, *_settings(parameters, presets(method))])


def _settings(parameters: Parameters, preset: dict[str, object]) -> Iterator[str]:
    values = parameters.defaults | preset
    for name in parameters.without(*_FOR_PYTHON_ONLY).names:
        yield f"{name}={spell(values[name]) or 'none'}" if name in values else f"{name} (required)"
