"""Input that is legal and probably wrong is warned of. Input that is merely unusual is not."""

import numpy as np
import pandas as pd
import pytest

from ltcoord import InputError, shortterm
from ltcoord.case.locations import bundled_cases
from tests.cases import bundled, hourly, intervals, lake, make_case, one_interval, thermal, turbine

DOUBTS = [
    (
        "contracts",
        "oil-2",
        {"max_gwh_heat": 1083334},
        '"oil-2" has max_gwh_heat = 1083334, about 1,189 times above its neighbours; "coal" has',
    ),
    ("unit_fuels", "Th4", {"max_burn_gwh_heat": 4.095}, "times below its neighbours"),
    ("units", "Th3", {"capacity_mw": 160_000}, '"Th3" has capacity_mw = 160000'),
    ("contracts", "gas", {"price_per_mwh_heat": 1.50472}, '"gas" has price_per_mwh_heat = 1.50472'),
    ("inflows", ("1993-07", "upper"), {"mean_m3s": 89_500}, '"1993-07, upper" has mean_m3s = 89500'),
    ("contracts", "gas", {"price_per_mwh_heat": 15_000}, "above the emergency price, 30000"),
    ("reservoirs", "upper", {"level_0": 16_640}, "which is not believable"),
    ("reservoirs", "lower", {"level_2": -0.0116}, 'the level of "lower" falls by'),
    ("units", "Th3", {"capacity_mw": 0}, '"Th3" can never run: it has no capacity'),
    ("units", "Th3", {"forced_outage_rate": 1}, "can never run: its forced_outage_rate is 1"),
    ("units", "Th3", {"first_day": "2027-01-01"}, "can never run: it is never in service"),
    ("contracts", "nuclear", {"max_gwh_heat": 0}, '"Th2" can never run: none of its fuels'),
    ("unit_fuels", "Th4", {"efficiency": 0.0038}, "0.38%, is below that of any thermal plant"),
    ("unit_fuels", "Th4", {"efficiency": None, "heat_rate_gj_per_mwh": 4}, "90%, is beyond any thermal plant"),
    ("intervals", "1993-06", {"peak_mw": 17_010}, 'the peak of "1993-06", 17,010 MW, is far above its mean load'),
]


@pytest.mark.parametrize(("table", "row", "values", "message"), DOUBTS)
def test_a_doubt(table, row, values, message):
    assert message in " ".join(bundled("nabona1995").change(table, row, **values).warnings)


def test_maintenance_all_year():
    work = pd.DataFrame([{"unit": "Th3", "first_day": "1993-01-01", "last_day": "1994-12-31"}])
    assert bundled("nabona1995").replace(maintenance=work).warnings == (
        'units.csv: "Th3" can never run: it is always under maintenance.',
    )


@pytest.mark.parametrize(("name", "printed"), [("upper", -0.0108), ("middle", -0.016), ("lower", -0.0416)])
def test_the_misprint_of_1995_is_caught_whatever_the_datum(name, printed):
    case = bundled("nabona1995")
    with pytest.raises(InputError, match="the head is -"):
        case.change("reservoirs", name, level_2=printed)
    assert f'the level of "{name}" falls' in " ".join(
        case.change("reservoirs", name, level_0=900, level_2=printed).warnings
    )


@pytest.mark.parametrize("name", bundled_cases())
def test_the_bundled_cases_raise_no_doubt(name):
    assert bundled(name).warnings == ()


def two_gas_units(peak_mw, efficiency=0.5, **more):
    parts = intervals((peak_mw, peak_mw / 2)) | thermal(gas1=(150, 0.05, 30), gas2=(100, 0.05, 30)) | more
    parts["unit_fuels"][0]["efficiency"] = efficiency
    parts["unit_fuels"][1]["efficiency"] = 0.38
    return make_case(**parts)


@pytest.mark.parametrize(
    ("peak_mw", "proportion"), [(250_000, "1,000 times"), (2500, "10 times"), (0.25, "only 1/1,000 of")]
)
def test_a_load_out_of_proportion_to_the_fleet(peak_mw, proportion):
    (warning,) = two_gas_units(peak_mw).warnings
    assert f"is {proportion} the capacity of the fleet, 250 MW. Check the units" in warning


def test_a_fleet_that_is_short_or_that_trades_is_no_slip():
    market = {"trade": "market", "max_mw": 3000, "price_per_mwh": 50}
    assert two_gas_units(500).warnings == ()
    assert two_gas_units(2500, trades=[market | {"kind": "purchase"}]).warnings == ()
    assert two_gas_units(1, trades=[market | {"kind": "sale"}]).warnings == ()
    assert two_gas_units(2500, **lake(2000, max_m3s=3000)).warnings == ()


