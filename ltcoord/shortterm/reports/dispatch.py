"""What is shown of a dispatch."""

from functools import partial

import pandas as pd

from ltcoord.report import figures
from ltcoord.report.view import View, render_view
from ltcoord.shortterm import plots
from ltcoord.shortterm.realtime.day import STEP_H
from ltcoord.shortterm.realtime.result import ONCE, Dispatch
from ltcoord.text import counted, figure

_MOST_ALARMS = 12
_MOST_CHARTED = 6
_NEGLIGIBLE_MWH = 1e-4  # of load not served: what the solver leaves of 0
_NEW_SCHEDULE = {"made": " A new schedule was made.", "needed": " It calls for a new schedule."}


def view(result: Dispatch) -> View:
    """Return the plants and the reservoirs against the schedule, with the alarms as warnings."""
    if result.mode == ONCE:
        lead = _lead_of_one_step(result)
        tables = {f"Base points at {_clock(result.balance.time.iloc[0])}, MW": _first_base_points(result)}
    else:
        lead = _lead_of_closed_loop(result)
        tables = {"Energy, MWh": _energy_by_plant(result)}
    tables["Reservoirs, hm³"] = _volumes(result)
    tables = {title: table for title, table in tables.items() if len(table)}
    return View(f"Dispatch: {result.case.name}", lead, tables, [*result.warnings, *_alarms(result)], _notes(result))


def render_page(result: Dispatch) -> str:
    """Return report.html: the view, the plants' power, and the volumes that stray furthest from the schedule."""
    reservoirs = result.case.reservoirs.set_index("reservoir")
    storage = result.storage
    active_hm3 = reservoirs.max_hm3 - reservoirs.min_hm3
    strayed_hm3 = (storage.volume_hm3 - storage.scheduled_hm3).abs().groupby(storage.reservoir).max()
    strayed_share = (strayed_hm3 / active_hm3)[active_hm3 > 0].astype(float)
    with figures.page_style():
        charts = [figures.whole(partial(plots.base_points, result), "The plants' power", (10.5, 3.6))]
        for name in strayed_share.nlargest(_MOST_CHARTED).index:
            draw = partial(plots.dispatched_volume, result, name)
            charts.append(figures.whole(draw, f"The volume of {name}", (5.1, 1.9)))
    return render_view(view(result), charts)


def _lead_of_one_step(result: Dispatch) -> str:
    first = result.balance.iloc[0]
    load = f"The load at {first.time} is {figure(first.load_mw)} MW."
    if result.status == "held":
        return f"{load} The solve failed or was late, so these are no new base points."
    return f"{load} The look-ahead has {len(result.balance)} steps."


def _lead_of_closed_loop(result: Dispatch) -> str:
    served = "The load was met"
    if result.unserved_mwh > _NEGLIGIBLE_MWH:
        served = f"{figure(result.unserved_mwh)} MWh of load was not served"
    schedules = counted({"new schedule": result.reschedules})
    times = result.balance.time
    return f"{len(times)} steps from {times.iloc[0]}, in closed loop. {served}, with {schedules}."


def _first_base_points(result: Dispatch) -> pd.DataFrame:
    """Return the base point and the scheduled power, in the first step, of each plant that has either."""
    points = result.base_points
    mw = points[points.time == result.balance.time.iloc[0]].set_index("unit")[["base_point_mw", "scheduled_mw"]]
    return mw[mw.any(axis=1)].set_axis(["Base point", "Schedule"], axis=1).rename_axis("Plant")


def _energy_by_plant(result: Dispatch) -> pd.DataFrame:
    """Return the dispatched and the scheduled MWh of each plant that has either."""
    mwh = result.base_points.groupby("unit", sort=False)[["power_mw", "scheduled_mw"]].sum() * STEP_H
    return mwh[mwh.any(axis=1)].set_axis(["Dispatched", "Scheduled"], axis=1).rename_axis("Plant")


def _volumes(result: Dispatch) -> pd.DataFrame:
    storage = result.storage.groupby("reservoir", sort=False)
    columns = {
        "Lowest": storage.volume_hm3.min(),
        "Highest": storage.volume_hm3.max(),
        "End": storage.volume_hm3.last(),
        "Scheduled end": storage.scheduled_hm3.last(),
    }
    return pd.DataFrame(columns).rename_axis("Reservoir")


def _alarms(result: Dispatch) -> list[str]:
    """Return a line for each of a few alarms, in order of time. Those that call for a new schedule are chosen first."""
    alarms = result.alarms
    by_urgency = alarms.sort_values("new_schedule", key=lambda answer: answer == "no", kind="stable")
    lines = []
    for alarm in by_urgency[:_MOST_ALARMS].sort_index().itertuples():
        subject = f"{alarm.kind} of {alarm.name}" if alarm.name else alarm.kind
        lines.append(f"{_clock(alarm.time)}, {subject}: {alarm.message}{_NEW_SCHEDULE.get(alarm.new_schedule, '')}")
    if len(alarms) > _MOST_ALARMS:
        lines.append(f"alarms.csv has {len(alarms) - _MOST_ALARMS} more.")
    return lines


def _notes(result: Dispatch) -> list[str]:
    """Return how many starts and stops were moved, and how much water the turbines' loading saved."""
    switching = result.switching
    moved = (switching.time != switching.scheduled_time).sum()
    notes = [f"{moved} of {len(switching)} starts and stops are off their scheduled times."]
    shares = {"by its energy": result.water_saved, "by its worth": result.worth_saved}
    saved = [f"{100 * share:z.2f}% {words}" for words, share in shares.items() if share is not None]
    if saved:
        notes.append(f"The water saved, against loading the same turbines by their sizes: {' and '.join(saved)}.")
    return notes


def _clock(time: str) -> str:
    """Return the "07:05" of "2027-03-01 07:05"."""
    return time[-5:]
