"""A name of `imports`, for the modules that take it from here."""

from bench_core.plugins.imports import scoped

__all__ = ["scoped"]
