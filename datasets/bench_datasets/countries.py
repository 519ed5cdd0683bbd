"""Forecast errors of net migration, from the UN's World Population Prospects."""

import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from bench_core import InputError, Sample, checks_arguments
from bench_core.linalg import Matrix
from bench_datasets.closeness import neighbourhoods
from bench_datasets.downloads import locate
from bench_datasets.sampling import BUNDLED, Count, Size, real_or_simulated

PAPER_COUNTRIES = 191
YEARS = range(1950, 2015, 5)  # of the 2012 revision


@dataclass(frozen=True)
class Country:
    name: str
    population: float
    rates: Sequence[float]  # net migrants a year for each thousand people
    region: int | None = None
    code: int = 0  # the UN's, in the 2012 revision


@checks_arguments
def migration(
    rng: np.random.Generator | None = None,
    *,
    revision: Literal[2012, 2024] = 2024,
    countries: Literal["populous", "cepii"] = "populous",
    p: Size | None = None,
    simulated: bool = False,
    k: Count | None = None,
    n: Size | None = None,
) -> Sample:
    """Standardised AR(1) residuals of each country's net migration rate.

    Parameters
    ----------
    rng : numpy.random.Generator, optional
        The source of randomness, which is used only with `simulated`.
    revision : {2012, 2024}, default=2024
        The revision of the UN's World Population Prospects. 2024 is bundled, and 2012 is
        downloaded on first use.
    countries : {"populous", "cepii"}, default="populous"
        With "cepii", which needs the 2012 revision and a further download, keep only the 191
        countries that are matched in CEPII's GeoDist tables. Two labels in `groups` are then equal
        if the countries share a border or a region, lie within 3,000 km, or are in a colonial
        relationship today. Otherwise the groups of the 2012 revision are the UN's regions.
    p : int, optional
        How many of the most populous countries to keep. By default, 187 for 2024 and 191 for 2012.
    simulated : bool, default=False
        Whether to draw Gaussian rows from a sparse truth that keeps the table's largest
        correlations, in place of returning the table.
    k : int, optional
        With `simulated`, how many correlations to keep. By default, as many as there are variables.
    n : int, optional
        With `simulated`, the number of rows to fit on, and to score on. By default it is 100.

    Returns
    -------
    Sample
        `X`, of shape (7, p) for 2024 and (11, p) for 2012, and the countries' `names`. With
        `simulated`, `X` has shape (n, p), and there are `heldout` rows and a `truth`.

    Examples
    --------
    >>> from bench_datasets import migration
    >>> migration(p=20).X.shape
    (7, 20)
    """
    if countries == "cepii" and revision != 2012:
        raise InputError("countries=cepii applies only with revision=2012.")
    table = read_wpp2012() if revision == 2012 else _read_wpp2024()
    regions = {country.code: country.region for country in table}
    labels = neighbourhoods(regions) if countries == "cepii" else regions
    table = sorted((c for c in table if c.code in labels), key=lambda c: -c.population)
    rates = np.array([country.rates for country in table]).T
    usable = np.flatnonzero(standard_residuals(rates).any(axis=0))
    p = p or (PAPER_COUNTRIES if revision == 2012 else len(usable))
    if p > len(usable):
        source = "countries=cepii" if countries == "cepii" else f"revision {revision}"
        raise InputError(f"p={p} is not valid: {source} has {len(usable)} countries.")
    kept = usable[:p]
    real = Sample(
        standard_residuals(rates[:, kept]),
        names=[table[i].name for i in kept],
        groups=[labels[table[i].code] for i in kept] if revision == 2012 else None,
        relearn=partial(standard_residuals, rates[:, kept]),
    )
    return real_or_simulated(rng, real, simulated, k, n)


def standard_residuals(series: Matrix, fitted: Any = slice(None)) -> Matrix:
    """Regress each column on its previous value, with an intercept, and scale what is left.

    The line and the scale are those of the `fitted` steps. A column that they fit exactly is 0.
    """
    before = series[:-1] - series[:-1][fitted].mean(axis=0)
    after = series[1:] - series[1:][fitted].mean(axis=0)
    sum_of_squares = np.sum(before[fitted] ** 2, axis=0)
    slope = np.sum((before * after)[fitted], axis=0) / np.where(
        sum_of_squares > 1e-16, sum_of_squares, np.inf
    )
    residuals = after - slope * before
    deviation = residuals[fitted].std(axis=0)
    standard: Matrix = residuals / np.where(deviation > 1e-8, deviation, np.inf)
    return standard


def _read_wpp2024() -> list[Country]:
    with (BUNDLED / "migration-2024.csv").open(encoding="utf-8", newline="") as lines:
        _, *rows = csv.reader(lines)
    return [
        Country(name, float(people), [float(r) for r in rates]) for name, people, *rates in rows
    ]


def read_wpp2012() -> list[Country]:
    """Read the files of the R package wpp2012 2.2-1, which are not bundled."""
    migrants = _totals("migration", [f"{year}-{year + 5}" for year in YEARS[:-1]])
    people = _totals("pop", [str(year) for year in YEARS])
    return [
        Country(
            row["name"],
            people[code][-1],
            list(1000 * migrants[code] / 5 / people[code][:-1]),
            int(row["reg_code"]),
            int(code),
        )
        for row in _rows("UNlocations.txt")
        if row["location_type"] == "4" and (code := row["country_code"]) in people
    ]


def _totals(prefix: str, columns: list[str]) -> dict[str, Matrix]:
    """Sum over age and sex, for each location code."""
    totals: dict[str, Matrix] = defaultdict(lambda: np.zeros(len(columns)))
    for sex in "FM":
        for row in _rows(f"{prefix}{sex}.txt"):
            values = [float(row[column]) for column in columns]
            totals[row["country_code"]] += values
    return dict(totals)


def _rows(name: str) -> Iterator[dict[str, str]]:
    with locate(f"wpp2012/data/{name}").open(encoding="utf-8", newline="") as lines:
        yield from csv.DictReader(lines, delimiter="\t")
