"""Every public docstring is complete by numpydoc's rules, and its examples run."""

import doctest
import inspect
from importlib import import_module

import pytest
from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

from tests.promises.surface import MODULES

# A docstring may start on its first line, and need no extended summary.
NEVER_ASKED = {"GL01", "ES01"}
# Only estimators and the two entry points need See Also and an example.
ASKED_OF_MAIN_NAMES = {"SA01", "EX01"}
MAIN_FUNCTIONS = {"bench_core.run", "bench_core.fit"}
WRAPPERS = {"CovarianceEstimator", "CovarianceCV", "TolerantCovariance"}


def public_items():
    for module in map(import_module, MODULES):
        for name in module.__all__:
            item = getattr(module, name)
            is_ours = getattr(item, "__module__", "").startswith("bench_")
            if is_ours and (inspect.isclass(item) or inspect.isfunction(item)):
                yield f"{module.__name__}.{name}", item


ITEMS = dict(public_items())
ESTIMATORS = [name for name, item in ITEMS.items() if hasattr(item, "fit")]
ESTIMATOR_METHODS = ("fit", "path", "grid", "explain")


def problems(name, ignored):
    return [text for code, text in validate(name)["errors"] if code not in NEVER_ASKED | ignored]


@pytest.mark.parametrize("name", ITEMS)
def test_numpydoc_finds_nothing_missing(name):
    is_main = name in ESTIMATORS or name in MAIN_FUNCTIONS
    assert problems(name, set() if is_main else ASKED_OF_MAIN_NAMES) == []


@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_estimator_describes_its_attributes_methods_and_source(name):
    sections = NumpyDocString(inspect.getdoc(ITEMS[name]))
    attributes = {entry.name: entry for entry in sections["Attributes"]}
    assert "shape" in attributes["covariance_"].type
    assert [key for key, entry in attributes.items() if not entry.desc] == []
    assert sections["References"] or ITEMS[name].__name__ in WRAPPERS
    for method in ESTIMATOR_METHODS:
        if getattr(getattr(ITEMS[name], method, None), "__module__", "").startswith("bench_"):
            assert inspect.getdoc(getattr(ITEMS[name], method)), method


@pytest.mark.parametrize("name", [n for n, item in ITEMS.items() if ">>>" in (item.__doc__ or "")])
def test_the_examples_run(name, here):
    example = doctest.DocTestParser().get_doctest(ITEMS[name].__doc__, {}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0


def described_on_one_line(k):
    """Do nothing.

    Parameters
    ----------
    k : the largest number of edges.
    """


def test_a_description_in_the_place_of_a_type_is_caught(monkeypatch):
    monkeypatch.setattr("bench_core.faulty", described_on_one_line, raising=False)
    assert 'Parameter "k" has no description' in problems("bench_core.faulty", ASKED_OF_MAIN_NAMES)
