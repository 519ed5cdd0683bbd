"""Designs with a known truth, real data, and users' files. Each function returns a `Sample`."""

from bench_datasets.catalogue import real_table
from bench_datasets.countries import migration
from bench_datasets.designs import (
    autoregressive,
    cliques,
    factor,
    hubs,
    independent,
    moving_average,
    sparse_precision,
    uncorrelated,
)
from bench_datasets.flow_cytometry import cytometry
from bench_datasets.from_files import read_table

__all__ = [
    "autoregressive",
    "cliques",
    "cytometry",
    "factor",
    "hubs",
    "independent",
    "migration",
    "moving_average",
    "read_table",
    "real_table",
    "sparse_precision",
    "uncorrelated",
]
