"""Figures from outside the project."""

import numpy as np
import pandas as pd
import pytest

from ltcoord.shortterm import load_case, read_pglib_uc, schedule
from ltcoord.shortterm.system.system import ShortSystem
from tests.shortterm.cases import make_case, unit

pytestmark = pytest.mark.solver
HEREDIA = [
    ("a24", 73.15, 73.10),
    pytest.param("a48", 124.39, 124.23, marks=pytest.mark.slow),
    pytest.param("b48", 123.19, 123.07, marks=pytest.mark.slow),
]


@pytest.mark.parametrize(("name", "exact", "linearised"), HEREDIA)
def test_heredia_and_nabona_s_table_ii(name, exact, linearised):
    found = schedule(f"heredia-{name}")
    assert (found.method, found.status, found.cost / 1e6) == ("nlp", "optimal", pytest.approx(exact, rel=2.5e-3))
    assert found.balance.up_reserve_mw.min() == pytest.approx(450)
    assert (found.balance.down_reserve_mw >= 0.15 * found.balance.load_mw - 1e-3).all()
    rough = schedule(f"heredia-{name}", "linearised", tolerance=0.015)
    assert (rough.cost / 1e6, len(rough.iterations) <= 4) == (pytest.approx(linearised, rel=5e-3), True)
    assert "miss by up to" in rough.warnings[-1]


def test_linearising_to_the_end_keeps_the_true_balance():
    found = schedule("heredia-a24", "linearised")
    assert (found.cost / 1e6, found.warnings) == (pytest.approx(73.10, rel=5e-3), [])


def test_the_hydro_capacity_is_that_at_full_reservoirs():
    capacities = [ShortSystem(load_case(f"heredia-{name}")).river.capacity_mw.sum() for name in ("a24", "b48")]
    assert capacities == pytest.approx([326.30, 388.18], abs=0.01)


def test_the_ten_units():
    best, relaxed = schedule("kazarlis10"), schedule("kazarlis10", "lagrangian")
    assert (best.method, best.status, best.cost) == ("milp", "optimal", pytest.approx(563_937.69, abs=0.01))
    assert best.costs.groupby("category").cost.sum()["starts_and_stops"] == 4090
    assert 0.985 * best.cost < relaxed.lower_bound < best.cost <= relaxed.cost + 0.01 < 1.005 * best.cost
    assert schedule("kazarlis10", "nlp", commitment=relaxed).cost == pytest.approx(relaxed.cost)


@pytest.mark.parametrize(("spill_m3s", "cost"), [(0, 925_866.41), (None, 913_550.82)])
def test_the_cascade_of_four(shared, spill_m3s, cost):
    plants, inflows, load = (
        pd.read_csv(shared / f"data/cascade4/{name}.csv") for name in ("hydro_plants", "inflows", "load")
    )
    m3s, hm3 = 1e4 / 3600, 0.01  # in the source's units of flow and of volume
    ends = {"from": plants.plant, "to": plants.downstream.astype(str).replace("0", ""), "delay_h": plants.delay_h}
    turbines = {"waterway": "T" + plants.plant.astype(str), "kind": "turbine", "capacity_mw": plants.p_max_mw}
    turbines |= {"min_m3s": m3s * plants.q_min, "max_m3s": m3s * plants.q_max, "mw_0": plants.c6}
    turbines |= {"mw_vv": plants.c1 / hm3**2, "mw_qq": plants.c2 / m3s**2, "mw_vq": plants.c3 / hm3 / m3s}
    turbines |= {"mw_v": plants.c4 / hm3, "mw_per_m3s": plants.c5 / m3s}
    spills = {"waterway": "S" + plants.plant.astype(str), "kind": "spill", "max_m3s": spill_m3s}
    volumes = {"min": "min", "max": "max", "initial": "initial", "final": "final", "final_max": "final"}
    inflows = inflows.melt("hour")
    case = make_case(
        load.load_mw,
        units=[
            unit(
                "thermal",
                2500,
                19.2,
                min_mw=500,
                no_load_cost_per_h=5000,
                quadratic_cost_per_mw2h=0.002,
                must_run="yes",
            )
        ],
        reservoirs={"reservoir": plants.plant}
        | {f"{own}_hm3": hm3 * plants[f"v_{theirs}"] for own, theirs in volumes.items()},
        waterways=pd.concat([pd.DataFrame(each | ends) for each in (turbines, spills)]),
        inflows={"interval": inflows.hour, "reservoir": inflows.variable.str[-1], "mean_m3s": m3s * inflows.value},
    )
    assert schedule(case).cost == pytest.approx(cost, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["lagrangian", None])
def test_power_grid_lib_on_6_july(shared, method):
    found = schedule(read_pglib_uc(shared / "data/pglib_uc/rts_gmlc_2020-07-06.json"), method)
    assert found.lower_bound <= 3_729_194.93 <= found.cost + 0.5 <= 1.001 * 3_729_194.92


@pytest.mark.parametrize("method", ["nlp", pytest.param("linearised", marks=pytest.mark.slow)])
def test_line_flows_obey_the_laws_of_nodes_and_loops(method):
    """Heredia and Nabona's lines, in an assumed network of two loops."""
    case = load_case("heredia-a24")
    lengths = np.array([108.79, 53, 108.79, 18.45, 55.5, 31.8])
    reactance = lengths * np.array([0.4654, 0.2327, 0.4654, 0.2327, 0.11635, 0.9308]) / 529
    lines = {"line": range(1, 7), "from": list("AABHHX"), "to": list("XBYXBY"), "reactance_pu": reactance}
    lines |= {"resistance_pu": reactance / 5.29, "max_mw": [358.5, 717, 250, 717, 1434, 717]}
    case = case.replace(
        lines=pd.DataFrame(lines),
        units=case.units.assign(bus=list("AABB")),
        waterways=case.waterways.assign(bus="H"),
        load=pd.concat(
            [
                case.load.assign(bus=bus, load_mw=share * case.load.load_mw)
                for bus, share in (("X", 0.625), ("Y", 0.375))
            ]
        ),
        intervals=case.intervals.assign(loss_price_per_mwh=3600),
    )
    found = schedule(case, method)
    mw = found.lines.flow_mw.to_numpy().reshape(24, 6)
    loops = np.array([[1, -1, 0, -1, 1, 0], [0, 0, 1, -1, 1, -1]])
    np.testing.assert_allclose(mw * reactance @ loops.T, 0, atol=1e-6)
    np.testing.assert_allclose(mw[:, 2] + mw[:, 5], 0.375 * found.balance.load_mw, rtol=1e-6)
    assert found.costs.query("category == 'losses'").cost.sum() == pytest.approx(36 * (reactance / 5.29 * mw**2).sum())
    assert np.abs(mw[:, 2]).max() <= 250 + 1e-4
