"""The subsystems of a deck as zones, its limits on interchange as ties, and its deficit costs as tiers of shortage."""

import pandas as pd

from ltcoord.case.spelling import folded
from ltcoord.importers.newave.deck import Deck

_DEPTH_TOLERANCE = 0.0025  # the file rounds the depth of each of four tiers to 0.001
_LEAST_INTERCHANGE = 1  # the flag of a record that gives a least flow in place of a limit
_COLUMN_OF_DIRECTION = {0: "max_mw", 1: "reverse_max_mw"}


def zone_names(deck: Deck) -> pd.Series:
    """The names of the subsystems and the fictitious nodes, by their codes."""
    rows = deck.table("sistema", "custo_deficit").query("patamar_deficit == 1")
    deck.check_filled("sistema", rows, ["codigo_submercado"])
    names = rows.set_index("codigo_submercado").nome_submercado.str.strip()
    is_unclear = names.index.duplicated() | names.map(folded).duplicated() | (names == "")
    if is_unclear.any():
        code = names.index[is_unclear][0]
        raise deck.error("sistema", f"must give subsystem {code} one line, with a name of its own. Correct it.")
    return names


def zones_of(deck: Deck, kind: str, codes: pd.Series, owners: pd.Series | str) -> pd.Series:
    """The zone of each subsystem's code in a file. `owners` says what has each code, for an error."""
    zones = codes.map(zone_names(deck))
    for row in codes.index[zones.isna()][:1]:
        owner = owners if isinstance(owners, str) else owners[row]
        subsystem = "no subsystem that can be read" if pd.isna(codes[row]) else f"subsystem {codes[row]:.0f}"
        raise deck.error(kind, f"gives {owner} {subsystem}. Give one that {deck.file_name('sistema')} lists.")
    return zones


def hydro_zones(deck: Deck, plants: pd.DataFrame) -> dict[int, str]:
    """The zone of each plant of CONFHD.DAT, by its code. It is that of its equivalent reservoir in REE.DAT."""
    reservoirs = deck.table("ree", "rees").dropna(subset="codigo").set_index("codigo")
    for code in reservoirs.index[reservoirs.index.duplicated()][:1]:
        raise deck.error("ree", f"has equivalent reservoir {code:.0f} twice. Keep one of its lines.")
    zones = plants.ree.map(zones_of(deck, "ree", reservoirs.submercado, reservoirs.nome))
    for name in plants.nome_usina[zones.isna()][:1]:
        message = f"puts {name} in no equivalent reservoir that {deck.file_name('ree')} lists. Give it one of those."
        raise deck.error("confhd", message)
    return dict(zip(plants.codigo_usina, zones, strict=True))


def zone_tables(deck: Deck) -> tuple[dict[str, pd.DataFrame], float, str]:
    """The tables of zones, ties and tiers; the case's emergency price; and a sentence on them.

    A subsystem's dearest deficit is its emergency energy, and the others are its tiers.
    """
    deficits = _deficits(deck)
    dearest = deficits.loc[deficits.groupby("zone").price_per_mwh.idxmax()]
    emergency_price = float(dearest.price_per_mwh.max())
    own_prices = dearest[dearest.price_per_mwh < emergency_price].set_index("zone").price_per_mwh
    zones = pd.DataFrame({"zone": zone_names(deck).to_numpy()})
    zones["emergency_price_per_mwh"] = zones.zone.map(own_prices)
    tiers = deficits.drop(dearest.index)
    tables = {"zones": zones, "shortage_tiers": tiers, **_tie_tables(deck)}

    is_real = zones.zone.isin(deficits.zone)
    summary = (
        f"Zones: {', '.join(zones.zone[is_real])}. Fictitious nodes: {', '.join(zones.zone[~is_real]) or 'none'}. "
        f"Ties, which never fail and have no losses: {len(tables.get('ties', ()))}. "
        f"Tiers of deficit below the emergency price: {tiers.tier.nunique()}."
    )
    return tables, emergency_price, summary


