"""Larger cases with zones, and an independent Monte Carlo run of RTS areas."""

from itertools import product

import numpy as np
import pandas as pd

import ltcoord
from tests.cases import bundled

AREA_LOADS = {"a": 1.15, "b": 1.0, "c": 0.85}  # invented, as shares of the test system's load
AREA_TIES = [("a", "b", 300, 0.02), ("b", "c", 250, 0), ("a", "c", 150, 0.05)]  # invented: MW and outage rates


def rts_areas(loads=AREA_LOADS, ties=AREA_TIES, months=("1979-12",)):
    """Copies of the IEEE Reliability Test System, one in each zone, in some months on end."""
    one = bundled("ieee-rts79")
    intervals = one.intervals[one.intervals.interval.isin(months)]
    end = intervals.start.iloc[-1] + pd.Timedelta(hours=intervals.hours.iloc[-1])
    load = one.load[one.load.time.between(intervals.start.iloc[0], end, inclusive="left")]
    return one.replace(
        intervals=intervals,
        zones=pd.DataFrame({"zone": list(loads)}),
        load=pd.concat([load.assign(zone=zone, load_mw=share * load.load_mw) for zone, share in loads.items()]),
        units=pd.concat([one.units.assign(zone=zone, unit=f"{zone}-" + one.units.unit) for zone in loads]),
        unit_fuels=pd.concat([one.unit_fuels.assign(unit=f"{zone}-" + one.unit_fuels.unit) for zone in loads]),
        ties=pd.DataFrame(
            [(f"{start}-{end}", start, end, mw, rate) for start, end, mw, rate in ties],
            columns=["tie", "from", "to", "max_mw", "forced_outage_rate"],
        ),
    )


def on_one_bus(case):
    """The same plants and load, with no zones. The load must be hourly."""
    tables = {name: getattr(case, name).drop(columns="zone") for name in ("units", "waterways", "trades")}
    series = {
        name: getattr(case, name).groupby("time").sum(numeric_only=True).reset_index()
        for name in ("load", "renewables")
    }
    return case.replace(zones=None, ties=None, tie_intervals=None, **tables, **series)


def monte_carlo(case, rounds, seed=1):
    """The cost and the unserved MWh of `rts_areas`, in each of so many rounds of 100 draws for every hour."""
    rng = np.random.default_rng(seed)
    zones = list(case.zones.zone)
    load_mw = np.tile(case.load.pivot(index="zone", columns="time", values="load_mw").loc[zones].to_numpy(), 100)
    units = case.units.merge(case.unit_fuels).merge(case.contracts)
    kinds = units.groupby(["price_per_mwh_heat", "zone", "capacity_mw", "forced_outage_rate"]).size()
    prices = np.unique(units.price_per_mwh_heat)
    sets = np.array(list(product([0, 1], repeat=len(zones))))
    crosses = np.abs(
        sets[:, [zones.index(z) for z in case.ties["from"]]] - sets[:, [zones.index(z) for z in case.ties.to]]
    )
    results = []
    for _ in range(rounds):
        is_up = rng.random((len(case.ties), load_mw.shape[1])) >= case.ties[["forced_outage_rate"]].to_numpy()
        imports_mw = crosses @ (case.ties[["max_mw"]].to_numpy() * is_up)
        left_mw = load_mw.copy()
        unserved_mwh = [load_mw.sum() / 100]
        for price in prices:
            for (zone, mw, rate), count in kinds[price].items():
                left_mw[zones.index(zone)] -= mw * rng.binomial(count, 1 - rate, load_mw.shape[1])
            unserved_mwh.append((sets @ left_mw - imports_mw).max(axis=0).sum() / 100)
        cost = -np.diff(unserved_mwh) @ prices + case.emergency_price_per_mwh * unserved_mwh[-1]
        results.append((cost, unserved_mwh[-1]))
    return np.array(results)


