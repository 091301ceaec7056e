"""The commitment by Lagrangian relaxation (Guan et al., 1997): raise the dual, recover a commitment, dispatch it."""

from dataclasses import replace

from ltcoord.arrays import Indices
from ltcoord.errors import InputError, SolverError
from ltcoord.nlp.bindings import one_thread
from ltcoord.shortterm.methods.dispatch import by_nlp
from ltcoord.shortterm.methods.dual import maximise_dual
from ltcoord.shortterm.methods.milp import by_milp
from ltcoord.shortterm.methods.outcome import STEADY_HEADS_WARNING, MethodOptions, MethodOutcome
from ltcoord.shortterm.methods.recovery import recover_commitment
from ltcoord.shortterm.methods.subproblems import RiverSubproblem, ThermalSubproblem
from ltcoord.shortterm.system.system import ShortSystem

_MOST_RUNS = 4e7  # committables × intervals²: the dynamic programme keeps a cost for each
_UNSERVED_TOLERANCE = 1e-6  # of the peak: less unserved power is the solver's noise
_LEAST_SAVING = 1e-7  # of the cost's scale: a repair that saves less is no better
_RULE_COLUMNS = (
    "max_starts",
    "min_on_h",
    "max_on_h",
    "min_release_hm3",
    "max_release_hm3",
    "ramp_m3s_per_h",
    "ramp_mw_per_h",
    "ramp_hm3_per_h",
    "hold_h",
    "m3s_0",
    "penalty_per_hm3",
    "power_mw",
)
_MAIN_FUELS = "The commitment was chosen for the units' main fuels, so no lower bound is known."
_REPAIRED = "The recovered commitment could not serve the load within every limit, so milp mended it."


def by_lagrangian(system: ShortSystem, options: MethodOptions) -> MethodOutcome:
    """Choose the commitment. If the recovered one cannot serve the load, milp repairs it."""
    if not fits_in_memory(system):
        raise InputError.about("method", "lagrangian would need too much memory for so many intervals. Use milp.")
    unsupported = unsupported_features(system)
    if unsupported:
        raise InputError.about("method", f"lagrangian knows no {unsupported[0]}. Use milp.")
    warnings = [f"The schedule keeps the {each}, but lagrangian does not price them." for each in unpriced(system)]

    units = ThermalSubproblem(system)
    rivers = RiverSubproblem(system)
    with one_thread():  # the products are too small to share out
        options.progress("Raising the dual function")
        dual = maximise_dual(system, units, rivers, options)
        was_stopped = options.stop()
        options.progress("Recovering a feasible commitment")
        commitment, flows = recover_commitment(system, units, rivers, dual)

    options.progress("Dispatching it exactly")
    try:
        outcome = by_nlp(system, commitment, options, near=flows.values, is_a_trial=True)
    except SolverError:
        outcome = None
    if outcome is None or _sheds_load(outcome):
        repaired = _repaired(system, commitment, options)
        if outcome is None or repaired.objective < outcome.objective - _LEAST_SAVING * system.cost_scale:
            outcome = repaired
            was_stopped = was_stopped or repaired.was_stopped
            warnings.append(_REPAIRED)

    outcome = replace(outcome, was_stopped=was_stopped)
    if system.river.heads_vary:
        return replace(outcome, lower_bound=None, iterations=[], warnings=[STEADY_HEADS_WARNING, *warnings])
    burns = system.thermal.burns
    if burns.is_alternative.any() and burns.table.no_load_mw_heat.any():
        return replace(outcome, lower_bound=None, iterations=[], warnings=[_MAIN_FUELS, *warnings])
    return replace(outcome, lower_bound=dual.bound, iterations=dual.iterations, warnings=warnings)


def fits_in_memory(system: ShortSystem) -> bool:
    """Whether the dynamic programme is small enough to keep."""
    return len(system.committables.names) * len(system.intervals) ** 2 <= _MOST_RUNS


def unsupported_features(system: ShortSystem) -> list[str]:
    """What the case has that would make the method's bound wrong, or its commitment useless."""
    case = system.case
    features = {
        "stations": len(case.stations) > 0,
        "spillway curves": len(case.spillway_curves) > 0,
        "loss factors": len(case.loss_factors) > 0,
        "links": len(case.links) > 0,
        "market": case.sell,
        "price on a mismatch": case.mismatch_price_per_mwh >= 0,
    }
    return [words for words, is_used in features.items() if is_used]


def unpriced(system: ShortSystem) -> list[str]:
    """The case's limits that the dual function leaves out. Its bound holds, but is the weaker for them."""
    case = system.case
    units = system.thermal.units
    slowest_mw_per_h = units[["ramp_up_mw_per_h", "ramp_down_mw_per_h"]].min(axis=1)
    has_ramps = (slowest_mw_per_h * system.hours.min() < system.thermal.span_mw).any()
    has_start_or_stop_limits = (units[["start_mw", "stop_mw"]].min(axis=1) < units.capacity_mw).any()
    tables = (case.units, case.waterways, case.reservoirs, case.commitment)
    has_rule_columns = any(table.filter(items=_RULE_COLUMNS).notna().any(axis=None) for table in tables)
    limits = {
        "ramps": has_ramps or has_start_or_stop_limits,
        "limits and targets on fuel": len(case.fuel_limits) + case.fuels.target_mwh_heat.count() > 0,
        "future costs": len(case.future_costs) > 0,
        "lines' limits": len(system.lines) + len(system.corridors) > 0,
        "operating rules": (
            has_rule_columns or len(case.water_limits) > 0 or system.committables.at_best_efficiency.any()
        ),
    }
    return [words for words, is_used in limits.items() if is_used]


def _sheds_load(outcome: MethodOutcome) -> bool:
    unserved_mw = outcome.solution[outcome.model.grid.emergency_mw]
    return bool(unserved_mw.max() > _UNSERVED_TOLERANCE * outcome.model.system.peak_mw)


def _repaired(system: ShortSystem, commitment: Indices, options: MethodOptions) -> MethodOutcome:
    """Let milp start more thermal units and choose the machines anew; or if that fails, choose everything anew."""
    units_on = (commitment > 0) & system.committables.is_unit[:, None]
    try:
        return by_milp(system, options, kept_on=units_on)
    except SolverError:
        return by_milp(system, options)
