"""Reading AMPL's .sol files, which are written here by hand."""

import pytest

from ltcoord.nlp.ampl import read_sol

PLAIN = "3 1 1 0  1 1 2 2"  # three options; one row with its dual, and two variables with their values
WITH_TOLERANCE = "5 1 3 0  1 1 2 2  1e-8"  # the second option is 3, so a tolerance follows the sizes


def sol_text(numbers, ending=""):
    return "\b\bSolver: done\n\nOptions\n" + "\n".join(numbers.split()) + "\n" + ending


@pytest.mark.parametrize("header", [PLAIN, WITH_TOLERANCE])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_the_point_is_what_follows_the_duals(header, newline):
    message, code, x = read_sol(sol_text(f"{header} 9 1.5 -2.5", "objno 0 200\n").replace("\n", newline))
    assert (message, code, x.tolist()) == ("Solver: done", 200, [1.5, -2.5])


def test_a_file_may_lack_the_point_and_the_code():
    assert read_sol(sol_text("3 1 1 0  1 0 2 0")) == ("Solver: done", None, None)


def test_a_file_that_is_cut_short_is_refused():
    with pytest.raises(ValueError, match="incomplete"):
        read_sol(sol_text("3 1 1"))
