"""The half-hourly hydro model, against values by hand and against enumeration."""

from dataclasses import replace
from itertools import pairwise, product

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import brentq

from ltcoord import InputError
from ltcoord.nlp.mixed import solve_mixed
from ltcoord.shortterm import invented_rivers, load_case, schedule
from ltcoord.shortterm.formulation import build
from ltcoord.shortterm.formulation.envelope import Envelope
from ltcoord.shortterm.system.system import ShortSystem
from tests.shortterm.cases import bands, column, lake, make_case, peaked, peaked_mw, power_mw, river_day, turbine, unit

GAS, MWH = unit("gas", 200, 100), 0.0036
LOAD_MW, PRICE, START = [30, 62, 20, 50], 9000, 60


def station(**parts):
    """Its head is 100 m, falls by 2 m for each hm³, and loses 0.0005 × the square of the whole flow."""
    pond = {"reservoir": "pond", "min_hm3": 0, "max_hm3": 2, "initial_hm3": 1, "final_price_per_hm3": PRICE}
    own = {
        "units": [GAS],
        "reservoirs": [pond | {"level_0": 98, "level_1": 2}],
        "stations": [{"station": "S", "penstock_m_per_m3s2": 0.0005}],
        "waterways": [peaked(name, "pond", station="S", start_cost=START, initial_off_h=1) for name in "AB"],
        "waterway_bands": bands("A", "B"),
    }
    return make_case(LOAD_MW, **(own | parts))


def enumerated(counts):
    """With so many turbines on in each hour. They share the load alike, and gas gives what they cannot."""
    hm3, cost = 1.0, START * sum(max(after - before, 0) for before, after in pairwise((0, *counts)))
    for count, load_mw in zip(counts, LOAD_MW, strict=True):

        def mw(m3s, count=count, hm3=hm3):
            return count * peaked_mw(m3s, 98 + 2 * (hm3 - MWH * count * m3s / 2) - 0.0005 * (count * m3s) ** 2)

        if mw(15) > load_mw:
            return np.inf
        m3s = 40 if mw(40) <= load_mw else brentq(lambda m3s, load_mw=load_mw: mw(m3s) - load_mw, 15, 40)
        cost, hm3 = cost + 100 * (load_mw - mw(m3s)) + PRICE * MWH * count * m3s, hm3 - MWH * count * m3s
    return cost


@pytest.mark.parametrize("method", ["milp", "stations"])
def test_the_schedule_is_the_enumerated_optimum_and_its_bounds_lie_below(method):
    best = min(product(range(3), repeat=4), key=enumerated)
    found = schedule(station(), method, gap=1e-3)
    assert best == (1, 2, 1, 2)
    assert [[on == "yes" for on in column(found.commitment, "unit", name, "on")] for name in "AB"] == [
        [True] * 4,
        [False, True] * 2,
    ]
    assert found.objective == pytest.approx(enumerated(best), rel=1e-6)
    assert (
        solve_mixed(build(ShortSystem(station())).nlp, [], 0).lower_bound <= found.lower_bound + 0.05 < found.objective
    )


def test_the_planes_lie_above_the_true_power_and_near_it():
    river, random = ShortSystem(load_case("river-day")).river, np.random.default_rng(1)
    envelope = Envelope(river, np.array([0, 1]), 97, 103, 100)
    slopes = envelope.slopes(9)
    offsets, per_m, _ = envelope.planes((0, 1), slopes)
    for count in (1, 2):
        head_m, m3s = random.uniform(97, 103, 4000), random.uniform(15, 40, (count, 4000))
        true_mw = peaked_mw(m3s, head_m - 0.0002 * m3s.sum(axis=0) ** 2).sum(axis=0)
        planes_mw = np.outer(slopes, m3s.sum(axis=0)) + offsets[:count].sum(axis=0)[:, None]
        planes_mw += np.outer(per_m[:count].sum(axis=0), head_m - 100)
        assert 0 <= (planes_mw.min(axis=0) / true_mw - 1).min() < 5e-4


