"""The manual's recipes run, print what they quote, and find the true edges."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.helpers import ROOT, read_rows
from tests.manual import Reader, blocks, provide_files

_, *SECTIONS = (ROOT / "docs" / "recipes.md").read_text(encoding="utf-8").split("\n## ")
RECIPES = {section.partition("\n")[0]: section for section in SECTIONS}


@pytest.mark.parametrize("title", RECIPES)
def test_a_recipe_works(title, here, no_report):
    provide_files()
    reader, steps = Reader(), blocks(RECIPES[title])
    for prose, language, text in steps:
        reader.follow_block(prose, language, text)
        if language != "sh":
            continue
        (out,) = Path("results").iterdir()
        if text.startswith("bench run"):
            assert {row["status"] for row in read_rows(out)} == {"ok"}
        else:
            # The last true pair of counts.mtx is too weak to find.
            count = 3 if "counts.mtx" in text else 4
            strongest = pd.read_csv(out / "edges.csv").head(count)
            pairs = strongest[["variable_1", "variable_2"]].map(
                lambda name: re.sub(r"\D", "", name)
            )
            assert sorted(pairs.sum(axis=1)) == ["12", "34", "56", "78"][:count]
        shutil.rmtree(out)
    assert reader.checked_quotes == [language for _, language, _ in steps].count("text") > 0
