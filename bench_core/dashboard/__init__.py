"""Tracking methods over a repository's commits with asv: covbench's own, or a plugin's."""

from bench_core.dashboard.suite import benchmarks

__all__ = ["benchmarks"]
