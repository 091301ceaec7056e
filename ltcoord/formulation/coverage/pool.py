"""The pool of the `exact` coverage's cuts, and the searches that find more."""

import copy
from collections.abc import Container, Iterable
from itertools import compress

import numpy as np

from ltcoord.arrays import Floats
from ltcoord.formulation.coverage.cuts import Cut, merit_cuts, prefix_cuts, single_cuts, slacks_gwh, violated_cuts
from ltcoord.formulation.coverage.grid_cuts import grid_merit_cuts, order_by_price, violated_grid_cuts, zone_cuts
from ltcoord.formulation.dispatch import Output
from ltcoord.system import System
from ltcoord.system.grid import IntervalGrid

VIOLATED = 1e-8  # of a mean interval's demand: a cut that is passed by less counts as kept
_DIGITS = 12  # of a mean interval's demand: outputs that agree so far are the same output
_PRICE_DIGITS = 7  # of the typical price: of plants whose prices agree so far, the one that runs longer is loaded first


class CutPool:
    """Every cut that any programme of one system has used. A cut holds in any window and scenario, at any price."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.first_cuts = _first_cuts(system)
        self._cuts = dict.fromkeys(self.first_cuts)  # a set that keeps its order
        self._sound_outputs: set[tuple[int, bytes]] = set()  # by interval: those that were searched in vain

    @property
    def cuts(self) -> list[Cut]:
        return list(self._cuts)

    def emptied(self) -> "CutPool":
        """Another pool of the same system, with only the first cuts."""
        other = copy.copy(self)
        other._cuts = dict.fromkeys(self.first_cuts)
        other._sound_outputs = set()
        return other

    def add(self, cuts: Iterable[Cut]) -> None:
        self._cuts |= dict.fromkeys(cuts)

    def tighter_than(self, slack: float, output: Output) -> list[Cut]:
        """The pool's cuts that this output leaves less slack than such a share of a mean interval's demand."""
        least_gwh = slack * self.system.scales.energy_gwh
        cuts = [cut for cut in self._cuts if cut.is_in(output.window)]
        return list(compress(cuts, slacks_gwh(cuts, output) < least_gwh))

    def find_violated(self, output: Output, guide_gwh: Floats | None = None, price: Floats | None = None) -> list[Cut]:
        """Search each interval for cuts that the output violates. The guide is a recent mean of its energies.

        The plants' prices, per GWh, speed the search among zones.
        """
        price = np.zeros_like(output.energy_gwh) if price is None else price / self.system.scales.price_per_gwh
        scale_gwh = self.system.scales.energy_gwh
        found = []
        for column, interval in enumerate(range(*output.window)):
            energy_gwh = output.energy_gwh[:, column]
            capacity_mw = output.capacity_mw[:, column]
            key = interval, (np.append(energy_gwh, capacity_mw) / scale_gwh).round(_DIGITS).tobytes()
            if key in self._sound_outputs:
                continue
            convolution = self.system.plants.convolutions[interval].resized(capacity_mw)
            guide = None if guide_gwh is None else guide_gwh[:, column]
            if isinstance(convolution, IntervalGrid):
                cuts = violated_grid_cuts(
                    interval, convolution, energy_gwh, VIOLATED * scale_gwh, guide, price[:, column]
                )
            else:
                cuts = violated_cuts(interval, convolution, energy_gwh, VIOLATED * scale_gwh, guide)
            found += cuts
            if not cuts:
                self._sound_outputs.add(key)
        return found

    def find_along_prices(self, price: Floats, output: Output, only: Container[int] | None = None) -> list[Cut]:
        """The cuts that bind if the rivers give this output, and the other plants are loaded in order of these prices.

        Found one violation at a time, they would take dozens of rounds in a large fleet. `only` names the intervals to
        search, if not all.
        """
        is_river = self.system.plants.is_river
        tolerance_gwh = VIOLATED * self.system.scales.energy_gwh
        found = []
        for column, interval in enumerate(range(*output.window)):
            if only is not None and interval not in only:
                continue
            convolution = self.system.plants.convolutions[interval].resized(output.capacity_mw[:, column])
            is_available = convolution.available_mw > 0
            if isinstance(convolution, IntervalGrid):
                own_price = price[:, column] / self.system.scales.price_per_gwh
                order = order_by_price(
                    convolution, own_price, output.energy_gwh[:, column], np.flatnonzero(is_available)
                )
                found += grid_merit_cuts(interval, convolution, order, tolerance_gwh)
                continue
            priced = np.flatnonzero(is_available & ~is_river)
            own_price = (price[priced, column] / self.system.scales.price_per_gwh).round(_PRICE_DIGITS)
            hours_run = output.energy_gwh[priced, column] / convolution.available_mw[priced]
            merit_order = priced[np.lexsort((-hours_run, own_price))]
            on_rivers = np.flatnonzero(is_available & is_river)
            found += merit_cuts(
                interval, convolution, merit_order, on_rivers, output.energy_gwh[:, column], tolerance_gwh
            )
        return found


def _first_cuts(system: System) -> list[Cut]:
    """In each interval: each plant alone, and all together. A varying plant also has its tangent at no capacity."""
    plants = np.arange(len(system.plants.names))
    varying = system.plants.varying
    cuts = []
    for interval, convolution in enumerate(system.plants.convolutions):
        cuts += single_cuts(interval, convolution, plants)
        cuts += prefix_cuts(interval, convolution, plants)[-1:]
        if isinstance(convolution, IntervalGrid):
            cuts += zone_cuts(interval, convolution)
        if varying.size:
            cuts += single_cuts(interval, convolution.resized(np.zeros(len(varying))), varying)
    return cuts
