"""Planning the rest of a year in which the past has put some targets and minimums out of reach."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ltcoord.case import Case
from ltcoord.errors import Conflict, InfeasibleError
from ltcoord.planning import Plan, plan
from ltcoord.text import figure

# The limits that the past can put out of reach, by table, in the order in which they give way.
_TARGETS = {
    "reservoirs": ("final_hm3",),
    "stockpiles": ("final_gwh_heat", "final_quantity", "min_gwh_heat", "min_quantity"),
    "contract_intervals": ("firm_gwh_heat",),
    "trade_intervals": ("min_gwh",),
    "contracts": ("min_gwh_heat", "min_quantity"),
    "trades": ("min_gwh",),
    "intervals": ("market_share",),
    "water_limits": ("min_hm3", "max_hm3", "min_m3s"),
    "waterways": ("min_m3s",),
}
_MOST_MOVES = 50
_ROUNDING = 1e-9  # of a limit: a conflict's value has been to the model's units and back


def plan_within_reach(case: Case, coverage: str, progress: Callable[[str], None] | None) -> tuple[Plan, list[str]]:
    """Plan a case, moving each target that is out of reach to what can be reached. Returns a warning for each move."""
    warnings: list[str] = []
    while True:
        try:
            return plan(case, coverage, progress=progress), warnings
        except InfeasibleError as error:
            target = _first_to_give_way(error.conflicts)
            if target is None or len(warnings) >= _MOST_MOVES:
                raise
            case = _with_target_moved(case, target)
            warnings.append(
                f'"{target.name}" can no longer be sure of its {target.column}. The rest of the year is planned for '
                f"{figure(target.needed or 0, 6)} in place of {figure(target.value, 6)}, which is not costed."
            )


def _first_to_give_way(conflicts: Sequence[Conflict]) -> Conflict | None:
    """The first of the targets whose move would end its conflict, or None if there is none."""
    for table, columns in _TARGETS.items():
        for conflict in conflicts:
            if conflict.table == table and conflict.column in columns and conflict.needed is not None:
                return conflict
    return None


def _with_target_moved(case: Case, target: Conflict) -> Case:
    """The case with the needed value in each cell that holds this target. It keeps its warnings."""
    frame = getattr(case, target.table)
    if target.table == "intervals":
        has_name = True
    elif target.table == "stockpiles":
        has_name = frame.stockpile + " / " + frame.fuel == target.name
    elif target.table.endswith("_intervals"):
        has_name = frame[target.table.removesuffix("_intervals")] == target.name
    else:
        has_name = frame.iloc[:, 0] == target.name
    has_value = np.isclose(frame[target.column], target.value, rtol=_ROUNDING, atol=0)
    frame[target.column] = frame[target.column].mask(has_name & has_value, target.needed)
    return replace(case.replace(**{target.table: frame}), warnings=case.warnings)
