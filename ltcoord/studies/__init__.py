"""Questions that take more than one plan."""

from ltcoord.overhauls import OverhaulPlan, overhaul
from ltcoord.studies.differences import Difference, compare
from ltcoord.studies.forecasts import Forecast, reforecast
from ltcoord.studies.policy_forecast import PolicyForecast, reforecast_by_policy
from ltcoord.studies.replay_result import Replay
from ltcoord.studies.replays import replay
from ltcoord.studies.standard import security
from ltcoord.studies.standard_result import Security
from ltcoord.studies.sweeps import Sweep, sweep
from ltcoord.studies.wetness import WetnessPlan, plan_by_wetness

__all__ = [
    "Difference",
    "Forecast",
    "OverhaulPlan",
    "PolicyForecast",
    "Replay",
    "Security",
    "Sweep",
    "WetnessPlan",
    "compare",
    "overhaul",
    "plan_by_wetness",
    "reforecast",
    "reforecast_by_policy",
    "replay",
    "security",
    "sweep",
]
