from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ltcoord.files.cells import day_orders, decimal_marks, read_number, read_time


def number(cell, *column, likely=(".",)):
    return read_number(cell, decimal_marks([cell, *column]), set(likely))


@pytest.mark.parametrize(
    ("cells", "value"),
    [
        (["1.234"], 1.234),
        (["0,125"], 0.125),
        (["1,234.5"], 1234.5),
        (["1.234,5"], 1234.5),
        (["1 234,5"], 1234.5),
        (["1,234,567"], 1234567),
        (["1,234", "0.5"], 1234),
        (["1,234", "0,5"], 1.234),
        (["1.234", "0,5"], 1234),
        (["1,4E-06"], 1.4e-6),
        (["−3"], -3),
        (["7%"], 0.07),
        (["7,5 %"], 0.075),
    ],
)
def test_numbers(cells, value):
    assert number(*cells) == value


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_full_precision_reads_back(value):
    assert number(repr(value)) == value


@pytest.mark.parametrize("cell", ["nan", "inf", "1e999", "12 MW", "1_000", "1,23,4", "1.2.3", "=1+1", "-", "%"])
def test_what_is_no_number_is_refused(cell):
    with pytest.raises(ValueError, match="not a finite number"):
        number(cell)


@pytest.mark.parametrize(
    ("cells", "likely"), [(["1,234"], "."), (["1.234"], ""), (["1.234"], ","), (["1,234", "0.5", "0,5"], ",")]
)
def test_an_ambiguous_number_is_never_guessed(cells, likely):
    with pytest.raises(ValueError, match="two ways"):
        number(*cells, likely=likely)


@pytest.mark.parametrize(
    "cells",
    [
        ["2027-03-04 13:00"],
        ["2027/3/4T13:00:00"],
        ["04.03.2027 13:00", "13.03.2027"],
        ["3/4/2027 1:00 PM", "3/13/2027"],
    ],
)
def test_times(cells):
    assert read_time(cells[0], day_orders(cells)) == datetime(2027, 3, 4, 13)


@pytest.mark.parametrize("cell", ["03/04/2027", "2027-02-30", "2027-03-04 13:00+01:00", "46450", "0027-01-01"])
def test_a_doubtful_time_is_refused(cell):
    with pytest.raises(ValueError, match="Write"):
        read_time(cell, day_orders([cell]))
