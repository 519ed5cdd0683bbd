"""The public interface of covbench."""

from bench_core.errors import InputError, UnavailableError

__all__ = ["InputError", "UnavailableError"]
