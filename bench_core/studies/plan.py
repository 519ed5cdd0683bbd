"""A resolved study. The record keeps it, so its fields are part of the results format."""

import json
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, model_validator

from bench_core.digests import digest
from bench_core.plugins.contract import ScaleName
from bench_core.studies.study import Published, Settings

ORACLE = "oracle"  # a parameter value that stands for the true number of edges
GROUPS = "groups"  # one that stands for a matrix: 0 within a group of variables, 1 between them
# The columns of the results that come before the metrics.
COLUMNS = (
    "dataset",
    "dataset_params",
    "n",
    "p",
    "method",
    "method_params",
    "replicate",
    "status",
    "message",
    "selected",
    "tune_seconds",
    "fit_seconds",
)
# Versions 0.1.0 and 0.2.0 stored no scale. These are the scales of their built-in metrics, by name
# and digest of the description, since a plugin's metric can have the same name.
_RELEASED_SCALES = {
    ("entropy_loss", "1cd68d179b3e96030347"): "ratio",
    ("kl_loss", "8735edab80032a533a02"): "ratio",
    ("rmse", "4e7538a7fcbdf9e74f87"): "data-units",
    ("operator_loss", "06ef80b87eabbc8823aa"): "data-units",
    ("fp_rate", "80b3d7905f25cd21de04"): "ratio",
    ("fn_rate", "8e6405e26d4787c747ea"): "ratio",
    ("fn_rate_with_diagonal", "cfe9092d221616751368"): "ratio",
    ("mcc", "064069ea3815521c0a68"): "ratio",
    ("heldout_nll", "7e447d08540bf6614b56"): "deviance",
    ("heldout_student", "f7f732c831ca5894d3cf"): "deviance",
    ("heldout_frobenius", "ed711acb394ac5d3c2b4"): "ratio",
    ("portfolio_risk", "eb3197e49faea7813867"): "data-units",
    ("calibration", "3d86c3ea83d01843041e"): "ratio",
    ("aic", "11e0605904a3c7368a7e"): "criterion",
    ("bic", "33a219aeddab27daba59"): "criterion",
    ("ebic", "a1d3051943464da5608c"): "criterion",
}


class DatasetCase(BaseModel):
    """A dataset with one value for each parameter."""

    name: str
    params: dict[str, Any]
    label: str
    family: str  # the label without p, shared by the cases of a sweep over p
    key: str  # the same for every way of writing this case
    seed_key: str
    fingerprint: str
    n: int  # rows that a method sees
    p: int
    held_out: int  # rows split off a real table; 0 if rows are drawn anew, or none are held out
    replicates: int
    true_edges: int | None  # in the first replicate; None without a truth
    has_groups: bool
    variables: list[str]
    show: list[str]
    notes: list[str]
    split: Literal["random", "time"] = "random"
    group_by: str | None = None
    rows: int | None = None  # of a real table
    units: int | None = None  # the number of groups of rows that a split keeps together
    samples: str = ""  # a digest of the data and of its first split, without any code
    plain_table: str = ""  # an exact digest, if version 0.1.0 would have split it alike

    @property
    def is_in_blocks(self) -> bool:
        return self.true_edges is not None and self.params.get("blocks") is not None


class MethodCase(BaseModel):
    """A method with one value for each fixed parameter."""

    name: str
    params: dict[str, Any]
    label: str
    fingerprint: str
    oracle: bool
    sparse_in: Literal["covariance", "precision"]
    target_edges: int | None  # search the tuning parameter for this count, in place of tuning
    own: bool = False  # the user's, and not a built-in
    listed: dict[str, list[Any]] = {}  # the values to tune over, where the study gives them

    @property
    def key(self) -> str:
        return to_json([self.name, self.params])

    def suits(self, dataset: DatasetCase) -> bool:
        lacks_truth = self.oracle and dataset.true_edges is None
        return not lacks_truth and (dataset.has_groups or GROUPS not in self.params.values())


class MetricCase(BaseModel):
    name: str
    better: Literal["lower", "higher"] | None
    percent: bool
    description: str
    fingerprint: str
    scale: ScaleName | None = None  # None: the metric declares none
    negligible: float | None = None  # None: the default of its scale

    @model_validator(mode="before")
    @classmethod
    def _add_released_scale(cls, stored: Any) -> Any:
        if not isinstance(stored, dict) or "scale" in stored:
            return stored
        key = stored.get("name", ""), digest(str(stored.get("description")))
        return stored | {"scale": _RELEASED_SCALES.get(key)}

    @property
    def sign(self) -> int:
        """The factor that turns a score into a loss, for which lower is better."""
        return -1 if self.better == "higher" else 1

    def conflicts_with(self, other: "MetricCase") -> bool:
        """Whether it has the same name and another meaning.

        The code is not compared, since any release changes it. Nor are `scale` and `negligible`,
        which affect summaries and not scores.
        """
        meanings = {(it.better, it.percent, it.description) for it in (self, other)}
        return self.name == other.name and len(meanings) > 1


Pair = tuple[int, int]  # a dataset's and a method's position in the plan


class Cell(NamedTuple):
    """One dataset, one method and one replicate; the first two as positions in the plan."""

    dataset: int
    method: int
    replicate: int


class Plan(BaseModel):
    name: str
    title: str
    description: str
    settings: Settings
    timeout: float | None
    datasets: list[DatasetCase]
    methods: list[MethodCase]
    metrics: list[MetricCase]
    chose_metrics: bool
    published: list[Published]
    plugins: list[str]
    core_fingerprint: str
    command: str
    notes: list[str]

    def pairs(self) -> list[Pair]:
        return [
            (d, m)
            for d, dataset in enumerate(self.datasets)
            for m, method in enumerate(self.methods)
            if method.suits(dataset)
        ]

    def count_cells(self) -> int:
        return sum(self.datasets[d].replicates for d, _ in self.pairs())

    def cells(self) -> Iterator[Cell]:
        """Yield cells replicate by replicate, so that an unfinished run is a smaller study.

        Large datasets go first, which keeps the workers busy to the end.
        """
        pairs = sorted(self.pairs(), key=lambda pair: -self.datasets[pair[0]].p)
        for replicate in range(max(dataset.replicates for dataset in self.datasets)):
            yield from (
                Cell(d, m, replicate) for d, m in pairs if replicate < self.datasets[d].replicates
            )

    def fingerprint(self, dataset: int, method: int) -> str:
        """Hash the code and data behind this pair. A stored cell is valid while it matches."""
        parts = self.datasets[dataset].fingerprint, self.methods[method].fingerprint
        return digest(self.core_fingerprint, *parts)


def to_json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, ensure_ascii=False, default=str)
