"""The manual agrees with the product, and its commands run."""

import re
import shutil
import subprocess
import sys

import pytest
from modelling import build
from support import ROOT, SCRIPTS, assert_agrees_with_grid, solve

import raposa
from raposa.commands.options import ALIASES, REPLACED, markdown_table
from raposa.driver.strategy import Strategy
from raposa.reports.outcome import ENDINGS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


def test_the_options_page_is_the_option_table():
    assert markdown_table() in page("options"), "run `make docs`"
    assert all(f"`{name}`" in page("options") for name in (*ALIASES, *REPLACED))


def test_codes_keys_and_public_names_are_listed(small):
    assert all(f"`{key}`" in page("results") for key in raposa.solve(small).to_json())
    assert all(re.search(rf"\| {code}\b.*`{stop.value}`", page("results")) for stop, (_, code, _) in ENDINGS.items())
    assert set(re.findall(r"^\| `raposa\.(\w+)", page("usage"), re.MULTILINE)) == {
        *raposa.__all__,
        "__version__",
        "pyomo",
    }


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere_and_examples_run(path, tmp_path, monkeypatch):
    for target in re.findall(r"\]\(([^)#]+)", path.read_text()):
        assert (path.parent / target).exists(), target
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.setenv("PATH", str(SCRIPTS), prepend=":")
    for language, code in re.findall(r"```(sh|python)\n(.*?)```", path.read_text(), re.DOTALL):
        if language == "python" or (code.startswith("raposa") and "examples" in code):
            interpreter = [sys.executable, "-c"] if language == "python" else ["sh", "-ec"]
            done = subprocess.run([*interpreter, code], cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0, code + done.stdout + done.stderr


def test_the_recipes_give_a_working_cut_and_heuristic(monkeypatch):
    recipes, steps = {}, Strategy.steps
    for code in re.findall(r"```python\n(.*?)```", page("architecture"), re.DOTALL):
        exec(code, recipes)
    monkeypatch.setattr(Strategy, "separators", lambda self: self.use(recipes["IntegerSquares"]))
    monkeypatch.setattr(Strategy, "steps", lambda self, *rest: [*self.use(recipes["Midpoint"]), *steps(self, *rest)])
    model = build([], [(-9, 9)] * 2, lambda i, j: 3 * i * i - 8 * i + j * j + 5 * j + i * j)
    result = solve(model, structure=False)
    assert result.statistics["integer squares"]["gains"] and result.statistics["midpoint"]["gains"]
    assert_agrees_with_grid(model, result)
