"""Reading the 2012 revision of the World Population Prospects.

It is not bundled: the files come from the R package wpp2012 2.2-1.
"""

import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bench_datasets.downloads import locate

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


def _totals(prefix: str, columns: list[str]) -> dict[str, NDArray[np.float64]]:
    """Sum over age and sex, for each location code."""
    totals: dict[str, NDArray[np.float64]] = defaultdict(lambda: np.zeros(len(columns)))
    for sex in "FM":
        for row in _rows(f"{prefix}{sex}.txt"):
            values = [float(row[column]) for column in columns]
            totals[row["country_code"]] += values
    return dict(totals)


def _rows(name: str) -> Iterator[dict[str, str]]:
    with locate(f"wpp2012/data/{name}").open(encoding="utf-8", newline="") as lines:
        yield from csv.DictReader(lines, delimiter="\t")
