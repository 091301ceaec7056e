"""What a column of a river file measures: flow, or such as stage, rain, a coordinate or a code."""

import re
from pathlib import Path

import pandas as pd

from ltcoord.importers.flow_units import FLOW_UNITS
from ltcoord.importers.headings import DATE_PARTS, QUANTITY_KEY, SCALE_KEY, UNNAMED, with_words_apart
from ltcoord.importers.records import Records


def _words(pattern: str) -> re.Pattern[str]:
    """Compile a pattern of whole words. Digits and underscores separate words, as in Cota01 and rain_mm."""
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])", re.IGNORECASE)


_FLOW = (
    r"(?:in|stream|river|mean)?flows?|[a-z]*discharges?|runoff|vaz(?:[aã]o|[oõ]es)[a-z]*|caudal(?:es)?|d[eé]bits?|(?:ab|durch|zu)fluss"
    r"|portata|vannf[oø]ring|vattenföring|tilsig|aportaci[oó]n(?:es)?|aflu[eê]ncias?|流量|q(?:obs|sim|mj|mm)?"
)
_SAYS_FLOW = _words(_FLOW)
_OTHER_QUANTITIES = {
    "stage": _words(
        r"stages?|(?<!sea )(?:water|lake|river)?levels?|(?:gage|gauge)?heights?|elev(?:ation)?|depths?"
        r"|cotas?|n[ií]vel(?!c)[a-z]*|níveis|niveaux?"
        r"|hauteurs?|altura|livello|wasserstand|pegelstand|vannstand|水位"
    ),
    "rain": _words(
        r"rain|[a-z]*rainfall|precip\w*|pr[eé]cipitations?|prcp|ppt|chuvas?|lluvias?|pluies?|pioggia|niederschlag|nedbør"
    ),
    "snow": _words(r"snow(?:fall|pack)?|swe"),
    "temperature": re.compile(r"temperat|(?<![a-z])(?:w?temp|tm(?:ax|in|ean)|deg ?[cf])(?![a-z])|°", re.IGNORECASE),
    "weather": _words(r"humidity|radiation|pressure"),
    "specific discharge": _words(r"specific|spec"),
    "evaporation": _words(r"evap\w*|pet"),
    "storage": _words(r"storage|stored|contents|armazen\w+|almacen\w+|embalsad[oa]"),
    "velocity": _words(r"velocity|speed"),
    "water quality": _words(r"conduct\w+|turbidity|ph|oxygen|salinity|sediment|nitrate|concentration"),
}
_SAYS_RUNNING_TOTAL = _words(
    r"(?:ac|a|)[ck]umul\w*|cum(?=[ ._]+(?:in)?(?:flow|vol))|running[ _](?:total|sum)|(?:year|month)[ _-]to[ _-]date|ytd"
)
_SAYS_CODE = _words(
    r"id|no|nr|num|number|cd|nu|codes?|c[oó]digo|flags?|status|quality|qualifiers?|qual|qcode|qc|grade|sym|symbol"
    r"|approval|type|method|huc|count|index|korrigert|kontrollert|param|parameter|statistic"
)
_SAYS_CODE_WITHIN = re.compile(r"codigo|code$|status|flag|quality|consist|gauge_?(id|no)$", re.IGNORECASE)
_SAYS_PLACE = re.compile(
    r"(?:dec_|station_|site_)?(?:lat|lon|long|lng|latitude?|longitude?|easting|northing|alt|altitude?|[xyz]|utm\w*"
    r"|(?:drain(?:age)?|catchment|basin)?[ _]?area)(?:_va|_dd|_km2|_m)?(?: ?[(\[].*)?",
    re.IGNORECASE,
)
_SAYS_CALENDAR = re.compile(rf"{'|'.join(DATE_PARTS.values())}|hour|hora|time|water[ _]?year|wy|days", re.IGNORECASE)
_SAYS_EXTREME = _words(r"m[aáií][xn](?:im(?:um|a|o))?|peak|sd|std|stdev|(?<!\d)0000[12]$")
_PLAIN_WORDS = _words(
    rf"{_FLOW}|value|valor|valeur|wert|mean|average|daily|monthly|weekly|observed|obs|va|in|rate|m[eé]dia|moyen"
)
_PROPER_NAME = re.compile(r"[A-Z][a-z]+ (?:Lake|Creek|River|Brook|Falls|Fork)\b")  # such as Snow Lake
_QUANTITY_LINE = re.compile(rf"^\W*(?:\w+: )?(?:{QUANTITY_KEY})\s*[:=]", re.IGNORECASE)
_SITE_LINE = re.compile(
    r"^\W*(?:station|site|river|name|gauge|catchment|location|altitude|elevation|datum|quality"
    r"|n[ií]vel.?consist)[^:]{0,20}:|: *[\d.,]+$",
    re.IGNORECASE,
)

_USGS_PARAMETERS = {
    "00060": "discharge in cfs",
    "00061": "discharge in cfs",
    "72137": "discharge in cfs",
    "30208": "discharge in m3/s",
    "30209": "discharge in m3/s",
    "00010": "temperature",
    "00045": "rain",
    "00054": "storage",
    "00062": "stage",
    "00065": "stage",
}
_CANADIAN_PARAMETERS = {"1": "discharge in m3/s", "2": "stage"}  # under the heading PARAM
# As in 159456_00060_00003, 00060_Mean and 69928_00065: the series, the parameter and the statistic.
_USGS_HEADING = re.compile(
    r"(?:\w+_)?(\d{5})_(?:000\d\d|mean|maximum|minimum)|(?:\d+_|X_)?(000\d\d)|\d+_([0367]\d{4})", re.IGNORECASE
)
_LEAST_ROWS_OF_A_CONSTANT = 12