def four_zones(folder):
    """The Brazilian benchmark with its subsystems, from the folder of its data and of its case on one bus."""
    case = ltcoord.load_case(folder / "one_bus_case")
    units = case.units[~case.units.unit.str.startswith("deficit")]
    demand = pd.read_csv(folder / "demand.csv").rename(columns={"subsystem": "zone", "demand_mw": "load_mw"})
    months = case.intervals[["interval", "hours"]].assign(month=range(1, 13), block="all")
    ways = pd.read_csv(folder / "exchange.csv")[["from", "to", "max_mw"]]
    tiers = pd.read_csv(folder / "deficit.csv").set_axis(["tier", "share", "price_per_mwh"], axis=1)
    return case.replace(
        name="Brazil, four subsystems",
        zones=pd.DataFrame({"zone": ways["from"].unique()}),
        ties=ways.assign(tie=ways["from"] + " to " + ways["to"], reverse_max_mw=0),
        shortage_tiers=tiers,
        intervals=case.intervals[["interval", "start", "hours"]],
        load_blocks=demand.merge(months).drop(columns="month"),
        units=units.assign(zone=units.unit.str.split("-").str[0]),
        unit_intervals=None,
        unit_fuels=case.unit_fuels[case.unit_fuels.unit.isin(units.unit)],
        contracts=case.contracts[case.contracts.fuel.isin(units.unit)],
        waterways=case.waterways.assign(zone=case.waterways["from"]),
    )


def in_a_ring(case, count, tie_share=0.25):
    """A case of peaks and energies, with its plants dealt out to zones of equal load.

    Each zone is tied to the next, and three to the one opposite, by this share of a zone's peak.
    """
    zones = np.array([f"z{n + 1}" for n in range(count)])
    shapes = case.intervals[["interval", "peak_mw", "energy_gwh", "base_mw"]].set_index("interval") / count
    pairs = [(n, (n + 1) % count) for n in range(count)] + [(n, n + count // 2) for n in range(0, count // 2, 2)]
    ties = pd.DataFrame(zones[np.array(pairs)], columns=["from", "to"])
    lakes = pd.factorize(case.waterways["from"])[0]
    return case.replace(
        zones=pd.DataFrame({"zone": zones}),
        ties=ties.assign(tie=range(len(ties)), max_mw=round(tie_share * shapes.peak_mw.max())),
        intervals=case.intervals.drop(columns=shapes.columns),
        zone_intervals=pd.concat([shapes.reset_index().assign(zone=zone) for zone in zones]),
        units=case.units.assign(zone=np.resize(zones, len(case.units))),
        trades=case.trades.assign(zone=np.resize(zones, len(case.trades))),
        waterways=case.waterways.assign(zone=zones[lakes % count]),
    )


def dealt_out(case, seed):
    """Any case on one bus, with its plants and load dealt out at random to three zones in a row, and with tiers."""
    rng = np.random.default_rng(seed)
    zones = ["a", "b", "c"]
    shares = dict(zip(zones, rng.dirichlet([3, 3, 3]), strict=True))

    def split(table):
        return pd.concat(
            [table.assign(zone=zone, **table.select_dtypes("number") * share) for zone, share in shares.items()]
        )

    def scattered(table):
        return table.assign(zone=rng.choice(zones, len(table)))

    shapes = case.intervals[["interval", "peak_mw", "energy_gwh", "base_mw"]].dropna(subset="peak_mw")
    peak_mw = np.nanmax([*shapes.peak_mw, *case.load.load_mw])
    ties = pd.DataFrame({"tie": ["ab", "bc"], "from": ["a", "b"], "to": ["b", "c"], "forced_outage_rate": [0.05, 0]})
    return case.replace(
        zones=pd.DataFrame({"zone": zones}),
        ties=ties.assign(max_mw=peak_mw * rng.uniform(0.03, 0.3, 2)),
        shortage_tiers=pd.DataFrame(
            [{"tier": "first", "share": 0.05, "price_per_mwh": case.emergency_price_per_mwh / 3}]
        ),
        intervals=case.intervals.drop(columns=shapes.columns[1:]),
        zone_intervals=split(shapes),
        load=split(case.load),
        renewables=case.renewables.assign(zone=rng.choice(zones)),
        **{name: scattered(getattr(case, name)) for name in ("units", "waterways", "trades")},
    )
