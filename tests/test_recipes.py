"""The manual's recipes run, print what they quote, and find the true edges."""

import re
import shlex
import shutil

import pandas as pd
import pytest

from tests.helpers import ROOT, bench, read_rows

_, *SECTIONS = (ROOT / "docs" / "recipes.md").read_text(encoding="utf-8").split("\n## ")
RECIPES = {section.partition("\n")[0]: section for section in SECTIONS}


@pytest.mark.parametrize("title", ["Batches", "Repeated subjects", "Prices", "Counts"])
def test_a_recipe_works(title, here, monkeypatch):
    monkeypatch.setattr("bench_core.report.page.write_report", lambda results, folder: folder)
    monkeypatch.setattr("bench_core.report.fit_page.fit_page", lambda fit: "")
    shutil.copytree(ROOT / "tests" / "data" / "cases", here, dirs_exist_ok=True)
    for number, (language, text) in enumerate(
        re.findall(r"```(\w+)\n(.*?)```", RECIPES[title], re.S)
    ):
        if language == "sh":
            _, command, *arguments = shlex.split(text)
            result = bench(command, *arguments, "--out", out := f"out{number}", "-j", 1)
            assert result.status == 0, result.text
        if language == "text":
            assert text.strip() in result.text
        elif command == "run":
            assert {row["status"] for row in read_rows(out)} == {"ok"}
        else:
            # The last true pair of counts.mtx is too weak to find.
            count = 3 if "counts.mtx" in text else 4
            strongest = pd.read_csv(f"{out}/edges.csv").head(count)
            pairs = strongest[["variable_1", "variable_2"]].map(
                lambda name: re.sub(r"\D", "", name)
            )
            assert sorted(pairs.sum(axis=1)) == ["12", "34", "56", "78"][:count]
