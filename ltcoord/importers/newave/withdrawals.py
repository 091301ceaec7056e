"""Water that is taken from a river above a plant, or comes back to it (DSVAGUA.DAT)."""

from dataclasses import dataclass

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.importers.newave.deck import Deck, rows_of_plant
from ltcoord.importers.newave.plants import HydroPlant

_DECIMALS = 4  # more than the file has, so that rounding removes only the noise of sums


@dataclass(frozen=True)
class Bypass:
    """Water that is withdrawn at one plant and returns at another below it, by month."""

    source: str
    target: str
    flow_m3s: Floats


def read_withdrawals(deck: Deck, plants: list[HydroPlant]) -> tuple[dict[str, Floats], list[Bypass]]:
    """The m³/s that leave the river for good at each plant, by its name; and the flows that come back.

    A case has no negative withdrawal. So a plant's net return is matched with the nearest withdrawals above it, which
    leaves the water balance of every plant as the deck has it.
    """
    net_m3s = {plant.name: _net_withdrawal_m3s(deck, plant) for plant in plants}
    taken_m3s = {name: flow_m3s.clip(min=0) for name, flow_m3s in net_m3s.items()}
    bypasses = []
    for plant in plants:
        returned_m3s = (-net_m3s[plant.name]).clip(min=0)
        if not returned_m3s.any():
            continue
        for source in _plants_above(plant.name, plants):
            flow_m3s = np.minimum(returned_m3s, taken_m3s[source])
            if flow_m3s.any():
                bypasses.append(Bypass(source, plant.name, flow_m3s))
                taken_m3s[source] = (taken_m3s[source] - flow_m3s).round(_DECIMALS)
                returned_m3s = (returned_m3s - flow_m3s).round(_DECIMALS)
        if returned_m3s.any():
            what = "returns of more water than is withdrawn above them"
            deck.leave_out("dsvagua", what, f"up to {returned_m3s.max():g} m³/s at {plant.name}")
    return taken_m3s, bypasses


def _net_withdrawal_m3s(deck: Deck, plant: HydroPlant) -> Floats:
    """What is withdrawn at a plant, or fills its dead storage, less what returns there."""
    net_m3s = plant.filling_m3s
    records = rows_of_plant(deck.table("dsvagua", "desvios", needed=False), plant.code)
    if len(records) and deck.general.outros_usos_da_agua == 0:
        deck.leave_out("dsvagua", f"all withdrawals, which {deck.file_name('dger')} switches off")
    elif len(records):
        records = deck.with_blanks_as_zero("dsvagua", records[records.data.isin(deck.months)], ["valor"])
        net_m3s = net_m3s - records.groupby("data").valor.sum().reindex(deck.months, fill_value=0).to_numpy()
    return net_m3s.round(_DECIMALS)


def _plants_above(name: str, plants: list[HydroPlant]) -> list[str]:
    """The names of all the plants upstream of one, the nearest first."""
    above: list[str] = []
    nearest = [name]
    while nearest:
        nearest = [plant.name for plant in plants if plant.below in nearest]
        above += nearest
    return above
