"""Every registered method gets the benchmarks that a plugin's gets."""

from . import shared

globals().update(shared.benchmarks())
