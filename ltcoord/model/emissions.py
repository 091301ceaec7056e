"""What burning gives off, and the caps and prices on it."""

from dataclasses import dataclass

import casadi as ca
import numpy as np
import pandas as pd

from ltcoord.arrays import Flags, Floats
from ltcoord.case.case import with_defaults
from ltcoord.model.limits import MASS, Limit, add_limit
from ltcoord.model.matrices import over_rows, times
from ltcoord.model.system import System
from ltcoord.nlp import Nlp, flat, sparse


@dataclass(frozen=True)
class Emissions:
    sources: pd.DataFrame  # pollutant, unit, fuel, the row of that burn, and t_per_mwh_heat
    covered_t: ca.MX  # by rule, over the horizon
    costs: dict[str, ca.MX]
    limits: list[Limit]


def add_emissions(nlp: Nlp, system: System, burn_gwh_heat: ca.MX) -> Emissions:
    rules, sources, t_per_gwh = with_defaults(system.case, "emission_rules"), _sources(system), t_per_gwh_heat(system)
    covered_t = sparse(t_per_gwh.reshape(len(rules), burn_gwh_heat.numel())) @ flat(burn_gwh_heat)
    highest = t_per_gwh.max(axis=(1, 2), initial=0)
    scale_t = system.energy_scale_gwh * np.where(highest > 0, highest, 1)
    cap = add_limit(nlp, "emission_rules", "max_t", covered_t, (list(rules.rule),), scale_t, "upper", rules.max_t, MASS)
    price_per_gwh = np.tensordot(rules.price_per_t.to_numpy(), t_per_gwh, 1)
    costs = {"emissions": over_rows(times(price_per_gwh, burn_gwh_heat))} if rules.price_per_t.any() else {}
    return Emissions(sources, covered_t, costs, [cap])


def t_per_gwh_heat(system: System) -> Floats:
    """What each rule covers, by rule, burn and interval."""
    rules, scopes = system.case.emission_rules, system.case.emission_scopes
    t_per_gwh: Floats = np.zeros((len(rules), len(system.units.burns), len(system.intervals)))
    for number, rule in enumerate(rules.itertuples()):
        sources = _sources(system)
        own = sources[sources.pollutant == rule.pollutant]
        t_per_gwh[number, own.burn] = 1e3 * own[["t_per_mwh_heat"]].to_numpy()
        t_per_gwh[number] *= _scope(system, scopes[scopes.rule == rule.rule])
    return t_per_gwh


def _sources(system: System) -> pd.DataFrame:
    """A unit's own rate comes before its fuel's."""
    rates = with_defaults(system.case, "emission_rates").rename(columns={"unit": "only"})
    pairs = rates.merge(system.units.burns[["unit", "fuel"]].rename_axis("burn").reset_index(), on="fuel")
    pairs = pairs[(pairs.only == "") | (pairs.only == pairs.unit)].sort_values(["pollutant", "burn", "only"])
    return pairs.drop_duplicates(["pollutant", "burn"], keep="last")[
        ["pollutant", "unit", "fuel", "burn", "t_per_mwh_heat"]
    ]


def _scope(system: System, rows: pd.DataFrame) -> Flags:
    """Burns × intervals."""
    burns, intervals = system.units.burns, np.array(system.intervals)
    covered = np.full((len(burns), len(intervals)), rows.empty)
    for row in rows.itertuples():
        matches = ((burns.unit == row.unit) | (not row.unit)) & ((burns.fuel == row.fuel) | (not row.fuel))
        covered |= np.outer(matches, (intervals == row.interval) | (not row.interval))
    return covered
