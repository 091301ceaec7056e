"""Input that is legal and probably wrong is warned of. Input that is merely unusual is not."""

import pandas as pd
import pytest

from ltcoord import InputError
from ltcoord.case.bundled import bundled_cases
from tests.cases import bundled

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
