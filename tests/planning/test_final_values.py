import numpy as np
import pytest

from ltcoord.system import read_system
from tests.cases import intervals, make_case, thermal


def pond(name, max_hm3=360, initial_hm3=0):
    return {"reservoir": name, "min_hm3": 0, "max_hm3": max_hm3, "initial_hm3": initial_hm3}


def station(source, mw_per_m3s, to=None):
    plant = {"waterway": f"{source} station", "kind": "turbine", "max_m3s": 100, "mw_per_m3s": mw_per_m3s}
    return plant | {"from": source, "to": to}


def test_stored_energy_follows_the_best_way_down_and_counts_no_branch_twice():
    """Top's turbine leads to left, and its spill to right. In 3.6 hm³, each MW per m³/s on the way is a GWh."""
    spill = {"waterway": "weir", "kind": "spill", "from": "top", "to": "right"}
    case = make_case(
        **intervals(100),
        **thermal(gas=(100, 0, 50)),
        reservoirs=[pond("top"), pond("left"), pond("right"), pond("mouth")],
        waterways=[
            station("top", 1, "left"),
            spill,
            station("left", 2, "mouth"),
            station("right", 2.25),
            station("mouth", 0.5),
        ],
    )
    reservoirs = read_system(case).reservoirs
    found = dict(zip(reservoirs.names, reservoirs.stored_gwh(3.6 * np.eye(4)), strict=True))
    assert found == pytest.approx({"top": 3.5, "left": 2.5, "right": 2.25, "mouth": 0.5})
