"""What a release stored still opens, whole; and its commands and flags are still there.

The data files beside this one are never rewritten. A later release adds its own.
"""

import json
import zipfile
from pathlib import Path

import click
import pandas as pd
import pytest

import ltcoord
from ltcoord import shortterm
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


def commands_and_flags(name, command):
    """A line for the command, for each of its flags, and for those of each command under it."""
    yield name
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            yield from (f"{name} {flag}" for flag in parameter.opts)
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from commands_and_flags(f"{name} {word}", subcommand)


def test_no_released_command_or_flag_is_gone():
    released = {line for line in (HERE / "interface.txt").read_text().splitlines() if line.startswith("ltcoord ")}
    assert "ltcoord plan --out" in released
    assert not released - set(commands_and_flags("ltcoord", main))
