from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex, to_rgb

from ltcoord import InputError, plots
from ltcoord.plots import style
from tests.cases import bundled, bundled_plan
from tests.plans_to_show import HOSTILE, hostile_plan, zoned_plan

OF_RESERVOIR = plots.volume, plots.discharge, plots.hydro_generation, plots.water_value
OF_INTERVAL = plots.slices, plots.duration_curves, plots.power_energy_curve, plots.emergency_fit


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def every_plot(plan, reservoir, interval, stockpile):
    return [
        *((plot, (plan, reservoir)) for plot in OF_RESERVOIR),
        *((plot, (plan, interval)) for plot in OF_INTERVAL),
        *((plot, (plan,)) for plot in (plots.spending, plots.contract_use, plots.river_network, plots.stored_energy)),
        (plots.stocks, (plan, stockpile)),
    ]


def test_each_plot_returns_the_axes_given_and_names_its_units(coverage):
    calls = every_plot(bundled_plan("nabona1995", coverage), "upper", "1993-12", "Th3-yard")
    calls += [(plots.zone_network, (zoned_plan(),)), (plots.zone_prices, (zoned_plan(),))]
    calls += [(plots.tie_flow, (zoned_plan(), "in"))]
    assert {plot.__name__ for plot, _ in calls} == set(plots.__all__) - {"fuel_colours"}
    for plot, arguments in calls:
        ax = plt.subplots()[1]
        assert plot(*arguments, ax=ax) is ax
        labels = [text for text in (ax.get_xlabel(), ax.get_ylabel()) if text]
        assert all(text.endswith(")") for text in labels)
        assert labels or plot in (plots.river_network, plots.zone_network)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_are_drawn_as_text():
    maths = HOSTILE[2]
    for plot, arguments in every_plot(hostile_plan(), maths, maths, maths):
        plot(*arguments).figure.draw_without_rendering()  # mathtext would fail on this name
    assert "_under" in [text.get_text() for text in plots.spending(hostile_plan()).get_legend().get_texts()]


def test_drawn_slices_have_the_plan_s_energies_as_their_areas(coverage):
    plan = bundled_plan("nabona1995", coverage)
    for interval in ("1993-05", "1993-12"):
        (bands,) = plots.slices(plan, interval, top_mw=4000).collections
        drawn_gwh = {}
        for path, colour in zip(bands.get_paths(), map(to_hex, bands.get_facecolor()), strict=True):
            hours, mw = path.vertices.T
            drawn_gwh[colour.upper()] = drawn_gwh.get(colour.upper(), 0) + np.trapezoid(hours, mw) / 1e3
        balance, colours = plan.balance.set_index("interval").loc[interval], plots.fuel_colours(plan)
        energy_gwh = plan.generation[plan.generation.interval == interval].groupby("fuel").energy_gwh.sum()
        assert drawn_gwh[style.HYDRO] == pytest.approx(balance.hydro_gwh, rel=1e-6)
        for fuel in ("nuclear", "oil-1"):
            assert drawn_gwh[colours[fuel]] == pytest.approx(energy_gwh[fuel], rel=1e-6)
        assert sum(drawn_gwh.values()) == pytest.approx(balance.demand_gwh - balance.emergency_gwh, rel=1e-6)


def test_bars_are_the_budget_in_the_fuels_colours():
    plan = bundled_plan("nabona1995", "bezier")
    colours, cost = plots.fuel_colours(plan), plan.purchases.groupby("fuel").cost.sum() / 1e6
    bars, contracts = plots.spending(plan).patches, plots.contract_use(plan)
    for fuel, colour in colours.items():
        assert sum(bar.get_height() for bar in bars if bar.get_facecolor()[:3] == to_rgb(colour)) == pytest.approx(
            cost[fuel]
        )
    for bar, name in zip(contracts.patches, contracts.get_yticklabels(), strict=True):
        assert bar.get_facecolor()[:3] == to_rgb(colours[name.get_text()])


def test_the_bands_are_the_wetnesses():
    plan = bundled_plan("nabona1995", "bezier")
    flows = plan.flows[plan.flows.waterway.isin(["middle-1", "middle-2"])]
    for plot, column in ((plots.discharge, "flow_m3s"), (plots.hydro_generation, "energy_gwh")):
        drawn = [band.get_data().values for band in plot(plan, "middle").patches[:4]]
        np.testing.assert_allclose(drawn[::-1], flows.pivot_table(column, "wetness", "interval", "sum"))


def test_the_stored_curve_lies_on_the_convolution():
    plan = bundled_plan("nabona1995", "bezier")
    for interval in plan.balance.interval[::3]:
        exact, _, fitted = plots.power_energy_curve(plan, interval).lines
        np.testing.assert_allclose(np.interp(exact.get_xdata(), *fitted.get_data()), exact.get_ydata(), rtol=2e-3)


def test_water_runs_left_to_right():
    x = {text.get_text().split()[0]: text.xy[0] for text in plots.river_network(bundled("nabona1995")).texts}
    assert x["upper"] < x["middle"] < x["lower"]


def test_a_wrong_name_gets_a_suggestion():
    with pytest.raises(InputError, match='Did you mean "upper"'):
        plots.volume(bundled_plan("nabona1995", "bezier"), "uper")


# Viénot, Brettel and Mollon (1999), on linear RGB.
DICHROMATS = {
    "protanopia": [[0.11238, 0.88762, 0], [0.11238, 0.88762, 0], [0.00401, -0.00401, 1]],
    "deuteranopia": [[0.29275, 0.70725, 0], [0.29275, 0.70725, 0], [-0.02234, 0.02234, 1]],
}


@pytest.mark.parametrize("vision", DICHROMATS)
def test_colours_stay_apart_for_colour_blind_readers(vision):
    linear = np.array([to_rgb(colour) for colour in (*style.FUELS, style.HYDRO, style.OTHER_FUELS)]) ** 2.2
    seen = (linear @ np.transpose(DICHROMATS[vision])).clip(0, 1) ** (1 / 2.2)
    assert min(np.linalg.norm(one - other) for one, other in combinations(seen, 2)) > 0.1
