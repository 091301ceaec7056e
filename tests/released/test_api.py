"""A program that was written against a release keeps working."""

import sys
from pathlib import Path

import pytest

from tests.released.api import Listing, breakages, public_lines


@pytest.mark.slow
@pytest.mark.parametrize("listing", sorted(Path(__file__).parent.glob("api-*.txt")), ids=lambda path: path.stem)
def test_no_released_name_method_field_or_default_has_changed(listing):
    assert breakages(listing.read_text().splitlines(), public_lines()) == []


TOY = """
from dataclasses import dataclass

USUAL_GAP = 0.01

class Fit:
    def __init__(self):
        self.shrink = 1

class Base:
    pass

@dataclass
class Result(Base):
    cost: float
    fit: Fit
    def save(self, folder, report=True): ...

def solve(case, coverage, *, gap=USUAL_GAP) -> Result: ...

def helper(): ...
"""
SAVE = "    def save(self, folder, report=True): ...\n"


@pytest.fixture
def toy_lines(tmp_path, monkeypatch):
    """Returns a function that lists the interface of a package with this source in a module of this name."""

    def lines(source, module):
        package = tmp_path / module / "toy"
        package.mkdir(parents=True)
        (package / f"{module}.py").write_text(source)
        (package / "__init__.py").write_text(f"from toy.{module} import *\n__all__ = ['Result', 'solve']")
        monkeypatch.syspath_prepend(package.parent)
        try:
            return Listing(["toy"]).lines
        finally:
            del sys.modules["toy"], sys.modules[f"toy.{module}"]

    return lines


@pytest.mark.parametrize(
    ("old", "new", "breakage"),
    [
        (SAVE, "", "toy.Result.save: Public object was removed"),
        ("    cost: float\n", "", "toy.Result.cost: Public object was removed"),
        ("self.shrink", "self.factor", "toy.Result.fit.shrink: Public object was removed"),
        ("report=True", "report=False", "toy.Result.save: Parameter default was changed (report)"),
        ("0.01", "0.02", "toy.solve: Parameter default was changed (gap)"),
        ("case, coverage", "coverage, case", "toy.solve: Positional parameter was moved (case)"),
        ("*, gap", "*, seed, gap", "toy.solve: Parameter was added as required (seed)"),
    ],
)
def test_the_check_catches(old, new, breakage, toy_lines):
    assert breakage in breakages(toy_lines(TOY, "first"), toy_lines(TOY.replace(old, new), "second"))


def test_the_check_lets_the_inside_move_and_the_interface_grow(toy_lines):
    changed = TOY.replace(SAVE, "").replace("    pass\n", SAVE).replace("*, gap", "*, seed=1, gap")
    for private_name in ("Fit", "Base", "USUAL_GAP", "helper"):
        changed = changed.replace(private_name, f"{private_name}2")
    assert breakages(toy_lines(TOY, "first"), toy_lines(changed, "second")) == []
