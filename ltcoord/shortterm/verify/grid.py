"""The checker's tests of the balance and the network. Like it, they share no code with the model."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ltcoord.shortterm.case.case import with_defaults

if TYPE_CHECKING:
    from ltcoord.shortterm.verify.checker import Checker


def of_network(check: "Checker") -> Iterator[str]:
    """The flows come from a DC power flow on the schedule's injections."""
    case, lines, size_mw = check.case, with_defaults(check.case, "lines"), check.size_mw
    buses = pd.Index(sorted({*lines["from"], *lines["to"]}) or [""])
    net_mw, machines = np.zeros((len(buses), len(check.hours))), check.ways[check.ways.kind.isin(["turbine", "pump"])]
    factors, mismatch_mwh = case.loss_factors, 0.0
    for rows in (case.units, case.renewables.drop_duplicates("unit"), machines.rename(columns={"waterway": "unit"})):
        for plant, bus in zip(rows.unit, rows.bus, strict=True):
            factor = check.given(factors[factors.unit == plant], "factor", 1) if len(factors) else 1
            net_mw[buses.get_loc(bus) if len(lines) else 0] += factor * check.series("generation", plant, "power_mw")
    for _, rows in case.links.groupby("link"):
        net_mw[buses.get_loc(rows.bus.iloc[0]) if len(lines) else 0] += check.given(rows, "import_mw", 0)
    for number, bus in enumerate(buses):
        rows, market = (
            table[((table.bus == bus) | lines.empty) & applies]
            for table, applies in ((case.load, not case.sell), (with_defaults(case, "market"), case.sell))
        )
        load_mw = rows.groupby("interval").load_mw.sum().reindex(check.names, fill_value=0).to_numpy()
        served_mw, unserved_mw, sold_mw = (
            check.series("buses", bus, f"{each}_mw") for each in ("served", "emergency", "sale")
        )
        slack_mw, what = np.minimum(case.load_tolerance_mw, load_mw), f"the load{f' at {bus}' * bool(bus)}"
        yield from check.within(what, load_mw - slack_mw, served_mw + unserved_mw, load_mw + slack_mw, size_mw)
        yield from check.within(what, 0, unserved_mw, load_mw * (case.emergency_price_per_mwh >= 0), size_mw)
        least_mw, most_mw = (check.given(market, column, 0) for column in ("min_mw", "max_mw"))
        yield from check.within("the sale", least_mw, sold_mw, most_mw, size_mw)
        net_mw[number] -= served_mw + sold_mw
        mismatch_mwh += (served_mw + unserved_mw - load_mw) @ check.hours
    if case.mismatch_price_per_mwh >= 0 and abs(mismatch_mwh) > 1e-6 * size_mw * check.hours.sum():
        yield f"the mismatches add up to {mismatch_mwh:.3g} MWh"
    yield from check.within("the balance", -check.slack_mw, net_mw.sum(axis=0), check.slack_mw, size_mw)
    ends = np.eye(len(buses))[buses.get_indexer(lines["from"])] - np.eye(len(buses))[buses.get_indexer(lines["to"])]
    admittance = ends / lines[["reactance_pu"]].to_numpy(float)
    true_mw = admittance @ np.linalg.pinv(ends.T @ admittance) @ net_mw
    for line, own_mw in zip(lines.itertuples(), true_mw, strict=True):
        yield from _of_flow(check, line.line, own_mw, line.max_mw)


def of_corridors(check: "Checker") -> Iterator[str]:
    shares = check.case.sensitivities
    for corridor in with_defaults(check.case, "corridors").itertuples():
        true_mw = corridor.base_mw + corridor.load_share * check.load_mw
        for row in shares[shares.corridor == corridor.corridor].itertuples():
            true_mw = true_mw + row.share * check.series("generation", row.unit, "power_mw")
        yield from _of_flow(check, corridor.corridor, true_mw, corridor.max_mw)


def _of_flow(check: "Checker", name: str, true_mw: np.ndarray, most_mw: float) -> Iterator[str]:
    mw, what = check.series("lines", name, "flow_mw"), f'the flow on "{name}"'
    yield from check.within(what, true_mw - check.slack_mw, mw, true_mw + check.slack_mw, check.size_mw)
    yield from check.within(what, -most_mw - check.slack_mw, mw, most_mw + check.slack_mw, check.size_mw)
