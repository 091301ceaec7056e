"""Invent the 40 years of monthly inflows of the bundled case hydro-island.

python examples/invent_record.py > data/hydro-island/inflow_history.csv

Each flow is its month's mean times a lognormal factor. That factor's logarithm is the sum of a slow climate and a
quicker weather, which all rivers share, and some noise of the river's own.
"""

import numpy as np
import pandas as pd

MEAN_M3S = {
    "Long Lake": [55, 50, 65, 120, 225, 270, 190, 125, 110, 115, 95, 70],
    "Gorge": [16, 16, 22, 34, 38, 28, 18, 14, 18, 26, 26, 20],
    "Tarn": [34, 32, 36, 40, 34, 24, 18, 18, 28, 42, 46, 40],
}
# The deviation of each part of the logarithm, and its correlation with that of a month earlier.
CLIMATE = 0.14, 0.96
WEATHER = 0.22, 0.6
OWN_NOISE = 0.12, 0.0


def lasting_noise(random: np.random.Generator, months: int, deviation: float, correlation: float) -> np.ndarray:
    """A stationary autoregression of the first order."""
    series = random.normal(0, deviation, months)
    for month in range(1, months):
        series[month] = correlation * series[month - 1] + np.sqrt(1 - correlation**2) * series[month]
    return series


def invent_record(seed: int = 1) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    dates = pd.date_range("1987-01-01", "2026-12-01", freq="MS", name="date")
    shared = lasting_noise(random, len(dates), *CLIMATE) + lasting_noise(random, len(dates), *WEATHER)
    record = pd.DataFrame(index=dates)
    for reservoir, by_month in MEAN_M3S.items():
        factor = np.exp(shared + lasting_noise(random, len(dates), *OWN_NOISE))
        record[reservoir] = np.array(by_month)[dates.month - 1] * factor / factor.mean()
    return record.round(1)


if __name__ == "__main__":
    print(invent_record().to_csv(lineterminator="\n"), end="")
