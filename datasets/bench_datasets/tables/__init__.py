"""Read a table as people really save it: bytes → grid → layout → numbers → checks."""

from bench_datasets.tables.pipeline import Table, read_table

__all__ = ["Table", "read_table"]
