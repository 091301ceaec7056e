"""Checks of the curve that values the energy left in the lakes."""

from itertools import pairwise

from ltcoord.case.findings import Findings, quoted_list
from ltcoord.case.measures import Frames
from ltcoord.case.river import downstream_mwh_per_hm3
from ltcoord.text import figure

_FILE = "final_values.csv"
_SLIP_OF_UNITS = 100  # times the lakes' energy, or that much less: a curve of this length is in MWh or in TWh


def check_final_values(frames: Frames, findings: Findings) -> None:
    """Check that the curve never rises, and that there is energy for it to value."""
    steps = frames["final_values"].sort_values("up_to_gwh")
    if steps.empty or not findings.sound(_FILE):
        return
    if (steps.zone != "").any():
        message = "is blank, and other steps have a zone. Give a zone to every step, or to none."
        findings.error_where(_FILE, steps.zone == "", "zone", message)
    for lower, higher in (pair for _, curve in steps.groupby("zone") for pair in pairwise(curve.itertuples())):
        if higher.price_per_mwh > lower.price_per_mwh:
            message = (
                f"{higher.price_per_mwh:g} is above the {lower.price_per_mwh:g} of the step up to "
                f"{lower.up_to_gwh:g} GWh. The price must not rise as the lakes fill: change one of the two."
            )
            findings.error(_FILE, higher.Index, "price_per_mwh", message)
    if findings.sound("waterways.csv", "kind") and not (frames["waterways"].kind == "turbine").any():
        message = "values the energy in the lakes, and the case has no turbine. Add one, or remove this table."
        findings.error(_FILE, steps.index[0], "up_to_gwh", message)


def warn_of_final_values(frames: Frames, emergency_price: float, findings: Findings) -> None:
    """Warn of a curve that is out of proportion to the lakes or to the emergency price, and of water valued twice."""
    steps = frames["final_values"]
    if steps.empty:
        return
    reservoirs = frames["reservoirs"]
    mwh_per_hm3 = downstream_mwh_per_hm3(reservoirs, frames["waterways"])
    full_gwh = (reservoirs.max_hm3 - reservoirs.min_hm3) @ mwh_per_hm3 / 1e3
    first_gwh = steps.up_to_gwh.min()
    last_gwh = steps.groupby("zone").up_to_gwh.max().sum()
    if last_gwh < full_gwh / _SLIP_OF_UNITS or (len(steps) > 1 and first_gwh >= full_gwh):
        message = (
            f"its steps end at {figure(first_gwh)} to {figure(last_gwh)} GWh, and the lakes hold {figure(full_gwh)} "
            "GWh when full. Check the units of up_to_gwh."
        )
        findings.warn(_FILE, message)
    if steps.price_per_mwh.max() > frames["intervals"].emergency_price_per_mwh.fillna(emergency_price).min():
        message = "its first price is above the emergency price, so load may be shed to keep water. Check both."
        findings.warn(_FILE, message)
    priced = reservoirs.reservoir[(reservoirs.final_price_per_hm3 > 0) & (mwh_per_hm3 > 0)]
    if len(priced):
        message = (
            f"the water of {quoted_list(sorted(priced))} is valued both here and by final_price_per_hm3, and the two "
            "add up. If both stand for its energy, leave that price blank."
        )
        findings.warn(_FILE, message)
