"""covbench's own asv suite."""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

# Loaded by its path, since `bench_core` is the commit that is being timed, which may be older.
_spec = spec_from_file_location(
    "covbench_suite", Path(__file__).parents[2] / "bench_core" / "dashboard" / "suite.py"
)
sys.modules[_spec.name] = shared = module_from_spec(_spec)
_spec.loader.exec_module(shared)