def _deficits(deck: Deck) -> pd.DataFrame:
    """The tiers of deficit that each real subsystem uses, in the columns of shortage_tiers.csv."""
    count = deck.file("sistema").numero_patamares_deficit
    if not count:
        raise deck.error("sistema", "has no number of deficit tiers that can be read. Check its line 4.")
    rows = deck.table("sistema", "custo_deficit").query("ficticio != 1")
    deck.check_filled("sistema", rows[rows.patamar_deficit <= count], ["custo", "corte"])
    rows = rows.assign(zone=rows.codigo_submercado.map(zone_names(deck)))
    is_used = (rows.patamar_deficit <= count) & (rows.corte > 0)
    for zone in rows.zone[~is_used & (rows.custo > 0)]:
        deck.leave_out("sistema", "deficit costs of tiers that have no depth or are beyond the number of tiers", zone)
    for zone, depth in rows.corte.where(is_used, 0).groupby(rows.zone).sum().items():
        if abs(depth - 1) > _DEPTH_TOLERANCE:
            message = f"has deficit tiers of {zone} whose depths add up to {depth:g}. Make them add up to 1."
            raise deck.error("sistema", message)
    for zone in rows.zone[is_used & (rows.custo <= 0)][:1]:
        raise deck.error("sistema", f"has a deficit tier of {zone} that costs nothing. Give it a cost.")
    rows = rows[is_used]
    tiers = "deficit " + rows.patamar_deficit.astype(str)
    return pd.DataFrame({"tier": tiers, "zone": rows.zone, "share": rows.corte, "price_per_mwh": rows.custo})


def _tie_tables(deck: Deck) -> dict[str, pd.DataFrame]:
    """A tie for each pair of subsystems, with the first month's limits, and every month's in tie_intervals.csv."""
    rows = deck.table("sistema", "limites_intercambio", needed=False)
    if rows.empty:
        return {}
    rows = rows.assign(
        source=zones_of(deck, "sistema", rows.submercado_de, "an interchange"),
        target=zones_of(deck, "sistema", rows.submercado_para, "an interchange"),
    )
    ties: list[dict[str, object]] = []
    months = []
    for (source, target, flag), own in rows.groupby(["source", "target", "flag"], sort=False):
        name = f"{source}-{target}"
        if flag == _LEAST_INTERCHANGE:
            deck.leave_out("sistema", "least interchanges", name)
            continue
        if any((tie["from"], tie["to"]) == (target, source) for tie in ties):
            raise deck.error("sistema", f"limits the interchange {name} twice. Keep one of its records.")
        limits_mw = _limits_mw(deck, name, own)
        ties.append({"tie": name, "from": source, "to": target, **limits_mw.iloc[0]})
        months.append(limits_mw.assign(interval=deck.labels, tie=name))
    _remark_on_load_blocks(deck)
    return {"ties": pd.DataFrame(ties), "tie_intervals": pd.concat(months, ignore_index=True)} if ties else {}


def _limits_mw(deck: Deck, tie: str, rows: pd.DataFrame) -> pd.DataFrame:
    """One pair's limits, by month of the horizon and by direction."""
    rows = rows[rows.data.isin(deck.months)]
    if rows.duplicated(["data", "sentido"]).any():
        advice = "Keep one record, with an empty line between its two directions."
        raise deck.error("sistema", f"limits the interchange {tie} twice. {advice}")
    limits_mw = rows.pivot(index="data", columns="sentido", values="valor")
    limits_mw = limits_mw.reindex(index=deck.months, columns=list(_COLUMN_OF_DIRECTION))
    for month in deck.months[~(limits_mw >= 0).all(axis=1)][:1]:
        message = f"has no limit that can be read for the interchange {tie} in {month:%Y-%m}."
        raise deck.error("sistema", f"{message} Give one each way, and 0 for none.")
    return limits_mw.rename(columns=_COLUMN_OF_DIRECTION)


def _remark_on_load_blocks(deck: Deck) -> None:
    """List the factors by which PATAMAR.DAT varies the limits within a month, as a tie has one limit in an interval."""
    factors = deck.table("patamar", "intercambio_patamares", needed=False)
    if factors.empty:
        return
    names = zone_names(deck)
    factors = factors[factors.data.isin(deck.months)].dropna(subset="valor")
    for (source, target), own in factors.groupby(["submercado_de", "submercado_para"], sort=False).valor:
        if (own != 1).any():
            way = f"{names.get(source, source)} to {names.get(target, target)}"
            what = "the load blocks of interchange, so that each month's mean limit holds in every hour"
            deck.leave_out("patamar", what, f"{way} by {own.min():.2f} to {own.max():.2f}")
