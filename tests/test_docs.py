"""The manual's examples run and give the figures that it shows, and its tables say what the code does."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from docs import write_reference
from ltcoord.planning.result_schema import TABLES
from ltcoord.shortterm import Allocation, Bids, Dispatch, Schedule
from tests.cases import bundled_plan

ROOT = Path(__file__).parents[1]
PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text("utf-8")
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
}
BLOCK = re.compile(r"^(?:`(?P<file>[\w/.]+)`\n\n)?```(?P<language>\w+)\n(?P<text>.*?)```", re.DOTALL | re.MULTILINE)
CI = (ROOT / ".ci/run").read_text()


def examples(page):
    """A page's blocks, but for the commands that install ltcoord, which .ci/run itself runs."""
    return [block for block in BLOCK.finditer(PAGES[page]) if block["text"].strip() not in CI]


def shell(script):
    """What a script prints. Whatever it leaves running is killed."""
    path = os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()])
    with tempfile.TemporaryFile("w+", encoding="utf-8") as output:
        streams = {"stdout": output, "stderr": output}
        process = subprocess.Popen(["bash", "-ec", script], env=os.environ | {"PATH": path}, process_group=0, **streams)
        try:
            status = process.wait(timeout=900)
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        output.seek(0)
        printed = output.read()
    assert status == 0, printed
    return printed


def numbers(text):
    return [float(number.replace(",", "")) for number in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(b["language"] in ("sh", "python") for b in examples(page))]
)
def test_a_page_s_examples_run_and_print_its_figures(page, tmp_path, monkeypatch, capsys, request):
    if "../shared" in "".join(block["text"] for block in examples(page)):
        (tmp_path / "shared").symlink_to(request.getfixturevalue("shared").resolve())
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    variables = {}
    printed = ""
    for file, language, text in (block.groups() for block in examples(page)):
        if file:
            Path(file).parent.mkdir(exist_ok=True)
            Path(file).write_text(text, "utf-8")
        elif language == "sh":
            printed += shell(text)
        elif language == "python":
            exec(text, variables)
            printed += capsys.readouterr().out
        else:
            assert language == "text"
            for shown in numbers(text):
                assert pytest.approx(shown, rel=2e-3) in numbers(printed), printed
    assert printed


def test_the_generated_pages_are_up_to_date():
    for path, text in write_reference.pages().items():
        assert path.read_text("utf-8") == text, "Run python -m docs.write_reference"


def test_the_results_list_every_column_and_field():
    plan_page = PAGES["docs/reference/results.md"]
    short_page = PAGES["docs/reference/short-results.md"]
    short = [(short_page, kind._layout.tables) for kind in (Schedule, Allocation, Bids, Dispatch)]
    for page, tables in ((plan_page, TABLES), *short):
        for name, columns in tables.items():
            assert f"| `{name}.csv` | `{', '.join(columns.split())}` |" in page
    for field in bundled_plan("nabona1995", "exact").summary:
        assert f"`{field}`" in plan_page


def test_ci_runs_the_readme_s_two_commands():
    assert len(BLOCK.findall(PAGES["README.md"])) == 2
    assert not examples("README.md")


def test_every_link_leads_to_a_file_and_to_the_function_that_it_names():
    for page, text in PAGES.items():
        for words, target in re.findall(r"\[([^\]]+)\]\((?!http|#)([^)#]+)", text):
            path = (ROOT / page).parent / target
            assert path.exists(), (page, target)
            if path.suffix == ".py" and words.startswith("`"):
                assert re.search(rf"(def|class) {words.strip('`')}\b", path.read_text("utf-8")), words


def test_the_code_names_only_pages_that_exist():
    for module in (*ROOT.glob("ltcoord/**/*.py"), *ROOT.glob("benchmarks/*.py")):
        assert set(re.findall(r"docs/[\w/-]+\.md", module.read_text("utf-8"))) <= set(PAGES), module


def test_the_readme_s_figures_are_those_of_the_measurements():
    figures = PAGES["README.md"].partition("## Figures")[2].partition("\n## ")[0]
    quoted = re.findall(r"[\d.,]+(?: s\b| h\b| minutes| MWh|%)", figures)
    assert len(quoted) > 5
    assert [each for each in quoted if each not in PAGES["docs/explanation/measurements.md"]] == []
