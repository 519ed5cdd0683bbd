"""Reading the 2012 revision of the World Population Prospects.

It is not bundled: the files come from the R package wpp2012 2.2-1.
"""

import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench_datasets.downloads import RemoteFile

SHA256 = {
    "UNlocations.txt": "4f1ea016c9e9d33835be90ce4659dc171c60e6e8f37110e9803a941274935b49",
    "migrationF.txt": "965c0c1a77f8cd01023dd4557b3f53933bb547f8d2c71da81eb58a83cf947173",
    "migrationM.txt": "1f715d4da61e48b422e3c3ef50a267766f525e20520684e0fa4acb05dfdfcf04",
    "popF.txt": "bb40bd06818edc2839b810e573385b68b4b24ab621ddff407d7035a3453e0aed",
    "popM.txt": "e994e5898efd4445053f3d4e76b3b538d18ed3ede11083f629bf20fa637b7ab2",
}
YEARS = range(1950, 2015, 5)


@dataclass(frozen=True)
class Country:
    name: str
    population: float
    rates: Sequence[float]  # net migrants a year for each thousand people
    region: int | None = None


def read_wpp2012() -> list[Country]:
    migrants = _totals("migration", [f"{year}-{year + 5}" for year in YEARS[:-1]])
    people = _totals("pop", [str(year) for year in YEARS])
    return [
        Country(
            row["name"],
            people[code][-1],
            list(1000 * migrants[code] / 5 / people[code][:-1]),
            int(row["reg_code"]),
        )
        for row in _rows("UNlocations.txt")
        if row["location_type"] == "4" and (code := row["country_code"]) in people
    ]


def locate(name: str) -> Path:
    return RemoteFile("wpp2012", name, SHA256[name]).locate()


def _totals(prefix: str, columns: list[str]) -> dict[str, NDArray[np.float64]]:
    """Sum over age and sex, for each location code."""
    totals: dict[str, NDArray[np.float64]] = defaultdict(lambda: np.zeros(len(columns)))
    for sex in "FM":
        for row in _rows(f"{prefix}{sex}.txt"):
            values = [float(row[column]) for column in columns]
            totals[row["country_code"]] += values
    return dict(totals)


def _rows(name: str) -> Iterator[dict[str, str]]:
    with locate(name).open(encoding="utf-8", newline="") as lines:
        yield from csv.DictReader(lines, delimiter="\t")