def test_a_boiler_s_efficiency_for_the_plant_s():
    (warning,) = two_gas_units(200, efficiency=0.95).warnings
    assert '"gas1" on "gas1", 95%, is beyond any thermal plant: the best reach about 64%' in warning
    assert two_gas_units(200, efficiency=0.64).warnings == ()


def test_a_unit_with_blocks_is_judged_at_full_load():
    def with_blocks(first, second):
        tops = {50: first, 150: second}
        blocks = [{"unit": "gas1", "up_to_mw": top, "incremental_efficiency": each} for top, each in tops.items()]
        return two_gas_units(200, efficiency=None, unit_blocks=blocks)

    assert with_blocks(0.35, 0.75).warnings == ()
    assert "75%, is beyond" in with_blocks(0.5, 0.9999).warnings[0]  # 150 MW from 100 + 100 MW of heat


def test_a_turbine_s_efficiency_a_tenth_of_what_it_is():
    (warning,) = two_gas_units(200, **lake(50)).change("waterways", "turbine", efficiency=0.09).warnings
    assert '"turbine", 9%, is not believable' in warning


@pytest.mark.parametrize(("max_hm3", "duration"), [(315_360, "100 years"), (0.01, "100 s")])
def test_a_lone_reservoir_out_of_proportion_to_its_turbines(max_hm3, duration):
    (warning,) = two_gas_units(200, **lake(50, max_hm3=max_hm3)).warnings
    assert f"its turbines would pass in {duration} at their 100 m³/s" in warning


@pytest.mark.parametrize(
    ("hours", "factor", "message"),
    [([38], 3, "spike at 2027-01-02 14:00"), ([0, 1], 4, "and 1 more such"), ([71], 0.01, "dip at 2027-01-03 23:00")],
)
def test_a_spike_in_the_load(hours, factor, message):
    load_mw = 150 - 60 * np.cos(2 * np.pi * (np.arange(72) - 3) / 24)
    parts = {"intervals": one_interval(72)} | thermal(gas=(250, 0, 30))
    assert make_case(load=hourly(load_mw=load_mw), **parts).warnings == ()
    load_mw[hours] *= factor
    (warning,) = make_case(load=hourly(load_mw=load_mw)[::-1], **parts).warnings
    assert message in warning


def test_a_short_term_case_gets_the_same_warnings():
    case = shortterm.load_case("kazarlis10")
    in_kw = case.load.assign(load_mw=1000 * case.load.load_mw)
    assert "times the capacity of the fleet, 1,662 MW" in case.replace(load=in_kw).warnings[0]
    assert 'spike at interval "5"' in case.change("load", "5", load_mw=5000).warnings[0]
    burns = [{"unit": case.units.unit[0], "fuel": "gas", "efficiency": 0.95, "price_per_mwh_heat": 9}]
    assert "95%, is beyond" in case.replace(unit_fuels=burns).warnings[0]


@pytest.mark.parametrize("name", bundled_cases("short"))
def test_the_bundled_short_term_cases_raise_no_doubt(name):
    assert shortterm.load_case(name).warnings == ()


def river_of_three(**parts):
    """A lake, below it a junction, and below that a second lake."""
    river = lake(50)
    river["waterways"][0]["to"] = "junction"
    river["reservoirs"] += [river["reservoirs"][0] | {"reservoir": name} for name in ("junction", "lower")]
    river["reservoirs"][1]["max_hm3"] = 0
    river["waterways"] += [{"waterway": "weir", "kind": "spill", "from": "junction", "to": "lower"}]
    river["waterways"] += [turbine("lower-turbine", "lower", 100)]
    return two_gas_units(200, **(river | parts))


def test_reservoirs_without_inflow_get_one_warning_that_names_the_case_s_own_file():
    record = {"date": pd.date_range("2020-01-01", periods=48, freq="MS"), "lake": np.arange(48) + 30}
    assert river_of_three().warnings == ('inflows.csv: has nothing for "lower", so there is no local inflow there.',)
    assert river_of_three(inflows=[], inflow_history=record).warnings == (
        'inflow_history.csv: has nothing for "lower", so there is no local inflow there.',
    )
    assert river_of_three(inflows=[], inflow_history=record | {"lower": 5}).warnings == ()
    (warning,) = river_of_three(inflows=[]).warnings
    assert warning.startswith('reservoirs.csv: the case gives no inflows, so there is none at "lake", "lower".')
