import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ltcoord import InputError, load_case, shortterm
from ltcoord.case.inflows import fit_edges, moments, wetness_weights
from ltcoord.system import read_system
from tests.cases import bundled, intervals, lake, make_case, thermal
from tests.random_cases import random_case

BLOCKS = [0.3, 0.4, 0.3]


def test_a_case_never_changes_in_place():
    case = load_case("nabona1995")
    units = case.units
    units.loc[0, "capacity_mw"] = 1
    with pytest.raises(AttributeError):
        case.units = units
    changed = case.change("contracts", "gas", max_gwh_heat=4000).change("contracts", "coal", max_gwh_heat=None)
    assert case.change("contracts", "gas", max_gwh_heat=np.inf) == case
    assert case.replace(inflow_probabilities=[0.8, 0.2], inflows=case.inflows).inflow_probabilities == (0.8, 0.2)
    assert case == bundled("nabona1995") != changed
    np.testing.assert_equal(changed.contracts.max_gwh_heat.to_numpy()[:2], [np.nan, 4000])


def test_a_fault_in_a_table_that_was_not_changed_has_the_row_of_the_saved_file(tmp_path):
    case = bundled("nabona1995")
    case.save(tmp_path / "case")
    case.units[:-1].to_csv(tmp_path / "case" / "units.csv", index=False)
    with pytest.raises(InputError, match=r"unit_fuels\.csv") as from_file:
        load_case(tmp_path / "case")
    with pytest.raises(InputError) as from_change:
        case.replace(units=case.units[:-1])
    assert from_change.value.problems == from_file.value.problems


def test_a_change_picks_rows_by_one_name_or_two():
    case = bundled("nabona1995")
    assert (case.change("unit_fuels", "Th5", efficiency=0.5).unit_fuels.efficiency == 0.5).sum() == 2
    assert (case.change("unit_fuels", ("Th5", "gas"), efficiency=0.5).unit_fuels.efficiency == 0.5).sum() == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda case: case.change("contract", "gas"), 'Did you mean "contracts"'),
        (lambda case: case.change("contracts", "gaz"), 'Did you mean "gas"'),
        (lambda case: case.change("contracts", "gas", max_gwh=1), 'Did you mean "max_gwh_heat"'),
        (lambda case: case.change("contracts", "gas", max_gwh_heat=-1), "too small"),
        (lambda case: case.change("contracts", "coal", min_gwh_heat=1000), "is above max_gwh_heat"),
        (lambda case: case.replace(curency="EUR"), 'Did you mean "currency"'),
        (lambda case: case.replace(units=[1]), "Give a DataFrame"),
        (lambda case: case.replace(intervals=None), "has no rows"),
    ],
)
def test_a_change_is_checked_like_a_file(change, message):
    with pytest.raises(InputError, match=message):
        change(bundled("nabona1995"))


@pytest.mark.parametrize("seed", range(6))
def test_a_saved_case_reads_back_the_same(seed, tmp_path):
    case = random_case(seed).replace(name='Año "27" \\ 😀\n')
    case.save(tmp_path / "case")
    assert load_case(tmp_path / "case") == case == pickle.loads(pickle.dumps(case))
    with pytest.raises(InputError, match="already exists"):
        case.save(tmp_path / "case")


def test_the_blocks_of_the_paper():
    """1995, October, upper reservoir."""
    assert list(np.cumsum(wetness_weights(BLOCKS)[::-1])[:-1]) == pytest.approx([0.15, 0.5, 0.85])
    assert moments(np.cumsum([8.0, 7, 5, 10]), BLOCKS) == pytest.approx((17.95, 5.66), abs=0.005)


@given(st.floats(0.01, 1e4), st.floats(1e-6, 1.85))
def test_fitted_blocks_have_the_mean_and_deviation_given(mean, variation):
    edges = fit_edges(mean, variation * mean, BLOCKS)
    flow = np.interp((np.arange(100_000) + 0.5) / 100_000, [0, 0.3, 0.7, 1], edges)
    assert (flow.mean(), flow.std()) == pytest.approx((mean, variation * mean), rel=1e-6)
    assert np.log(edges[3] / edges[0]) == pytest.approx(1.959964 / 0.524401 * np.log(edges[2] / edges[1]), rel=1e-5)


def test_a_local_block_may_be_negative_but_not_the_total():
    parts = intervals(50) | lake()
    parts["reservoirs"].append(parts["reservoirs"][0] | {"reservoir": "top"})
    parts["waterways"].append({"waterway": "weir", "kind": "spill", "from": "top", "to": "lake"})
    parts["inflows"] = [
        {"interval": "t1", "reservoir": name, "block_0_m3s": 9, "block_1_m3s": rise}
        for name, rise in (("top", 4), ("lake", -4))
    ]
    case = make_case(**parts, inflow_probabilities=[1])
    with pytest.raises(InputError, match="block_1_m3s: with everything upstream, this block adds -1"):
        case.change("inflows", ("t1", "lake"), block_1_m3s=-5)


def with_load(times, load_mw=10):
    halves = [
        {"interval": "a", "start": "2027-01-01", "hours": 1.25},
        {"interval": "b", "start": "2027-01-01 01:15", "hours": 1.75},
    ]
    load = pd.DataFrame({"time": pd.Timestamp("2027-01-01") + pd.to_timedelta(times, unit="h"), "load_mw": load_mw})
    return make_case(intervals=halves, load=load, **thermal(a=(10, 0, 1)))


def test_a_step_that_straddles_two_intervals_is_shared():
    case = with_load([3, 2.5, 2, 1.5, 1, 0.5, 0, -0.5], [99, 60, 50, 40, 30, 20, 10, 99])
    curves = [convolution.mean.load for convolution in read_system(case).plants.convolutions]
    assert [(curve.energy_mwh, curve.peak_mw) for curve in curves] == [(22.5, 30), (82.5, 60)]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ([1, 2, 3], "row 2, time: there is no load from 2027-01-01 00:00 to 2027-01-01 01:00"),
        ([0, 1], "row 3, time: there is no load from 2027-01-01 02:00 to 2027-01-01 03:00"),
        ([0, 0.5, 1, 2, 2.5], "row 5, time: there is no load from 2027-01-01 01:30 to 2027-01-01 02:00"),
        ([0, 1, 1, 2], "row 4, time: .* is already in row 3"),
        ([0, 2, 4], "the steps last 2 h"),
    ],
)
def test_load_must_cover_the_intervals_evenly(times, message):
    with pytest.raises(InputError, match=message):
        with_load(times)


def test_load_beyond_the_intervals_gets_a_warning():
    assert not with_load([0, 1, 2]).warnings
    assert "2 h of it lie outside the intervals" in with_load([0, 1, 2, 3, 4]).warnings[0]


def test_load_is_given_once():
    with pytest.raises(InputError, match=r"peak_mw: is given, and so is load\.csv"):
        with_load([0, 1, 2]).change("intervals", "a", peak_mw=5)


def test_a_short_term_case_changes_compares_and_pickles_like_a_yearly_one():
    case = shortterm.load_case("kazarlis10")
    changed = case.change("units", case.units.unit[0], start_cost=1).replace(emergency_price_per_mwh=900)
    assert (changed.units.start_cost[0], changed.emergency_price_per_mwh) == (1, 900)
    assert changed != case == changed.replace(units=case.units.to_dict("records"), emergency_price_per_mwh=None)
    assert {pickle.loads(pickle.dumps(case))} == {case}