def parameter_of_heading(heading: str) -> str:
    """Return in words the parameter whose USGS code a heading holds, or nothing."""
    match = _USGS_HEADING.fullmatch(heading)
    return _usgs_parameter(match[1] or match[2] or match[3]) if match else ""


def parameter_of_label(records: Records, column: str, label: str) -> str:
    """Return in words what a label in a column of parameters stands for. A code is looked up in the metadata."""
    if re.fullmatch(r"\d{5}", label):
        return _usgs_parameter(label)
    if re.fullmatch(r"parameter_(cd|code)", column) and label.isdecimal():  # a spreadsheet drops the leading zeros
        return _usgs_parameter(label.zfill(5))
    legend = re.compile(rf"{re.escape(column)}\W*{re.escape(label)}\b|(?<![\w.]){re.escape(label)} ?=", re.IGNORECASE)
    for line in records.metadata:
        for clause in re.split(r" and | et |[;,]|: ", line):
            if legend.search(clause):
                return legend.sub("", clause).replace("()", "").strip()
    return _CANADIAN_PARAMETERS.get(label, label) if column == "PARAM" else label


def says_flow(text: str) -> bool:
    """Tell whether a text names flow, or a unit of volume in time."""
    return bool(_SAYS_FLOW.search(with_words_apart(text))) or _names_a_rate(text)


def is_generic(heading: str) -> bool:
    """Tell whether a heading says only such as "Value" or "Mean flow (m3/s)", and so names no river."""
    rest = _PLAIN_WORDS.sub("", FLOW_UNITS.pattern.sub("", re.sub(r"[(\[].*[)\]]", "", heading)))
    return bool(UNNAMED.fullmatch(heading) or parameter_of_heading(heading)) or not re.search(r"[^\W_]", rest)


def other_quantity(text: str) -> str | None:
    """Return what a heading or a label says that it measures, if that is not flow."""
    if _names_a_rate(text):
        return None
    if text.startswith("USGS parameter"):
        return text
    words = with_words_apart(_PROPER_NAME.sub("", text))
    return next((name for name, pattern in _OTHER_QUANTITIES.items() if pattern.search(words)), None)


def other_quantity_of_file(records: Records) -> tuple[str, str] | None:
    """Return what the metadata or else the name of a file says that it holds, and where; or None if it may be flow."""
    keyed = [line for line in records.metadata if _QUANTITY_LINE.match(line)]
    titles = [line for line in records.metadata if not _SITE_LINE.search(line)]
    for lines in (keyed, titles, [Path(records.file).stem]):
        if any(map(says_flow, lines)):
            return None
        for line in lines:
            quantity = other_quantity(line)
            if quantity:
                return quantity, line
    return None


def is_running_total(text: str) -> bool:
    """Tell whether a text is such as "Cumulative inflow"."""
    return bool(_SAYS_RUNNING_TOTAL.search(with_words_apart(text)))


def is_extreme(text: str) -> bool:
    """Tell whether a heading or a label is such as "Max flow" or "minimum", and not a name such as "Peak Creek"."""
    return bool(_SAYS_EXTREME.search(text)) and (is_generic(text) or is_generic(_SAYS_EXTREME.sub("", text)))


def is_code(heading: str, cells: pd.Series) -> bool:
    """Tell whether a column of numbers holds codes, flags, coordinates or counts, by its heading."""
    if parameter_of_heading(heading) or _names_a_rate(heading) or _PROPER_NAME.fullmatch(heading):
        return False
    # "Gauge no 7" is a river's name, and "gauge_no" a column of codes.
    is_named_by_number = re.search(r"\d$", heading) and cells.nunique() > _LEAST_ROWS_OF_A_CONSTANT
    if (_SAYS_CODE.search(heading) and not is_named_by_number) or _SAYS_CODE_WITHIN.search(heading):
        return True
    if _SAYS_PLACE.fullmatch(heading) and (len(heading) > 1 or cells.nunique() <= len(cells) / 3):
        return True
    return bool(_SAYS_CALENDAR.fullmatch(heading) or re.fullmatch(SCALE_KEY, heading, re.IGNORECASE))


def counts_rows(cells: pd.Series) -> bool:
    """Tell whether a column counts many rows, from 0 or from 1."""
    counts = [str(number) for number in range(len(cells) + 1)] if cells.iloc[0] in ("0", "1") else []
    return len(cells) >= _LEAST_ROWS_OF_A_CONSTANT and list(cells) in (counts[:-1], counts[1:])


def is_constant(cells: pd.Series, stations: pd.Series) -> bool:
    """Tell whether a column has one value for each station, other than 0, through many rows."""
    has_one_value = (cells.groupby(stations).nunique() == 1).all()
    return bool(has_one_value and len(cells) >= _LEAST_ROWS_OF_A_CONSTANT and cells.str.contains("[1-9]").any())


def _usgs_parameter(code: str) -> str:
    return _USGS_PARAMETERS.get(code, f"USGS parameter {code}")


def _names_a_rate(text: str) -> bool:
    """Tell whether a text names a unit of volume in time, such as cfs or ML/day."""
    return any(match["rate"] or match["period"] for match in FLOW_UNITS.pattern.finditer(with_words_apart(text)))
