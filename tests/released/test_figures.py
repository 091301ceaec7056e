"""Today's code gives the figures that a release gave for the bundled cases.

Nothing here is checked against the truth, which is for the other tests. It shows that an answer has changed.
"""

import json
from pathlib import Path

import pytest

from tests.released.figures import RUNS

COST_TOLERANCE = 1e-6
# The release's own cost of this run differs by 6.4e-6 between CasADi's build of IPOPT and conda-forge's.
COST_TOLERANCE_BY_RUN = {"schedule heredia-a24 nlp": 1e-5}
# Of the sum over all fuels, reservoirs or units. The cost is flat at its optimum, so it holds them less closely.
QUANTITY_TOLERANCE = 1e-4
QUANTITIES = {"purchase_gwh_heat", "release_hm3", "energy_mwh", "base_point_mw"}
QUICK = {"plan nabona1995 exact", "schedule heredia-a24 nlp", "allocate river-day"}


def stored_figures():
    """The figures of each run. Those of a later file replace an earlier one's, which is how a result is corrected."""
    figures = {}
    for path in sorted(Path(__file__).parent.glob("figures-*.json")):
        figures |= json.loads(path.read_text())
    return figures


@pytest.mark.parametrize("run", [run if run in QUICK else pytest.param(run, marks=pytest.mark.slow) for run in RUNS])
def test_a_bundled_case_gives_its_stored_figures(run):
    found = RUNS[run]()
    for name, stored in stored_figures()[run].items():
        if name in QUANTITIES:
            expected = pytest.approx(stored, abs=QUANTITY_TOLERANCE * sum(stored.values()))
        else:
            expected = pytest.approx(stored, rel=COST_TOLERANCE_BY_RUN.get(run, COST_TOLERANCE))
        assert found[name] == expected, name


def test_every_bundled_case_and_every_stored_run_is_here():
    cases = {path.parent.name for path in (Path(__file__).parents[2] / "data").rglob("case.toml")}
    assert {run.split()[1] for run in RUNS} == cases
    assert RUNS.keys() == stored_figures().keys()
