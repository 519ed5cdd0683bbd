"""Registers the built-in datasets."""

from bench_core import Dataset, hookimpl
from bench_datasets import cytometry, designs, from_files, migration
from bench_datasets.catalogue import CATALOGUE


@hookimpl
def covbench_datasets() -> list[Dataset]:
    return [
        Dataset("independent", designs.independent),
        Dataset("moving-average", designs.moving_average),
        Dataset("cliques", designs.cliques),
        Dataset("hubs", designs.hubs),
        Dataset("uncorrelated", designs.uncorrelated),
        Dataset("factor", designs.factor),
        Dataset("autoregressive", designs.autoregressive),
        Dataset("sparse-precision", designs.sparse_precision),
        Dataset("migration", migration),
        Dataset("cytometry", cytometry),
        *(
            Dataset(
                table.name,
                table.load_with_missing if table.has_missing else table.load,
                description=f"{table.about} ({table.field}).",
            )
            for table in CATALOGUE
        ),
        Dataset("paper-truth", from_files.paper_truth),
        Dataset("matrix", from_files.matrix),
        Dataset("file", from_files.file),
    ]
