"""The marks that river files put in place of a flow: numbers and words for a gap, and words for a dry river."""

import re

import pandas as pd

from ltcoord.importers.records import Records

_NO_FLOW = re.compile(r"dry|zfl|zero( ?flow)?|no flow|nil|sec[oa]?|à sec|trocken", re.IGNORECASE)
_FLAGS_NO_FLOW = r"(?i)(?<![a-z])(?:dry|zfl|zeroflow)(?![a-z])"
_SAYS_FLAG = re.compile(r"_cd$|flag|qualifier|remark|status|sym|note|comment", re.IGNORECASE)
_DECLARED_MARK = re.compile(
    r"(?:missing|no.?data|gaps?|fill.?value|fehlwert\w*|lacunes?|falhas?)[^\d\n-]{0,40}(-?\d+(?:\.\d+)?)(?![\d%/-])"
    r"|(-?\d+(?:\.\d+)?) ?(?:=|:|is|means|marks|indicates|denotes) (?:a )?(?:missing|no.?data|gap)",
    re.IGNORECASE,
)
_ALWAYS_A_MARK = re.compile(r"-99+(\.9*)?|-(\d)\2{3,}|-3276[78]")
_MAY_BE_A_MARK = re.compile(r"-(10*|9(\.9+)?|(\d)\3\3)")
_ONE_DIGIT_THROUGHOUT = re.compile(r"999+(\.9+)?|(\d)\2{3,}")
_NO_RIVER = 1e15  # in any unit. NetCDF and Fortran fill gaps with 1e20 and more.
_LEAST_REPEATS = 3


def read_flows(records: Records, columns: list[str]) -> pd.DataFrame:
    """Read some columns as numbers. Words are NaN, but for those that say that the river is dry, which are 0."""
    flows = records.numbers(columns, fixed_decimals=True)
    headings = list(records.cells)
    for column in columns:
        cells = records.cells[column]
        is_dry = cells.isin([text for text in cells.unique() if _NO_FLOW.fullmatch(text)])
        for flag in headings[headings.index(column) + 1 :]:
            if _SAYS_FLAG.search(flag):
                is_dry |= (cells == "") & records.cells[flag].str.contains(_FLAGS_NO_FLOW)
            elif flag in records.numeric:
                break  # further flags are that column's
        flows[column] = flows[column].mask(is_dry, 0.0)
    return flows


def gap_marks(records: Records, flows: pd.Series) -> list[float]:
    """Return the numbers that stand for a gap among the flows of one record.

    Other negative numbers are flows: the net inflow of a lake is below 0 when more evaporates than arrives.
    """
    counts = flows.value_counts()
    spelt = {value: f"{value:.12g}" for value in counts.index}
    declared = _declared_marks(records)
    marks = [
        value
        for value in spelt
        if value in declared or abs(value) >= _NO_RIVER or _ALWAYS_A_MARK.fullmatch(spelt[value])
    ]
    counts = counts.drop(marks)

    negative = counts[counts.index < 0]
    suspects = [value for value in negative.index if _MAY_BE_A_MARK.fullmatch(spelt[value])]
    true_negatives = negative.drop(suspects)
    if len(true_negatives) == 1 and true_negatives.iloc[0] >= _LEAST_REPEATS:
        marks += list(negative.index)
    else:
        marks += [value for value in suspects if negative[value] > true_negatives.sum()]

    repeated = [value for value in counts.index if _ONE_DIGIT_THROUGHOUT.fullmatch(spelt[value])]
    highest = max(counts.drop(repeated).index, default=float("inf"))
    for value in repeated:
        if value > 3 * highest or (value > highest and counts[value] >= _LEAST_REPEATS):
            marks.append(value)
    return marks


def _declared_marks(records: Records) -> set[float]:
    """Return the marks that the file declares, as in "missing values are -1". "Missing days: 12" declares none."""
    matches = _DECLARED_MARK.finditer("\n".join([*records.metadata, *records.remarks]))
    numbers = [match[1] or match[2] for match in matches]
    return {float(number) for number in numbers if re.fullmatch(r"-.*[1-9].*|(\d)\1\1+(\.\d+)?|99\.9+", number)}
