"""Covariates with curved effects, and those that should have been differenced."""

import numpy as np
import pandas as pd
import pytest

import bench_core
from bench_core import InputError, correlation_test
from tests.core.data.preparing import RETURNS, gaussian, hints, notes, rows

# How the covariate is drawn, its effect on every column, and the options.
CURVED = {
    "ranks of a linear effect": ("lognormal", np.asarray, {"transform": "rank"}),
    "logarithm": ("lognormal", np.log, {}),
    "square": ("normal", np.square, {}),
}


def with_effect(draw, effect, seed=0, n=300):
    dose = getattr(np.random.default_rng([1, seed]), draw)(size=n)
    return gaussian(n, 12, seed).add(effect(dose), axis=0).assign(dose=dose)


@pytest.mark.parametrize(("draw", "effect", "options"), CURVED.values(), ids=CURVED)
def test_a_curved_effect_gets_the_hint_whose_option_removes_it(draw, effect, options):
    table = with_effect(draw, effect)
    assert "give --adjust dose:spline." in hints(table, adjust="dose", **options)
    assert "curved" not in hints(table, adjust="dose:spline", **options)
    assert "'dose' (as a spline)" in notes(table, adjust="dose:spline", **options)

    def edges(adjust, seed):
        X = rows(with_effect(draw, effect, seed), adjust=adjust, **options)
        return correlation_test(X, assume_centered=True).count()

    assert edges("dose", 0) > 10
    assert sum(edges("dose:spline", seed) > 0 for seed in range(20)) <= 5


@pytest.mark.parametrize("draw", ["normal", "lognormal", "standard_cauchy"])
def test_a_linear_effect_gets_no_hint(draw):
    for seed, n in enumerate([30, 100, 300, 2000] * 2):
        table = with_effect(draw, np.asarray, seed, n)
        table.iloc[:, :6] += np.random.default_rng(seed).standard_t(3, size=(n, 1))
        assert "curved" not in hints(table, adjust="dose")


def test_a_spline_removes_a_linear_effect_exactly_and_leaves_unbiased_variances():
    plain, shifted = (with_effect("lognormal", lambda x, b=b: b * x) for b in (0, 50))
    np.testing.assert_allclose(
        rows(plain, adjust="dose:spline"), rows(shifted, adjust="dose:spline"), atol=1e-9
    )
    few = rows(gaussian(20, 2000).assign(dose=np.arange(20.0) ** 2), adjust="dose:spline")
    assert len(few) == 20 - 8
    assert np.mean(few**2) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("values", [1, 2, 3, 7])
def test_a_spline_of_few_values_is_their_categories(values):
    table = gaussian(60).assign(dose=np.arange(60) % values * 1.5)
    spline, categories = (rows(table, adjust=f"dose:{kind}") for kind in ("spline", "category"))
    assert len(spline) == 60 - values
    np.testing.assert_allclose(spline.T @ spline, categories.T @ categories)


@pytest.mark.parametrize("adjust", ["dose", "dose:spline"])
@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_a_covariates_unit_changes_nothing(adjust, unit):
    table = with_effect("normal", np.asarray)
    scaled = table.assign(dose=table.dose * unit)
    np.testing.assert_allclose(rows(scaled, adjust=adjust), rows(table, adjust=adjust), atol=1e-9)


def test_a_covariate_whose_values_span_many_magnitudes_can_be_a_spline():
    dose = 10 ** np.random.default_rng(1).uniform(-250, 0, 300)
    table = gaussian(300, 12).add(50 * dose, axis=0).assign(dose=dose)
    assert np.mean(rows(table, adjust="dose:spline") ** 2) == pytest.approx(1, abs=0.05)


def test_text_has_no_spline():
    with pytest.raises(InputError, match="Leave out :spline"):
        bench_core.fit(gaussian(30).assign(site=["u", "v"] * 15), "sample", adjust="site:spline")


@pytest.mark.parametrize("is_price", [False, True])
def test_a_price_that_adjusts_returns_gets_a_hint(is_price):
    market = np.random.default_rng(5).normal(size=250)
    prices = np.exp(gaussian(250, 12).add(market, axis=0).cumsum() / 100)
    covariate = np.exp(pd.Series(market).cumsum() / 100) if is_price else market
    said = hints(prices.assign(market=covariate), split="time", adjust="market", **RETURNS)
    assert ("Replace 'market' in the table by its log returns." in said) == is_price
