"""Preparing a table as `bench fit` does, without fitting it."""

import numpy as np
import pandas as pd

from bench_core.api.fitting import prepare_fit
from tests.helpers import ROOT

CASES = ROOT / "tests" / "data" / "cases"
RETURNS = {"log": True, "difference": True}


def prepared(table, split=None, **options):
    table = CASES / table if isinstance(table, str) else table
    return prepare_fit(table, "diagonal", split, {}, 1, [], None, options)


def rows(table, **options):
    return prepared(table, **options).task.sample.X


def notes(table, **options):
    return " ".join(prepared(table, **options).source.notes)


def hints(table, **options):
    return " ".join(prepared(table, **options).source.cautions)


def gaussian(n, p=3, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(n, p))).add_prefix("v")
