"""The docs' examples run, and their tables say what the code does."""

import re
import runpy
from pathlib import Path

import pytest

import ltcoord
from ltcoord.planning.result_schema import TABLES
from ltcoord.shortterm import Allocation, Bids, Dispatch, Schedule
from tests.cases import bundled_plan, solved

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page.read_text("utf-8") for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


@pytest.mark.parametrize("name", [name for name, text in PAGES.items() if "```python" in text])
@pytest.mark.slow
def test_python_examples_run(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", PAGES[name], re.DOTALL)), {})
    assert re.search(r"\d", capsys.readouterr().out)


def test_the_smallest_case_plans(tmp_path):
    for name, text in re.findall(r"`(\w+\.\w+)`\n\n```\w+\n(.*?)```", PAGES["first-steps.md"], re.DOTALL):
        (tmp_path / name).write_text(text)
    use = solved(ltcoord.load_case(tmp_path), "bezier").contract_use.set_index("contract")
    assert use.purchase_gwh_heat["Gas term"] == pytest.approx(100)


@pytest.mark.parametrize("name", ["case-format.md", "week-format.md"])
def test_the_case_format_is_the_schema(name):
    assert runpy.run_path(ROOT / "docs/update_tables.py")["page"](name) == PAGES[name]


def test_the_result_format_lists_every_column_and_field():
    short = {"week.md": [Schedule], "day.md": [Allocation, Bids], "dispatch.md": [Dispatch]}
    pages = [(page, kind._layout.tables) for page, kinds in short.items() for kind in kinds]
    for page, tables in (("result-format.md", TABLES), *pages):
        for name, columns in tables.items():
            assert f"| `{name}.csv` | `{', '.join(columns.split())}` |" in PAGES[page]
    for field in bundled_plan("nabona1995", "exact").summary:
        assert f"`{field}`" in PAGES["result-format.md"]


def test_ci_runs_the_readme_s_test_command():
    (command,) = re.findall(r"^.*pytest.*$", PAGES["README.md"], re.MULTILINE)
    assert command in (ROOT / ".ci/run").read_text()


def test_each_equation_is_where_the_docs_say():
    places = re.findall(r"`([\w/]+\.py)`: ((?:`[\w.]+`(?:, )?)+)", PAGES["equations.md"])
    assert len(places) > 20
    for file, names in places:
        (path,) = (path for home in ("", "ltcoord") if (path := ROOT / home / file).exists())
        for name in re.findall(r"\w+", names):
            assert re.search(rf"(def|class) {name}\b", path.read_text("utf-8")), name
