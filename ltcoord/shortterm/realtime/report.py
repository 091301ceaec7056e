"""What is shown of a dispatch."""

from functools import partial

import pandas as pd

from ltcoord.report import figures
from ltcoord.report.view import View, render_view
from ltcoord.shortterm import plots
from ltcoord.shortterm.realtime.day import STEP_H
from ltcoord.shortterm.realtime.result import ONCE, Dispatch
from ltcoord.text import counted, figure

_MOST_LINES, _MOST_CHARTED = 12, 6
_NEW_SCHEDULE = {"made": " A new schedule was made.", "needed": " It calls for a new schedule."}


def view(result: Dispatch) -> View:
    points, balance, alarms, first = result.base_points, result.balance, result.alarms, result.balance.time.iloc[0]
    if result.mode == ONCE:
        now = points[points.time == first].set_index("unit")[["base_point_mw", "scheduled_mw"]]
        title, plants = f"Base points at {first[-5:]}, MW", now.set_axis(["Base point", "Schedule"], axis=1)
        lead = f"The load at {first} is {figure(balance.load_mw.iloc[0])} MW. "
        lead += (
            "The solve failed or was late, so these are no new base points."
            if result.status == "held"
            else f"The look-ahead has {len(balance)} steps."
        )
    else:
        mwh = points.groupby("unit", sort=False)[["power_mw", "scheduled_mw"]].sum() * STEP_H
        title, plants = "Energy, MWh", mwh.set_axis(["Dispatched", "Scheduled"], axis=1)
        served = (
            f"{figure(result.unserved_mwh)} MWh of load was not served"
            if result.unserved_mwh > 1e-4
            else "The load was met"
        )
        made = counted({"new schedule": result.reschedules})
        lead = f"{len(balance)} steps from {first}, in closed loop. {served}, with {made}."
    storage = result.storage.groupby("reservoir", sort=False)
    volumes = {
        "Lowest": storage.volume_hm3.min(),
        "Highest": storage.volume_hm3.max(),
        "End": storage.volume_hm3.last(),
    }
    tables = {
        title: plants[plants.any(axis=1)].rename_axis("Plant"),
        "Reservoirs, hm³": pd.DataFrame(volumes | {"Scheduled end": storage.scheduled_hm3.last()}).rename_axis(
            "Reservoir"
        ),
    }
    moved = result.switching[result.switching.time != result.switching.scheduled_time]
    shown = alarms.sort_values("new_schedule", key=lambda each: each == "no", kind="stable")[:_MOST_LINES].sort_index()
    lines = [
        f"{row.time[-5:]}, {' of '.join(filter(None, (row.kind, row.name)))}: {row.message}"
        + _NEW_SCHEDULE.get(row.new_schedule, "")
        for row in shown.itertuples()
    ]
    lines += [f"alarms.csv has {len(alarms) - len(shown)} more."] * (len(alarms) > len(shown))
    notes = [f"{len(moved)} of {len(result.switching)} starts and stops are off their scheduled times."]
    shares = {"by its energy": result.water_saved, "by its worth": result.worth_saved}
    if saved := [f"{100 * share:z.2f}% {words}" for words, share in shares.items() if share is not None]:
        notes.append(f"The water saved, against loading the same turbines by their sizes: {' and '.join(saved)}.")
    tables = {title: table for title, table in tables.items() if len(table)}
    return View(f"Dispatch: {result.case.name}", lead, tables, [*result.warnings, *lines], notes)


def render_page(result: Dispatch) -> str:
    lakes, storage = result.case.reservoirs.set_index("reservoir"), result.storage
    off = (storage.volume_hm3 - storage.scheduled_hm3).abs().groupby(storage.reservoir).max() / (
        lakes.max_hm3 - lakes.min_hm3
    )
    with figures.page_style():
        charts = [figures.whole(partial(plots.base_points, result), "The plants' power", (10.5, 3.6))]
        for name in off[lakes.max_hm3 > lakes.min_hm3].astype(float).nlargest(_MOST_CHARTED).index:
            charts.append(
                figures.whole(partial(plots.dispatched_volume, result, name), f"The volume of {name}", (5.1, 1.9))
            )
    return render_view(view(result), charts)
