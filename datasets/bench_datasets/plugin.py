"""Registers the built-in datasets."""

from bench_core import Dataset, hookimpl
from bench_datasets import (
    autoregressive,
    cliques,
    cytometry,
    factor,
    given,
    hubs,
    independent,
    migration,
    moving_average,
    sparse_precision,
)
from bench_datasets.catalogue import CATALOGUE


@hookimpl
def covbench_datasets() -> list[Dataset]:
    return [
        Dataset("independent", independent),
        Dataset("moving-average", moving_average),
        Dataset("cliques", cliques),
        Dataset("hubs", hubs),
        Dataset("factor", factor),
        Dataset("autoregressive", autoregressive),
        Dataset("sparse-precision", sparse_precision),
        Dataset("migration", migration),
        Dataset("cytometry", cytometry),
        *(
            Dataset(
                t.name,
                t.load_with_gaps if t.has_gaps else t.load,
                description=f"{t.about} ({t.field}).",
            )
            for t in CATALOGUE
        ),
        Dataset("paper-truth", given.paper_truth),
        Dataset("matrix", given.matrix),
        Dataset("file", given.file),
    ]
