"""A scale, a running total or an unknown unit is never passed over, and what only looks like one does no harm."""

import pytest

from ltcoord import InputError
from ltcoord.importers import read_inflows, read_load


def flow(tmp_path, heading, title="", more="", **options):
    rows = "".join(f"2021-01-{day:02},{99 + day}{more}\n" for day in range(1, 21))
    (tmp_path / "in.csv").write_text(f"{title}\nDate,{heading}\n{rows}", "utf-8")
    table, _ = read_inflows(tmp_path / "in.csv", **options)
    (first_m3s,) = table.iloc[0, 1:]
    return first_m3s


def load(tmp_path, heading, title="", more="", **options):
    rows = "".join(f"2025-03-03 {hour:02}:00,{100 + 2 * hour}{more}\n" for hour in range(24))
    (tmp_path / "in.csv").write_text(f"{title}\nTime,{heading}\n{rows}", "utf-8")
    return read_load(tmp_path / "in.csv", **options)[0].load_mw[0]


@pytest.mark.parametrize(("read", "heading", "unit"), [(flow, "Flow (m3/s)", "m3/s"), (load, "Load (MW)", "MW")])
def test_a_scale_apart_from_the_unit_is_refused_unless_it_is_one(tmp_path, read, heading, unit):
    for title in ("Scale factor: 0.01", "# Multiplier = 1000", "Figures in thousands", "Multiply values by 10"):
        with pytest.raises(InputError, match="gives a scale apart from the unit"):
            read(tmp_path, heading, title)
        assert read(tmp_path, heading, title, unit=f"0.01 {unit}") == pytest.approx(1)
    with pytest.raises(InputError, match='1000 in column "Multiplier" gives a scale'):
        read(tmp_path, f"{heading},Multiplier", more=",1000")
    assert read(tmp_path, f"{heading},Multiplier", more=",1000", unit=f"1000 {unit}") == pytest.approx(1e5)
    assert read(tmp_path, f"{heading},Multiplier", "Scale factor: 1.0", more=",1") == 100
    assert read(tmp_path, heading, "Power factor: 0.95") == 100


def test_a_scale_that_is_part_of_the_unit_is_applied(tmp_path):
    assert flow(tmp_path, "Flow", "Flows in thousands of m3/s") == pytest.approx(1e5)


def test_a_running_total_is_refused(tmp_path):
    with pytest.raises(InputError, match="running total"):
        flow(tmp_path, "Cumulative inflow (hm3)")
    with pytest.raises(InputError, match="running total"):
        load(tmp_path, "Accumulated consumption (MWh)")


def test_a_bare_volume_is_asked_about(tmp_path):
    with pytest.raises(InputError, match=r"may be storage.* --unit or --column"):
        flow(tmp_path, "Volume (hm3)")
    for settled in ({"unit": "hm3"}, {"columns": ["Volume (hm3)"]}, {"title": "Daily inflow"}):
        assert flow(tmp_path, "Volume (hm3)", **settled) == pytest.approx(100e6 / 86_400)


@pytest.mark.parametrize(
    ("read", "heading"),
    [(flow, "Inflow (SFD)"), (flow, "Q [sfd]"), (load, "Energy met (MU)"), (load, "Load (Lakh Units)")],
)
def test_an_unknown_unit_in_brackets_is_not_assumed_away(tmp_path, read, heading):
    with pytest.raises(InputError, match=r"unclear or unknown\. Give --unit"):
        read(tmp_path, heading)


@pytest.mark.parametrize("heading", ["Tana (Polmak)", "Flow (08MF005)", "Tana (234.18)", "Flow (mean)", "Q (observed)"])
def test_brackets_that_hold_no_unit_do_no_harm(tmp_path, heading):
    assert flow(tmp_path, heading) == 100
