import gc
import os
import shutil
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from ltcoord.case.locations import bundled_cases

pytest.register_assert_rewrite("tests.cases", "tests.invariants")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
os.environ["MPLBACKEND"] = "agg"
# A shell starts a background job with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """Or a tenth of the time goes on searching the libraries' objects for garbage."""
    gc.freeze()
    gc.set_threshold(50_000)


def unavailable(reason):
    """Skip a test that needs something from outside the project; but CI must have it all."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def chromium():
    names = os.environ.get("LTCOORD_CHROMIUM", "chromium"), "chromium-browser", "google-chrome"
    return next(filter(None, map(shutil.which, names)), None) or unavailable(
        "Chromium is not on the PATH or at $LTCOORD_CHROMIUM"
    )


@pytest.fixture(scope="session")
def ampl_ipopt():
    """The executable, which environment.yml brings with cyipopt."""
    path = shutil.which("ipopt", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))
    must_be_here = os.environ.get("LTCOORD_EXPECTED_BINDING") == "cyipopt"
    return path or (pytest.fail if must_be_here else pytest.skip)("the ipopt executable is not on the PATH")


@pytest.fixture(scope="session")
def shared():
    """The folder of public reference data, which is not part of the project."""
    folder = Path(os.environ.get("LTCOORD_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        unavailable("the reference data is not at ../shared or $LTCOORD_SHARED")
    return folder


@pytest.fixture
def folder(tmp_path):
    """A copy of nabona1995, to edit."""
    return shutil.copytree(bundled_cases()["nabona1995"], tmp_path / "case")


@pytest.fixture(params=["bezier", pytest.param("exact", marks=pytest.mark.slow)])
def coverage(request):
    """Both coverages. A bezier plan is audited by exact too, so the quick tests can do without that one."""
    return request.param
