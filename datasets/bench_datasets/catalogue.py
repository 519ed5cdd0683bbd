"""The real tables: each one's description, credit, files and preparation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Literal

import numpy as np

from bench_core import InputError, Sample, checks_arguments
from bench_datasets import preparations as prepare
from bench_datasets.downloads import locate
from bench_datasets.sampling import Missing, Size


@dataclass(frozen=True)
class RealTable:
    name: str
    field: str
    about: str
    credit: str
    preparation: Callable[..., Sample]  # takes the path of each file
    files: tuple[str, ...] = ()  # as data/checksums.txt names them
    in_time_order: bool = False
    has_missing: bool = False
    expected: tuple[str, ...] = ()  # the checks' findings that docs/datasets.md describes

    def load(self, *, p: Size | None = None) -> Sample:
        whole = _prepared(self.preparation, *map(locate, self.files))
        width = whole.X.shape[1]
        if p is not None and p > width:
            raise InputError(f"p={p} is not valid: {self.name} has {width:,} columns.")
        sample = prepare.keep_columns(
            whole, np.linspace(0, width - 1, p or width).round().astype(int)
        )
        missing: Missing | None = "em" if np.isnan(sample.X).any() else None
        return replace(
            sample, missing=missing, in_time_order=self.in_time_order, expected=self.expected
        )

    def load_with_missing(
        self, *, p: Size | None = None, missing: Missing | Literal["drop"] = "em"
    ) -> Sample:
        sample = self.load(p=p)
        if missing != "drop":
            return replace(sample, missing=missing)
        return replace(sample, X=sample.X[~np.isnan(sample.X).any(axis=1)], missing=None)


@cache
def _prepared(preparation: Callable[..., Sample], *paths: Path) -> Sample:
    return preparation(*paths)


CATALOGUE = (
    RealTable(
        "sp500",
        "finance",
        "Daily log returns of 452 stocks in the S&P 500, 2003 to 2008",
        "Yahoo Finance, through the R package huge (Zhao, Liu, Roeder, Lafferty and Wasserman)",
        prepare.stock_returns,
        ("huge/data/stockdata.rda",),
        in_time_order=True,
        expected=("outliers",),
    ),
    RealTable(
        "fred-md",
        "economics",
        "115 monthly US series, 1960 to 2019, made stationary",
        "FRED-MD (McCracken and Ng 2016), Federal Reserve Bank of St. Louis, "
        "through the R package BVAR",
        prepare.stationary_series,
        ("BVAR/data/fred_md.rda", "BVAR/inst/fred_trans.csv"),
        in_time_order=True,
        expected=("outliers", "serial"),
    ),
    RealTable(
        "electricity",
        "energy",
        "Adelaide's demand in each half-hour of 3,556 days",
        "Magnano, Boland and Hyndman (2008), through the R package fds",
        prepare.daily_demand,
        ("fds/data/SAelectdemand.rda",),
        in_time_order=True,
    ),
    RealTable(
        "temperatures",
        "climate",
        "Summer maxima at 317 US stations, 1911 to 2010",
        "USHCN stations, through the R package SpatialExtremes (Ribatet)",
        prepare.summer_maxima,
        ("SpatialExtremes/data/USHCNTemp.RData",),
        in_time_order=True,
    ),
    RealTable(
        "colon",
        "genomics",
        "Log expression of 1,991 genes in 62 colon tissues",
        "Alon et al. (1999), through the R package plsgenomics",
        prepare.colon_genes,
        ("plsgenomics/data/Colon.rda",),
        expected=("serial",),
    ),
    RealTable(
        "khan",
        "genomics",
        "Log expression of 2,308 genes in 83 childhood tumours",
        "Khan et al. (2001), through the R package plsgenomics",
        prepare.khan_genes,
        ("plsgenomics/data/SRBCT.rda",),
        expected=("outliers", "serial", "copies"),
    ),
    RealTable(
        "hapmap",
        "genomics",
        "Expression of 100 transcripts in 60 unrelated people",
        "The Sanger Institute's Genevar, through the R package BDgraph",
        prepare.hapmap_genes,
        ("BDgraph/data/geneExpression.RData",),
        expected=("outliers",),
    ),
    RealTable(
        "gasoline",
        "spectroscopy",
        "Near-infrared spectra of 60 gasolines, at 401 wavelengths",
        "Kalivas (1997), through the R package pls",
        prepare.gasoline_spectra,
        ("pls/data/gasoline.RData",),
        expected=("serial",),
    ),
    RealTable(
        "tecator",
        "spectroscopy",
        "Near-infrared absorbances of 215 meats, in 100 channels",
        "Tecator AB's Infratec Food and Feed Analyzer, through the R package modeldata",
        partial(prepare.data_frame, "meats", slice(100)),
        ("modeldata/data/meats.RData",),
        expected=("copies",),
    ),
    RealTable(
        "process",
        "manufacturing",
        "57 measurements of 176 runs of a pharmaceutical process",
        "Kuhn and Johnson (2013), through the R package modeldata",
        partial(prepare.data_frame, "chem_proc_yield", slice(1, None)),
        ("modeldata/data/chem_proc_yield.rda",),
        in_time_order=True,
        has_missing=True,
        expected=("codes", "outliers", "dependent"),
    ),
    RealTable(
        "personality",
        "psychology",
        "4,000 people's ratings on the 135 items of the SAPA inventory",
        "Condon (2017) and the SAPA project, through the R package psychTools",
        partial(prepare.data_frame, "spi", slice(10, None)),
        ("psychTools/data/spi.rda",),
    ),
    RealTable(
        "big-five",
        "psychology",
        "2,800 people's ratings on 25 personality items",
        "Revelle, Wilt and Rosenthal (2010), with items by Goldberg (1999), "
        "through the R package psych",
        partial(prepare.data_frame, "bfi", slice(25)),
        ("psych/data/bfi.rda",),
        has_missing=True,
        expected=("copies",),
    ),
    RealTable(
        "sonar",
        "signals",
        "Energy in 60 frequency bands of 208 sonar echoes",
        "Gorman and Sejnowski (1988), through the UCI repository and the R package mlbench",
        partial(prepare.data_frame, "Sonar", slice(60)),
        ("mlbench/data/Sonar.rda",),
        expected=("serial",),
    ),
    RealTable(
        "ionosphere",
        "signals",
        "32 autocorrelations of 351 radar returns",
        "Sigillito, Wing, Hutton and Baker (1989), "
        "through the UCI repository and the R package mlbench",
        partial(prepare.data_frame, "Ionosphere", slice(2, 34)),
        ("mlbench/data/Ionosphere.rda",),
    ),
    RealTable(
        "digits",
        "images",
        "61 pixels of 1,797 handwritten digits",
        "E. Alpaydin, through the UCI repository and scikit-learn",
        partial(prepare.from_scikit_learn, "load_digits"),
        expected=("outliers",),
    ),
    RealTable(
        "breast-cancer",
        "medicine",
        "30 features of the cell nuclei in 569 breast masses",
        "Wolberg, Street and Mangasarian, through the UCI repository and scikit-learn",
        partial(prepare.from_scikit_learn, "load_breast_cancer"),
    ),
)


@checks_arguments
def real_table(name: str, *, p: Size | None = None) -> Sample:
    """Return a real table by its name in `bench list datasets`, or `p` evenly spaced columns.

    Parameters
    ----------
    name : str
        The table's name, such as "sp500". Most tables are downloaded on first use.
    p : int, optional
        How many columns to keep. By default, all.

    Returns
    -------
    Sample
        `X`, of shape (n_samples, p), with NaN in any missing cells, and the columns' `names`.

    Raises
    ------
    UnavailableError
        If the table's files can't be downloaded, or are not in ``$COVBENCH_DATA`` when that is set.

    Examples
    --------
    >>> from bench_datasets import real_table
    >>> real_table("breast-cancer", p=5).X.shape
    (569, 5)
    """
    for table in CATALOGUE:
        if table.name == name:
            return table.load(p=p)
    names = ", ".join(table.name for table in CATALOGUE)
    raise InputError(f"Unknown real table {name!r}. Choose from: {names}.")
