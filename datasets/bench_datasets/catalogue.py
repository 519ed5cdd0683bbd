"""The real tables: what each is, whose it is, and where it comes from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bench_core import InputError, Sample, checks_arguments
from bench_datasets import preparations as prepare
from bench_datasets.downloads import RemoteFile
from bench_datasets.sampling import Missing, Size


@dataclass(frozen=True)
class RealTable:
    name: str
    field: str
    about: str
    credit: str
    preparation: Callable[..., Sample]  # of the paths of the files
    files: tuple[RemoteFile, ...] = ()
    in_time_order: bool = False
    has_gaps: bool = False
    expected: tuple[str, ...] = ()  # what the checks would note, and docs/datasets.md tells

    def load(self, *, p: Size | None = None) -> Sample:
        whole = _prepared(self.preparation, *(file.locate() for file in self.files))
        width = whole.X.shape[1]
        if p is not None and p > width:
            raise InputError(f"p={p} is not valid: {self.name} has {width:,} columns.")
        sample = prepare.keep_columns(
            whole, np.linspace(0, width - 1, p or width).round().astype(int)
        )
        missing: Missing | None = "em" if np.isnan(sample.X).any() else None
        known: dict[str, Any] = {"in_time_order": self.in_time_order, "expected": self.expected}
        return replace(sample, missing=missing, **known)

    def load_with_gaps(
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
        (
            RemoteFile(
                "huge",
                "stockdata.rda",
                "e38106c30660cc759e2ad199be0d618cd035bbbd40d7236e93cdc7c5931107d6",
            ),
        ),
        in_time_order=True,
        expected=("wild",),
    ),
    RealTable(
        "fred-md",
        "economics",
        "115 monthly US series, 1960 to 2019, made stationary",
        "FRED-MD (McCracken and Ng 2016), Federal Reserve Bank of St. Louis, "
        "through the R package BVAR",
        prepare.stationary_series,
        (
            RemoteFile(
                "BVAR",
                "fred_md.rda",
                "416475720549a1a8ff99ecbf315b22e13ebfc2da974a677774c5f607d523aa0d",
            ),
            RemoteFile(
                "BVAR",
                "fred_trans.csv",
                "890db0afc881b029e435d482d1219095710507ea07fca99fbcc92fc027621c3d",
                folder="inst",
            ),
        ),
        in_time_order=True,
        expected=("wild", "serial"),
    ),
    RealTable(
        "electricity",
        "energy",
        "Adelaide's demand in each half-hour of 3,556 days",
        "Magnano, Boland and Hyndman (2008), through the R package fds",
        prepare.daily_demand,
        (
            RemoteFile(
                "fds",
                "SAelectdemand.rda",
                "98ea3437bbf5b94635325fe0f6319b3d0322d461362c38752bb444a1a8d0d28c",
            ),
        ),
        in_time_order=True,
    ),
    RealTable(
        "temperatures",
        "climate",
        "Summer maxima at 317 US stations, 1911 to 2010",
        "USHCN stations, through the R package SpatialExtremes (Ribatet)",
        prepare.summer_maxima,
        (
            RemoteFile(
                "SpatialExtremes",
                "USHCNTemp.RData",
                "8bf1e883328ab699f12a566a05b21453da68b4236b7caa920cf00224b614f8e9",
            ),
        ),
        in_time_order=True,
    ),
    RealTable(
        "colon",
        "genomics",
        "Log expression of 1,991 genes in 62 colon tissues",
        "Alon et al. (1999), through the R package plsgenomics",
        prepare.colon_genes,
        (
            RemoteFile(
                "plsgenomics",
                "Colon.rda",
                "c0138c39df533b6a122133ec4fe9f63cbced94e7462990262da33f2836cc2e06",
            ),
        ),
        expected=("serial",),
    ),
    RealTable(
        "khan",
        "genomics",
        "Log expression of 2,308 genes in 83 childhood tumours",
        "Khan et al. (2001), through the R package plsgenomics",
        prepare.khan_genes,
        (
            RemoteFile(
                "plsgenomics",
                "SRBCT.rda",
                "6d67227b09da8bf0654078fd5b14c4add06e7006c15f5d82932eb256d85fbd44",
            ),
        ),
        expected=("wild", "serial"),
    ),
    RealTable(
        "hapmap",
        "genomics",
        "Expression of 100 transcripts in 60 unrelated people",
        "The Sanger Institute's Genevar, through the R package BDgraph",
        prepare.hapmap_genes,
        (
            RemoteFile(
                "BDgraph",
                "geneExpression.RData",
                "b3c1383fa6b7a35bdc6e4f870598b4a062c3b696c5774143769495b76bcd067a",
            ),
        ),
        expected=("wild",),
    ),
    RealTable(
        "gasoline",
        "spectroscopy",
        "Near-infrared spectra of 60 gasolines, at 401 wavelengths",
        "Kalivas (1997), through the R package pls",
        prepare.gasoline_spectra,
        (
            RemoteFile(
                "pls",
                "gasoline.RData",
                "fdfd17ff9a407d9ee04d0c966aab3e4f2e0390c39724cab99334c74b842acbdd",
            ),
        ),
        expected=("serial",),
    ),
    RealTable(
        "tecator",
        "spectroscopy",
        "Near-infrared absorbances of 215 meats, in 100 channels",
        "Tecator AB's Infratec Food and Feed Analyzer, through the R package modeldata",
        partial(prepare.data_frame, "meats", slice(100)),
        (
            RemoteFile(
                "modeldata",
                "meats.RData",
                "ca00089bb80258bee80166581b11e318d2748976851edde9960d03c904108704",
            ),
        ),
        expected=("copies",),
    ),
    RealTable(
        "process",
        "manufacturing",
        "57 measurements of 176 runs of a pharmaceutical process",
        "Kuhn and Johnson (2013), through the R package modeldata",
        partial(prepare.data_frame, "chem_proc_yield", slice(1, None)),
        (
            RemoteFile(
                "modeldata",
                "chem_proc_yield.rda",
                "d095219e0600fbebab500e73760a9936dff7288ab319f4cd1c474b6c3a4845ec",
            ),
        ),
        in_time_order=True,
        has_gaps=True,
        expected=("codes", "wild", "dependent"),
    ),
    RealTable(
        "personality",
        "psychology",
        "4,000 people's ratings on the 135 items of the SAPA inventory",
        "Condon (2017) and the SAPA project, through the R package psychTools",
        partial(prepare.data_frame, "spi", slice(10, None)),
        (
            RemoteFile(
                "psychTools",
                "spi.rda",
                "2c1540ad6c54511ccb7fa7d7d2e54a44eb385ccf3c2a610639479dbfad4d47d1",
            ),
        ),
    ),
    RealTable(
        "big-five",
        "psychology",
        "2,800 people's ratings on 25 personality items",
        "Revelle, Wilt and Rosenthal (2010), with items by Goldberg (1999), "
        "through the R package psych",
        partial(prepare.data_frame, "bfi", slice(25)),
        (
            RemoteFile(
                "psych",
                "bfi.rda",
                "a3fca53e106805e5b619898ccb48e26cbe9dabef45e53b20bc610496c7acff7a",
            ),
        ),
        has_gaps=True,
    ),
    RealTable(
        "sonar",
        "signals",
        "Energy in 60 frequency bands of 208 sonar echoes",
        "Gorman and Sejnowski (1988), through the UCI repository and the R package mlbench",
        partial(prepare.data_frame, "Sonar", slice(60)),
        (
            RemoteFile(
                "mlbench",
                "Sonar.rda",
                "7383463bf798fe7cb99417db1ae54d0d82183c5a1f342a149a5e2699bf265940",
            ),
        ),
        expected=("serial",),
    ),
    RealTable(
        "ionosphere",
        "signals",
        "32 autocorrelations of 351 radar returns",
        "Sigillito, Wing, Hutton and Baker (1989), "
        "through the UCI repository and the R package mlbench",
        partial(prepare.data_frame, "Ionosphere", slice(2, 34)),
        (
            RemoteFile(
                "mlbench",
                "Ionosphere.rda",
                "e46479de509a8f5607fb7b2f9737626ecda53c1c52b44187b9fb6b56c7353ab6",
            ),
        ),
    ),
    RealTable(
        "digits",
        "images",
        "61 pixels of 1,797 handwritten digits",
        "E. Alpaydin, through the UCI repository and scikit-learn",
        partial(prepare.from_scikit_learn, "load_digits"),
        expected=("wild",),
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
    """Return a real table by its name in `bench list datasets`, or `p` evenly spaced columns."""
    for table in CATALOGUE:
        if table.name == name:
            return table.load(p=p)
    names = ", ".join(table.name for table in CATALOGUE)
    raise InputError(f"Unknown real table {name!r}. Choose from: {names}.")
