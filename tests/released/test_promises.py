"""What a release stored still opens, whole; and what a program could call is still there.

The files beside this one are never rewritten. A later release adds its own.
"""

import inspect
import json
import zipfile
from pathlib import Path

import click
import pandas as pd
import pytest

import ltcoord
import pecurve
from ltcoord import corpus, importers, plots, shortterm, studies
from ltcoord.cli import main

HERE = Path(__file__).parent
READERS = {
    "plan": ltcoord.load_plan,
    "schedule": shortterm.load_schedule,
    "allocation": shortterm.load_allocation,
    "dispatch": shortterm.load_dispatch,
    "bids": shortterm.load_bids,
}


def assert_whole(found, folder):
    """Each cell of each table is what pandas alone reads there."""
    files = sorted(folder.glob("*.csv"))
    assert files
    for file in files:
        stored = pd.read_csv(file)
        read = getattr(found, file.stem)[stored.columns]
        for name, values in stored.items():
            if pd.api.types.is_numeric_dtype(values) and pd.api.types.is_numeric_dtype(read[name]):
                assert list(read[name].astype(float)) == pytest.approx(list(values), nan_ok=True), (file.name, name)
            elif pd.api.types.is_datetime64_any_dtype(read[name]):
                assert list(read[name]) == list(pd.to_datetime(values)), (file.name, name)
            else:
                words = values.dropna().astype(str).str.removesuffix(".0")
                assert list(read[name][words.index].astype(str)) == list(words), (file.name, name)


@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize("archive", sorted(HERE.glob("format-*.zip")), ids=lambda path: path.stem)
@pytest.mark.slow
def test_a_stored_result_and_its_case_open_whole(archive, kind, tmp_path):
    zipfile.ZipFile(archive).extractall(tmp_path)
    found, stored = READERS[kind](tmp_path / kind), json.loads((tmp_path / kind / "summary.json").read_text())
    assert {name: found.summary[name] for name in stored} == stored | {"format": found.summary["format"]}
    assert_whole(found, tmp_path / kind)
    assert_whole(found.case, tmp_path / kind / "case")
    if kind == "plan":
        assert_whole(ltcoord.load_case(tmp_path / "case.xlsx"), tmp_path / "case")


def interface():
    """A line for each public name, argument and option. A positional argument has its place."""

    def arguments(name, function):
        for place, each in enumerate(inspect.signature(function).parameters.values()):
            yield f"{name}({each.name})" if each.kind == each.KEYWORD_ONLY else f"{name}({place}: {each.name})"

    for module in (ltcoord, corpus, importers, plots, shortterm, shortterm.plots, studies, pecurve):
        for name, thing in ((f"{module.__name__}.{each}", getattr(module, each)) for each in module.__all__):
            yield name
            if inspect.isfunction(thing):
                yield from arguments(name, thing)
    commands = [("ltcoord", main)]
    for name, command in commands:
        yield name
        yield from (f"{name} {flag}" for each in command.params if isinstance(each, click.Option) for flag in each.opts)
        commands += [(f"{name} {word}", each) for word, each in getattr(command, "commands", {}).items()]


def test_no_released_name_argument_or_option_is_gone():
    released = (HERE / "interface.txt").read_text().splitlines()
    assert released and not set(released) - set(interface())
