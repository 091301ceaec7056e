"""The sparse form of `exact`, against dispatches that are found by convolving in some order."""

import numpy as np
import pytest

from ltcoord import corpus
from ltcoord.formulation.coverage import CutPool
from ltcoord.formulation.coverage.bands import Bands
from ltcoord.formulation.coverage.cuts import prefix_cuts, single_cuts
from ltcoord.formulation.dispatch import Output
from ltcoord.solve.linear import exact_model
from ltcoord.system import read_system
from tests.cases import bundled


@pytest.fixture(scope="module", params=["example-utility", "mm"])
def model(request):
    case = corpus.invented_case("mm") if request.param == "mm" else bundled(request.param)
    return exact_model(CutPool(read_system(case)))


def loaded_in_order(system, order, varying_share=1.0):
    """The plants' energies in this order, with the varying ones at a share of their largest capacity."""
    plants = system.plants
    capacity_mw = np.tile(varying_share * plants.convolutions[0].varying_mw[:, None], len(plants.convolutions))
    energy_gwh = np.zeros(plants.available_mw.shape)
    for interval, convolution in enumerate(plants.convolutions_at(capacity_mw)):
        energy_gwh[order, interval] = convolution.energy_mwh(order) / 1e3
    return Output(system.time.horizon, energy_gwh, capacity_mw)


def test_no_loading_order_violates_a_row_but_a_dispatch_that_ignores_the_load_curve_does(model):
    system = model.system
    bands = Bands(model.nlp.branch(), system, model.dispatch)
    random = np.random.default_rng(1)
    for varying_share in (1.0, 0.6):
        order = random.permutation(len(system.plants.names))
        price = np.tile(np.argsort(order)[:, None], len(system.time.hours))
        output = loaded_in_order(system, order, varying_share)
        # The tangents' points are sought on a grid. Some row is all but met, or the form would be of no use.
        assert -2e-3 < bands.violation(price, output) < 3e-6

    # Each plant within its own limit, and all within the demand; but the cheapest run flat out.
    output = loaded_in_order(system, order)
    full_gwh = (system.plants.available_mw * system.time.hours / 1e3)[order]
    output.energy_gwh[order] = np.diff(
        np.minimum(full_gwh.cumsum(axis=0), output.energy_gwh.sum(axis=0)), axis=0, prepend=0
    )
    assert bands.violation(price, output) > 0.01


def test_the_new_variables_begin_at_values_that_meet_their_definitions(model):
    system = model.system
    nlp = model.nlp.branch()
    output = loaded_in_order(system, np.arange(len(system.plants.names)))
    values, _ = Bands(nlp, system, model.dispatch).extend(-output.energy_gwh, output, slack=1)
    x = nlp.point(values | {"energy_gwh": output.energy_gwh, "capacity_mw": output.capacity_mw})
    new_blocks = nlp.constraints[len(model.nlp.constraints) :]
    assert len(new_blocks) >= 4
    for block in new_blocks:
        level = (nlp.rows_of(block).of_variables @ x).reshape(block.scale.shape) * block.scale
        assert (level >= block.lower - 1e-6).all()
        if not block.name.startswith("band_cuts"):
            assert (level <= block.upper + 1e-6).all()


def test_the_cuts_of_single_plants_are_those_of_an_order_of_one(model):
    convolution = model.system.plants.convolutions[4]
    plants = np.arange(len(model.system.plants.names))
    for cut, plant in zip(single_cuts(4, convolution, plants), plants, strict=True):
        (expected,) = prefix_cuts(4, convolution, np.array([plant]))
        assert cut.plant_bits == expected.plant_bits
        figures = [[each.limit_gwh, each.spare_h, *each.gains_h] for each in (cut, expected)]
        np.testing.assert_allclose(*figures, atol=1e-6)
