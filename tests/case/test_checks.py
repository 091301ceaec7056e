"""Each slip in an optional table is refused, or warned of, at its place. All start from the invented utility."""

import pytest

from ltcoord import InputError
from tests.cases import bundled

SLIPS = [
    ("units", "Coal 1", {"min_mw": 400}, "min_mw: 400 is above capacity_mw, 350"),
    ("units", "Old coal", {"first_day": "2027-07-01"}, "last_day: 2027-06-30 is before first_day"),
    ("units", "Old coal", {"last_day": "2027-06-30 12:00"}, "last_day"),
    ("units", "Coal 1", {"capacity_mw": 380}, 'is the top of "Coal 1", whose capacity is 380 MW'),
    ("maintenance", ("Coal 1", "2027-04-05"), {"out_mw": 351}, "out_mw: 351 is above capacity_mw"),
    ("unit_fuels", "Oil steam", {"efficiency": 0.4}, "heat_rate_gj_per_mwh: says the same as efficiency"),
    ("unit_fuels", "Oil steam", {"heat_rate_gj_per_mwh": 10100}, "heat_rate_gj_per_mwh"),
    ("unit_fuels", "Oil steam", {"heat_rate_gj_per_mwh": None}, "efficiency: is missing"),
    ("unit_fuels", "Coal 1", {"efficiency": 0.4}, "also has rows in unit_blocks.csv"),
    ("unit_blocks", "Coal 1", {"fuel": "gas"}, '"Coal 1" burns no "gas"'),
    ("fuels", "coal", {"heat_content_gj": None}, "is missing. Give the heat in one t"),
    ("fuels", "gas", {"heat_content_gj": 2}, "is not the heat of one MMBtu"),
    ("fuels", "coal", {"fuel": "peat"}, '"coal" has no measure in fuels.csv'),
    ("contracts", "Coal term", {"price_per_mwh_heat": 14}, "says the same as price_per_mwh_heat"),
    ("contracts", "Coal term", {"monthly_min_quantity": 2e5}, "200000 is above monthly_max_quantity, 130000"),
    ("contracts", "Oil tankers", {"last_day": "2027-06-30"}, 'is outside the period of "Oil tankers"'),
    ("stockpiles", "Oil tank", {"initial_quantity": 2e5}, "would hold 200000, above its max_quantity"),
    ("emission_scopes", "Sulphur permit", {"fuel": "cole"}, 'Did you mean "coal"'),
    ("emission_rules", "Carbon price", {"pollutant": "C02"}, 'Did you mean "CO2"'),
    ("trades", "Market sales", {"price_per_mwh": 3000}, "is not below the emergency price"),
    ("trades", "Market sales", {"forced_outage_rate": 0.1}, "is for purchases only"),
    ("trades", "Winter contract", {"quadratic_price_per_mwh2": 1e-5}, "quadratic_price_per_mwh2"),
    ("reservoirs", "High Lake", {"level_0": None}, "level_0: is blank, and a head or a lift needs it"),
    ("reservoirs", "High Lake", {"area_km2": None}, "evaporation needs it"),
    ("reservoirs", "Crest Pond", {"level_0": 400}, 'm below "Long Reach"'),
    ("waterways", "Mill", {"efficiency": 0.9}, "stands beside mw_per_m3s"),
    ("waterways", "Crest pump", {"pump_1": 0.003}, "stands beside pump_1"),
    ("waterways", "Crest pump", {"efficiency": None, "pump_1": -0.003}, "the polynomial is below 0"),
    ("waterways", "Tunnel", {"max_m3s": None}, "a diversion needs it"),
    ("waterway_maintenance", "High Lake 2", {"waterway": "Tunnel"}, "is no turbine or pump"),
    ("waterway_maintenance", "High Lake 2", {"out_mw": 500}, "is above the"),
    ("water_limits", "Summer level", {"waterway": "Tunnel"}, "Give just one of the two"),
    ("water_limits", "Summer level", {"waterway": "Tunnel", "reservoir": None}, "is for a reservoir"),
    ("water_limits", "Summer level", {"min_hm3": None}, "so are the other limits"),
    ("water_limits", "Summer level", {"wetness": 4}, "Write one of 0, 1, 2, 3"),
    ("water_limits", ("Summer level", "2027-08"), {"reservoir": "Long Reach"}, "is already of another place"),
    ("intervals", "2027-01", {"load_forecast_sd": 0.3}, "the load could fall below 0"),
]


@pytest.mark.parametrize(("table", "row", "values", "message"), SLIPS)
def test_a_slip_is_refused(table, row, values, message):
    with pytest.raises(InputError, match=message):
        bundled("example-utility").change(table, row, **values)


@pytest.mark.parametrize(
    ("table", "row", "values", "message"),
    [
        ("fuels", "coal", {"heat_content_gj": 25100}, "6972 MWh of heat in one t"),
        ("deliveries", ("Oil tankers", "2027-01-20"), {"day": "2026-01-20"}, "dated wholly outside the horizon"),
    ],
)
def test_a_likely_slip_is_warned_of(table, row, values, message):
    case = bundled("example-utility")
    assert not case.warnings
    assert message in " ".join(case.change(table, row, **values).warnings)


def test_renewables_must_cover_the_horizon():
    case = bundled("example-utility")
    with pytest.raises(InputError, match="there is no output from 2027-12-31 23:00"):
        case.replace(renewables=case.renewables[:-1])
