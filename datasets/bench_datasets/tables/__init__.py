"""Read a table of numbers from a file as people really save it."""

from bench_datasets.tables.reader import Table, read_table

__all__ = ["Table", "read_table"]
