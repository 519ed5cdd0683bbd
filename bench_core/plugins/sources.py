"""Two names of `imports`, for the modules that take them from here."""

from bench_core.plugins.imports import FileBundle, code_files

__all__ = ["FileBundle", "code_files"]
