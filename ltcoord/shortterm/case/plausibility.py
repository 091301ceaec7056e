"""Warnings about a short-term case that is legal, and probably wrong. The case has passed its checks."""

from ltcoord.case.findings import Findings
from ltcoord.case.measures import Frames
from ltcoord.case.proportions import (
    turbine_capacity_mw,
    warn_of_hydro_efficiencies,
    warn_of_load_and_fleet,
    warn_of_spikes,
    warn_of_storage_and_turbines,
    warn_of_thermal_efficiencies,
)
from ltcoord.shortterm.case.schema import EFFICIENCY_TERMS

_TYPICAL_TURBINE_EFFICIENCY = 0.9


def warn_of_the_unlikely(frames: Frames, findings: Findings) -> None:
    """Warn of a load, an efficiency or a reservoir that is out of all proportion."""
    in_order = frames["intervals"].sort_values("start").interval
    load_mw = frames["load"].groupby("interval").load_mw.sum().reindex(in_order).dropna()
    warn_of_spikes(load_mw.rename(lambda name: f'interval "{name}"'), findings)
    if frames["market"].empty:  # a market can take or give any power
        exports_mw = -frames["links"].import_mw.clip(upper=0).groupby(frames["links"].link).min().sum()
        warn_of_load_and_fleet("load.csv", load_mw.max(), _fleet_mw(frames), findings, exports_mw)

    # With a no-load heat, the efficiency is that of further heat alone, which can be above the plant's own.
    burns = frames["unit_fuels"]
    capacity_mw = burns.unit.map(frames["units"].set_index("unit").capacity_mw).astype(float)
    heat_mw = capacity_mw / burns.efficiency + burns.no_load_mw_heat.fillna(0)
    at_full_load = (capacity_mw / heat_mw).where(burns.efficiency < 1, 1)
    warn_of_thermal_efficiencies("unit_fuels.csv", burns.assign(efficiency=at_full_load), findings)

    waterways = frames["waterways"]
    warn_of_hydro_efficiencies(waterways[waterways[EFFICIENCY_TERMS].isna().all(axis=1)], findings)
    warn_of_storage_and_turbines(frames, findings)


def _fleet_mw(frames: Frames) -> float:
    """About the most that the units, turbines, renewable plants and imports can supply together."""
    waterways = frames["waterways"]
    turbines = waterways[waterways.kind == "turbine"]
    turbines = turbines.assign(efficiency=_TYPICAL_TURBINE_EFFICIENCY, tailwater_m=turbines.tailwater_m.fillna(0))
    return (
        frames["units"].capacity_mw.sum()
        + turbine_capacity_mw(turbines, frames["reservoirs"])
        + turbines.mw_0.clip(lower=0).sum()
        + frames["renewables"].groupby("unit").max_mw.max().sum()
        + frames["links"].groupby("link").import_mw.max().clip(lower=0).sum()
    )
