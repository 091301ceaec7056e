"""Why each reservoir releases what it does, in words."""

from ltcoord.shortterm.allocation.outlets import Outlets
from ltcoord.shortterm.allocation.policy import ReleasePolicy
from ltcoord.shortterm.allocation.simulator import RULES, SAME_FLOW_M3S
from ltcoord.text import figure

AT_BEST_FLOW = 1e-6  # a share of the best flow: a flow that is no further from it is at best efficiency

_RULE_WORDS = {
    "none": "No release",
    "least flow": "The least flow that its limits and given states ask for",
    "inflow": "It passes its inflow, to keep its level",
    "room": "It makes room, so that a later day's inflow can pass at best efficiency",
    "danger": "It would otherwise pass its danger level",
    "peak": "Its capacity is needed for the peak and the reserve",
    "energy": "The load needs energy, and it is next by priority",
}
_HELD_BY_WORDS = {
    "load": "the load is met",
    "best": "more would leave best efficiency, and other water can be had",
    "gate": "it can pass no more",
    "level": "more would take it under its economic level, or its least volume",
    "value": "more would give less than its least MW per m³/s",
    "spill": "more would be spilt below",
    "corridor": "more would overload a corridor or a line",
    "base": "the base load can take no more",
    "thermal": "thermal energy is cheaper than its water",
    "surplus": "it is backed off, as the load, a corridor or a line can take no more",
}
_PUMP_WORDS = {
    "": "Only any least flow that its limits and given states ask for. The schedule may pump more, for economy.",
    "peak": "The water is needed above, for load that would go unserved.",
    "surplus": "It takes energy that the load or the lines cannot.",
}


def pumping_reason(policy: ReleasePolicy, pump: int, day: int) -> str:
    """Return a sentence that says why a pump lifts what it does."""
    return _PUMP_WORDS[policy.pump_purpose[pump, day]]


def release_rule(policy: ReleasePolicy, reservoir: int, day: int) -> str:
    """Return the name of the rule that set a release: one of the reservoir's own, or the policy's purpose."""
    rule = RULES[policy.rivers.rule[reservoir, day]]
    return policy.purpose[reservoir, day] if rule == "policy" else rule


def release_reason(policy: ReleasePolicy, reservoir: int, day: int) -> str:
    """Return a sentence that says what set a release, how the station runs, and what keeps it from releasing more."""
    rivers = policy.rivers
    outlets = rivers.outlets[reservoir]
    rule = release_rule(policy, reservoir, day)
    words = _RULE_WORDS[rule]
    if rule == "none" and outlets.tunnels.size:
        words = "Its tunnel passes what the levels make it"
    m3s = rivers.main_m3s[reservoir, day]
    if outlets.has_turbines and m3s > 0:
        hours = rivers.on_share[reservoir, day] * policy.outlook.hours[day]
        words += f": {figure(hours, 3)} h {_loading_words(outlets, day, m3s)}"
    held_by = policy.held_by[reservoir, day]
    if held_by:
        words += f"; {_HELD_BY_WORDS[held_by]}"
    if rivers.spill_m3s[reservoir, day] > 0:
        words += "; the rest is spilt"
    return words + "."


def _loading_words(outlets: Outlets, day: int, m3s: float) -> str:
    is_above_best = m3s > outlets.best_m3s[day] * (1 + AT_BEST_FLOW)
    if is_above_best and m3s >= outlets.full_m3s[day] - SAME_FLOW_M3S:
        return "at full gate"
    if outlets.follows_inflow:
        return "following its inflow"
    return "above best efficiency" if is_above_best else "at best efficiency"
