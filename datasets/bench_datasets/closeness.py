"""Which countries are close, by CEPII's GeoDist tables, for a prior on their correlations."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from bench_datasets.downloads import locate

MAX_KILOMETRES = 3000
# The UN's numeric code for each country to which CEPII gives another. Palestine is left unmatched:
# that makes the paper's count of 191 countries.
UN_CODES = {
    "BEL": 56,
    "CHE": 756,
    "FRA": 250,
    "IND": 356,
    "ITA": 380,
    "NOR": 578,
    "SDN": 729,
    "TWN": 158,
    "USA": 840,
    "ZAF": 710,
}


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """A country's label in `Sample.groups`, which equals the label of each country close to it.

    `weights=groups` compares the labels pair by pair. Plain labels can't express closeness, which
    is not transitive.
    """

    code: int
    close: tuple[int, ...]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Neighbourhood) and other.code in self.close


def neighbourhoods(regions: Mapping[int, int | None]) -> dict[int, Neighbourhood]:
    """Label the countries that CEPII covers, given each one's region by its UN code.

    Two countries are close if they share a border or a region, lie within 3,000 km, or are in a
    colonial relationship today.
    """
    linked = _links(*(locate(f"cepiigeodist/data/{n}_cepii.rda") for n in ("dist", "geo")))
    covered = sorted(regions.keys() & linked.keys())
    return {
        a: Neighbourhood(a, tuple(b for b in covered if b in linked[a] or regions[a] == regions[b]))
        for a in covered
    }


@cache  # reading the distances takes seconds
def _links(distances: Path, places: Path) -> dict[int, set[int]]:
    """Return, by UN code, the countries that a border, a short distance or a colony links."""
    import rdata  # here, because it is slow to import

    with warnings.catch_warnings(action="ignore"):  # of R classes that it has no Python class for
        pairs, geo = (rdata.read_rda(f, constructor_dict={})[f.stem] for f in (distances, places))
    codes = dict(zip(geo["iso3"], map(int, geo["cnum"]), strict=True)) | UN_CODES
    is_linked = (pairs["contig"] == 1) | (pairs["curcol"] == 1) | (pairs["dist"] < MAX_KILOMETRES)
    linked = defaultdict(set)
    for a, b in zip(pairs["iso_o"][is_linked], pairs["iso_d"][is_linked], strict=True):
        linked[codes[a]].add(codes[b])
    return dict(linked)