def flooded(seed):
    """A pond whose tailwater is another's level. Both have curved levels, and floods that pass their crests."""
    random, names = np.random.default_rng(seed), ("pond", "below")
    pond = {"min_hm3": 0, "max_hm3": 2, "final_price_per_hm3": 100, "level_1": 1.5, "level_2": -0.05}
    return station(
        reservoirs=[
            pond | {"reservoir": name, "initial_hm3": random.uniform(0.7, 1.3), "level_0": level_m}
            for name, level_m in zip(names, (100, 0), strict=True)
        ],
        stations=[{"station": "S", "backwater": "yes"}],
        waterways=[peaked(name, "pond", station="S", to="below", tailwater_m=None) for name in "AB"]
        + [{"waterway": f"over {name}", "kind": "spill", "from": name} for name in names],
        spillway_curves=[
            {"waterway": f"over {name}", "volume_hm3": hm3, "flow_m3s": m3s}
            for name in names
            for hm3, m3s in ((0.8, 0), (1, 0), (1.2, 10), (2, 400))
        ],
        inflows=[{"reservoir": "pond", "mean_m3s": random.uniform(20, 150)}],
        commitment=[
            {"interval": hour, "unit": name, "on": on}
            for hour, row in enumerate((("yes", "no"), ("yes", "yes"), ("no", "no"), ("yes", "yes")), 1)
            for name, on in zip("AB", row, strict=True)
        ],
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_relaxation_allows_the_true_head_above_a_crest_and_hardly_more(seed):
    found = schedule(flooded(seed), "milp", gap=0.5)
    system, initial_hm3 = ShortSystem(found.case), found.case.reservoirs.set_index("reservoir").initial_hm3
    model, lakes = build(system), system.river.reservoirs.reservoir
    hm3 = {
        name: np.array([initial_hm3[name], *column(found.storage, "reservoir", name, "volume_hm3")]) for name in lakes
    }
    between = np.linspace(0, 1, 201)[:, None]
    level_m = {
        name: np.polyval([-0.05, 1.5, 0], each[:-1] + between * np.diff(each)).mean(axis=0)
        - np.polyval([-0.05, 1.5, 0], each[0])
        for name, each in hm3.items()
    }
    true_m = (level_m["pond"] - level_m["below"]) * np.array([[1, 1, 0, 1], [0, 1, 0, 1]])
    rise = next(block for block in model.nlp.variables if block.name == "rise_while_on")
    model.nlp.minimise(-ca.sum1(ca.vec(rise.symbol)), 1)
    gained_hm3 = np.array([hm3[name][1:] - hm3[name][0] for name in lakes])
    near = {model.water.volume_change_hm3: (gained_hm3 - 1e-6, gained_hm3 + 1e-6)}
    most_m = solve_mixed(model.nlp, model.states.integers, 0, new_bounds=near).solution[rise]
    assert max(hm3["below"]) > 1
    assert (most_m - true_m).min() > -1e-4 and (most_m - true_m).max() < 0.1


def test_every_loss_by_hand():
    """The head is 150 − 40 − 0.01 × 60 − 0.0005 × 60² = 107.6 m."""
    steady = {"min_hm3": 0, "max_hm3": 10, "initial_hm3": 5, "final_hm3": 0}
    own = {"to": "below", "station": "S", "tailwater_m": None, "alternator_efficiency": 0.98, "alternator_loss_mw": 0.3}
    case = make_case(
        [100],
        units=[GAS],
        reservoirs=[{"reservoir": name, "level_0": m} | steady for name, m in (("above", 150), ("below", 40))],
        stations=[{"station": "S", "penstock_m_per_m3s2": 0.0005, "tailrace_m_per_m3s": 0.01, "backwater": "yes"}],
        waterways=[peaked(name, "above", **own) for name in "AB"],
        waterway_bands=bands("A", "B", least=30, most=30),
    )
    assert power_mw(schedule(case), "A") == pytest.approx([0.98 * 0.00981 * 0.9 * 107.6 * 30 - 0.3])


def test_turbines_start_in_their_order_but_for_one_that_is_given():
    ways = [
        turbine(name, "lake", 40, station="S", priority=rank, start_cost=cost, initial_off_h=1)
        for name, rank, cost in (("A", 2, 1), ("B", 1, 50))
    ]
    case = make_case(
        [30],
        units=[GAS],
        reservoirs=[lake("lake", 100)],
        stations=[{"station": "S"}],
        waterways=ways,
        waterway_bands=bands("A", "B", least=20),
    )
    found = schedule(case)
    assert (power_mw(found, "B"), found.cost) == (pytest.approx([30]), pytest.approx(50))
    stopped = schedule(case.replace(commitment=[{"interval": 1, "unit": "B", "on": "no"}]))
    assert stopped.cost == pytest.approx(1)
    assert "out of its turn" in " ".join(replace(stopped, case=case).faults())


def test_a_rounding_that_runs_a_pump_with_its_turbine_is_not_taken():
    """The first hour's reserve needs the turbine on, so nothing can be pumped, and gas gives 50 MW in the second."""
    pump = {"waterway": "pump", "kind": "pump", "from": "low", "to": "high", "max_m3s": 400, "mw_per_m3s": 1.25}
    case = make_case(
        [20, 150],
        columns={"up_reserve_mw": [290, 0]},
        units=[unit("cheap", 100, 10), GAS],
        reservoirs=[lake("high", 0), lake("low", 100)],
        waterways=[pump, turbine("T", "high", 60, to="low")],
    )
    assert schedule(case, "stations").cost == pytest.approx(120 * 10 + 50 * 100)


def spillway(gate, **parts):
    """100 m³/s come in. Above the crest, at 500 MWh, each 10 MWh more spill 10 m³/s, or 5 with the gate half shut."""
    points = [
        {"waterway": "S", "gate": name, "volume_hm3": mwh * MWH, "flow_m3s": m3s}
        for name, top in (("open", 1000), ("half", 500))
        for mwh, m3s in ((500, 0), (1500, top))
    ]
    return make_case(
        [40] * 3,
        units=[GAS],
        reservoirs=[lake("lake", 350, max_hm3=1500 * MWH), lake("below", 0)],
        waterways=[
            {"waterway": "S", "kind": "spill", "from": "lake", "to": "below", "gate": gate},
            turbine("T", "below", 40),
        ],
        spillway_curves=points,
        inflows=[{"reservoir": "lake", "mean_m3s": 100}],
        **parts,
    )


@pytest.mark.parametrize(("gate", "m3s"), [("open", [0, 25, 62.5]), ("half", [0, 50 / 3, 400 / 9])])
def test_nothing_spills_under_the_crest_though_the_water_is_wanted_below(gate, m3s):
    found = schedule(spillway(gate))
    assert column(found.flows, "waterway", "S", "flow_m3s") == pytest.approx(m3s, abs=1e-6)
    assert "the spill of" in " ".join(replace(found, case=spillway("half" if gate == "open" else "open")).faults())


def test_a_valve_is_shut_or_passes_its_own_flow():
    valve = {"waterway": "V", "kind": "valve", "from": "lake", "to": "below", "max_m3s": 30, "penalty_per_hm3": 1}
    reservoirs = [lake("lake", 50), lake("below", 0, max_hm3=0)]
    case = make_case(
        [20, 40],
        units=[GAS],
        reservoirs=reservoirs,
        waterways=[valve, turbine("T", "below", 40)],
        waterway_bands=bands("V", least=30, most=30),
    )
    found = schedule(case)
    assert column(found.flows, "waterway", "V", "flow_m3s") == pytest.approx([0, 30])
    assert set(found.generation.unit) == {"gas", "T"}


def test_loss_factors_a_link_and_a_corridor_in_both_directions():
    """Far gives 0.8 of its power. The corridor carries far − 0.5 × the load − 20, within 30 either way."""
    case = make_case(
        [100, 200],
        units=[unit("far", 300, 10), unit("near", 300, 20), unit("worst", 300, 90)],
        loss_factors=[{"unit": "far", "factor": 0.8}, {"unit": "far", "interval": 2, "factor": 0.5}],
        links=[{"link": "cable", "import_mw": -15}, {"link": "cable", "interval": 2, "import_mw": 25}],
        corridors=[{"corridor": "C", "max_mw": 30, "base_mw": -20, "load_share": -0.5}],
        sensitivities=[{"corridor": "C", "unit": "far", "share": 1}],
    )
    found = schedule(case.replace(units=case.units.assign(variable_cost_per_mwh=[12, 20, 90])))
    assert power_mw(found, "far") + power_mw(found, "near") == pytest.approx([100, 90, 35, 130])
    assert list(found.lines.flow_mw) + list(found.balance.lost_mw) == pytest.approx([30, -30, 20, 45])
    for table, change, words in (("links", {"import_mw": 0}, "the balance"), ("corridors", {"max_mw": 29}, 'on "C"')):
        assert words in " ".join(
            replace(found, case=case.replace(**{table: getattr(case, table).assign(**change)})).faults()
        )


def test_the_mismatch_stays_in_its_band_and_cancels():
    """Moving 8 MW saves 8 × 90, at a penalty of 2 × (5 + 3 × 3) × 2."""
    found = schedule(
        make_case([108, 80], units=[unit("cheap", 100, 10), GAS], load_tolerance_mw=10, mismatch_price_per_mwh=2)
    )
    assert list(found.balance.mismatch_mw) == pytest.approx([-8, 8])
    assert (found.cost, found.objective) == pytest.approx((1880, 1880 + 56))


@pytest.mark.parametrize("method", ["milp", "lagrangian"])
def test_water_on_its_way_at_the_end_has_the_price_of_the_reservoir_below(method):
    """It loses 150 − 120 a MWh by running, which beats gas."""
    reservoirs = [lake(name, 100, final_price_per_hm3=price / MWH) for name, price in (("lake", 150), ("below", 120))]
    case = make_case(
        [30],
        units=[GAS | {"min_mw": 1}],
        reservoirs=reservoirs,
        waterways=[turbine("T", "lake", 40, to="below", delay_h=5)],
    )
    found = schedule(case, method)
    assert (found.objective, found.lower_bound) == pytest.approx((900, 900), rel=2e-3)


@pytest.mark.slow
@pytest.mark.solver
def test_river_day_keeps_the_errata_s_exact_tests():
    found = river_day()
    m3s = found.flows.pivot(index="interval", columns="waterway", values="flow_m3s").loc[found.balance.interval]
    arriving_m3s = np.append([30, 30], (m3s["lake-1"] + m3s["lake-2"])[:-2])
    hm3 = np.array(column(found.storage, "reservoir", "pond", "volume_hm3"))
    np.testing.assert_allclose(
        hm3, 1.5 + 0.0018 * np.cumsum(15 + arriving_m3s - m3s["pond-1"] - m3s["pond-spillway"]), atol=1e-6
    )
    assert np.abs(found.balance.hydro_mw + found.balance.thermal_mw - found.balance.load_mw).max() <= 2 + 1e-6
    assert not m3s["pond-spillway"][hm3 < 2 - 1e-6].any()
    assert (found.method, found.balance.emergency_mw.max()) == ("stations", pytest.approx(0, abs=1e-5))
    assert found.lower_bound < found.objective < 1.02 * found.lower_bound


def test_the_invented_rivers_have_the_thesis_s_size():
    case = invented_rivers(2)
    counts = len(case.reservoirs), len(case.stations), (case.waterways.kind == "turbine").sum(), len(case.intervals)
    assert (counts, case.load.load_mw.min(), case.load.load_mw.max(), case.warnings) == (
        (40, 26, 54, 48),
        800,
        1300,
        (),
    )
    assert (case.name.startswith("Invented"), ShortSystem(case).river.capacity_mw.sum()) == (
        True,
        pytest.approx(2350, rel=0.03),
    )


@pytest.mark.slow
def test_the_thesis_s_size_is_scheduled():
    found = schedule(invented_rivers())
    assert (found.linear_gap < 0.005, found.gap < 0.005, found.warnings) == (True, True, [])


def test_bad_input_is_named_all_at_once():
    case = load_case("river-day")
    with pytest.raises(InputError) as raised:
        case.replace(
            waterways=case.waterways.assign(tailwater_m=[200, 201, 0, None, 0]),
            spillway_curves=case.spillway_curves.assign(flow_m3s=[5, 100], volume_hm3=[2, 2.05]),
            market=case.market[1:],
            later_days=case.later_days.assign(days_after=[1, 2, 4]),
            loss_factors=[{"unit": "lake1", "factor": 1}],
            load_tolerance_mw=None,
        )
    for words in (
        "its station's first",
        "the crest",
        "ends the curve",
        'no row for "1"',
        "leaves a gap",
        '"lake-1"',
        "prices nothing",
    ):
        assert words in str(raised.value)
    with pytest.raises(InputError, match="lagrangian knows no stations"):
        schedule(case, "lagrangian")
