"""A history of load as a forecast: moved to another year, and scaled to a peak and an energy."""

import numpy as np
import pandas as pd

from ltcoord.errors import InputError
from ltcoord.importers.load import as_load_table, by_time_and_zone
from ltcoord.importers.stamps import HOUR, step_of


def scaled_load(
    load: pd.DataFrame, year: int | None = None, peak_mw: float | None = None, energy_gwh: float | None = None
) -> pd.DataFrame:
    """Turn a history into a forecast. With both a peak and an energy, each load becomes a·load + b; with one, a·load.

    Each day of `year` takes the nearest day of the same weekday in the history's last 365.
    The peak and the energy are those of all zones together, and each zone keeps its share of every step.
    """
    are_positive = all(value is None or 0 < value < np.inf for value in (peak_mw, energy_gwh))
    if not are_positive or (year is not None and not 1700 <= year <= 2200):
        raise InputError.about("The forecast", "needs a peak and an energy above 0, and a year of four digits.")
    by_zone = by_time_and_zone(load)
    step = step_of(by_zone.index.to_series())
    if year is not None:
        by_zone = _moved_to(year, by_zone, step)
    elif len(by_zone) != (by_zone.index[-1] - by_zone.index[0]) / step + 1:
        raise InputError.about("The history", "has gaps, so its energy is not known. Fill them first.")
    mw = by_zone.sum(axis=1, skipna=False)
    shares = by_zone.div(mw, axis=0).fillna(1 / len(by_zone.columns))
    if energy_gwh:
        mean_mw = 1e3 * energy_gwh / (len(mw) * step / HOUR)
        mw = _stretched(mw, mean_mw, peak_mw) if peak_mw else mw * (mean_mw / mw.mean())
    elif peak_mw:
        mw = mw * (peak_mw / mw.max())
    return as_load_table(shares.mul(mw, axis=0))


def _moved_to(year: int, mw: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """Lay the last 365 whole days of a history on a year, keeping the weekdays."""
    first_day = (mw.index[-1] + step).normalize() - pd.Timedelta(days=365)
    times = pd.date_range(f"{year}", f"{year + 1}", freq=step, inclusive="left")
    # Both are counted in days from the first day of the history.
    same_date = (times.day_of_year - first_day.day_of_year).to_numpy() % 365
    same_weekday = same_date + (times.day_of_week.to_numpy() - first_day.day_of_week - same_date + 3) % 7 - 3
    same_weekday[same_weekday < 0] += 7
    same_weekday[same_weekday >= 365] -= 7
    source = first_day + pd.to_timedelta(same_weekday, unit="D") + (times - times.normalize())
    missing = source.difference(mw.index)
    if len(missing):
        message = f"has no load for {missing[0]:%Y-%m-%d %H:%M}. A year needs its last 365 days whole."
        raise InputError.about("The history", message)
    return mw.loc[source].set_axis(times)


def _stretched(mw: pd.Series, mean_mw: float, peak_mw: float) -> pd.Series:
    """Return a·load + b, with this mean and this peak."""
    rise_mw = mw.max() - mw.mean()
    factor = (peak_mw - mean_mw) / rise_mw if rise_mw > 0 else 0.0
    stretched = mean_mw + factor * (mw - mw.mean())
    if peak_mw < mean_mw or stretched.min() < 0 or not np.isclose(stretched.max(), peak_mw):
        message = f"has a mean of {mean_mw:.6g} MW and a peak of {peak_mw:g} MW, which this shape cannot give."
        raise InputError.about("The forecast", f"{message} Check both.")
    return stretched
