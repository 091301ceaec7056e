"""The units of river flow: any volume in any period. Depths and levels are refused."""

import re

import pandas as pd

from ltcoord.importers.units import Unit, UnitSystem

_FT3 = 0.3048**3  # in m³
_ACRE_FT = 43_560 * _FT3
_DAY_S = 86_400
# The last two are a ³ that was lost or misread in an old encoding.
_CUBED = r"(?:(?:\^|\*\*|Â)?[3³]|[?\ufffdłі](?=/?s))"

# Each volume's spellings, and its size in m³.
_VOLUMES = {
    "km3": (rf"km{_CUBED}|cubic[ _]kilomet(?:er|re)s?|bcm", 1e9),
    "hm3": (rf"hm{_CUBED}|mm{_CUBED}|cubic[ _]hectomet(?:er|re)s?|mcm", 1e6),
    "dam3": (rf"dam{_CUBED}|cubic[ _]de[ck]amet(?:er|re)s?", 1e3),
    "m3": (rf"[mм]{_CUBED}|cu\.? ?m(?![a-z])|cubic[ _]?met(?:er|re)s?|metros c[uú]bicos|mc(?=/s)", 1.0),
    "GL": (r"gigalit(?:er|re)s?|gl", 1e6),
    "ML": (r"megalit(?:er|re)s?|ml", 1e3),
    "l": (rf"lit(?:er|re|ro)s?|dm{_CUBED}|(?:lt?|л)(?= ?/|_s| s-1)", 1e-3),
    "ft3": (rf"ft{_CUBED}|cubic[ _]?f(?:ee|oo)?t|cu\.? ?ft\.?", _FT3),
    "cfs-day": (r"cfs[- ]days?|cfsd", _FT3 * _DAY_S),
    "acre-ft": (r"ac(?:re)?[-_ .]?f(?:ee|oo)?t|af", _ACRE_FT),
    "kaf": (r"[kt]af|kac[- ]?ft", 1e3 * _ACRE_FT),
    "maf": (r"maf", 1e6 * _ACRE_FT),
    "TMC": (r"tmc(?: ?ft)?", 1e9 * _FT3),
}
_PERIODS = {
    "s": r"s|с|se[cgk]|seconde?|segundo|sekunde",
    "min": r"min|minute",
    "h": r"h|hr|hour|hora|heure|stunde",
    "day": r"d|day|d[ií]a|j|jour|tag",
    "week": r"wk|week|semana|semaine|woche|uke",
    "month": r"mo|mon|mth|month|m[eê]s|mois|monat",
    "year": r"yr?|year|annum|a[nñ]o|jahr|(?<=/)an?",
}
_PERIOD_S = {"s": 1, "min": 60, "h": 3600, "day": _DAY_S, "week": 7 * _DAY_S, "year": 365.25 * _DAY_S}
M3_PER_S = Unit("m3/s", 1.0, "s")
_RATES = {
    r"cms|cumecs?": M3_PER_S,
    r"cfs|cusecs?|(?<!\d)00060(?!\d)": Unit("cfs", _FT3, "s"),
    r"kcfs": Unit("kcfs", 1e3 * _FT3, "s"),
    r"lps|(?<=[_(\[])ls": Unit("l/s", 1e-3, "s"),
    r"mld": Unit("ML/day", 1e3, "day"),
}

_ANY_PERIOD = "|".join(_PERIODS.values())
_PER = r" ?/ ?|[ _-](?:per|por|pro|par|a)[ _-]|_|[ .·*]?(?=s(?![a-z])|[a-z]+\^?[-−⁻][1¹])"
_PATTERN = re.compile(
    rf"(?<![a-z])(?:(?P<volume>{'|'.join(spellings for spellings, _ in _VOLUMES.values())})"
    rf"(?:(?:{_PER})(?P<period>{_ANY_PERIOD})(?:\^?[-−⁻][1¹])?)?|(?P<rate>{'|'.join(_RATES)}))(?![a-z])",
    re.IGNORECASE,
)
_PER_AREA = re.compile(r"[ /_.·(]*(?:per |por )?(?:km\^?[-⁻]?[2²]|ha\b|mi\^?[2²]|sq)", re.IGNORECASE)
_ABBREVIATION = re.compile(r"[mg]l|[ktm]?af|tmc|bcm", re.IGNORECASE)  # each may as well be a canton or a country
_SAYS_VOLUME = re.compile(r"vol|value|total|flow|discharge|runoff|unit|\bin\b", re.IGNORECASE)
# "Flow (m3)" is as often a slip for m3/s as a volume. It is a volume if it is called one, has a scale, or stands alone.
_SHOWS_A_VOLUME = re.compile(r"vol|total|1[0e]|000|thousand|mil|mio|tsd|billion|^\W*\w+\W*$", re.IGNORECASE)

_LENGTH = r"mm|cm|m|ft|feet|in|inch(?:es)?|(?:milli|centi)?met(?:er|re)s?|m ?a\.?s\.?l\.?|m\.?s\.?n\.?m\.?|m ?aod"
_DEPTH = re.compile(
    rf"(?<![a-z])(?:mm|millimet(?:er|re)s?|in|inch(?:es)?)(?: ?/ ?|[ _]per[ _]|_| (?=\w+-1))(?:{_ANY_PERIOD})(?![a-z])"
    r"|(?<![a-z:/.-])(?<!yy )(?<!dd )(?:mm|millimet(?:er|re)s|inches)(?![a-z3³:/.^-])"
    r"|[(\[]in[)\]]|(?<![a-z])(?:mmd|cfsm)(?![a-z])",
    re.IGNORECASE,
)
_DEPTH_REASON = (
    "is a depth, or a flow for each km², which needs the catchment's area to become m³/s. "
    "Convert it first: mm a day × km² ÷ 86.4 gives m³/s."
)
_LEVEL = re.compile(rf"[(\[](?:{_LENGTH})[)\]]|\bin (?:cm|m|ft|feet|met(?:er|re)s)$")
_LEVEL_IN_A_HEADING = re.compile(rf"^(?!in$)(?:{_LENGTH})$|[ _](?:cm|m|ft|feet)$")
_UNKNOWN = re.compile(
    r"(?<![a-z])(?:(?<!\d)(?<!\d )[kmgt]wh?|\w*mwmed|mgd|gp[dm]|m?gal(?:lon)?s?|mcft?)(?![a-z])"
    r"|(?-i:\w/s(?:ec)?(?![\w/.-]))",
    re.IGNORECASE,
)
_UNKNOWN_IN_A_HEADING = re.compile(rf"\w ?/ ?(?:{_ANY_PERIOD})(?!\w)|%|³|^ +/")
_ENDS_WITH_A_VALUE = re.compile(r"[:=]\s*-?[\d.,]+\s*\S*$")  # as does "Mean rainfall (mm): 800"


def to_m3s(amounts: pd.Series, unit: Unit, step_days: pd.Series) -> pd.Series:
    """Convert amounts, indexed by the first day of their steps, to m³/s. `step_days` is the length of each step."""
    if unit.period == "step":
        seconds = _DAY_S * step_days
    elif unit.period == "month":
        seconds = _DAY_S * amounts.index.days_in_month.to_numpy()
    else:
        seconds = _PERIOD_S[unit.period]
    return amounts * unit.amount / seconds


def _unit_of(match: re.Match[str], is_prose: bool) -> Unit | None:
    """Return the unit that was found, or None if the letters are something else."""
    after = match.string[match.end() :]
    if _PER_AREA.match(after):
        raise ValueError(_DEPTH_REASON)
    if match["rate"]:
        return _RATES[_spelt_at(match, "rate", {rate: rate for rate in _RATES})]
    name = _spelt_at(match, "volume", {name: spellings for name, (spellings, _) in _VOLUMES.items()})
    size_m3 = _VOLUMES[name][1]
    if match["period"]:
        period = _spelt_at(match, "period", {name: f"(?:{words})(?![a-z])" for name, words in _PERIODS.items()})
        return Unit(f"{name}/{period}", size_m3, period)
    if is_prose and re.search("capacity|storage", match.string, re.IGNORECASE):
        return None
    if is_prose and _ABBREVIATION.fullmatch(match[0]) and not _SAYS_VOLUME.search(match.string):
        return None
    is_doubtful = name in ("m3", "ft3", "l") and not _SHOWS_A_VOLUME.search(match.string)
    has_unknown_period = re.match(r" ?/| per ", after)
    if is_doubtful or has_unknown_period:
        raise ValueError
    return Unit(name, size_m3, "step")


def _spelt_at(match: re.Match[str], group: str, spellings: dict[str, str]) -> str:
    """Return the name whose spellings fit where a group of the match begins."""
    patterns = {name: re.compile(words, re.IGNORECASE) for name, words in spellings.items()}
    return next(name for name, pattern in patterns.items() if pattern.match(match.string, match.start(group)))


def _check(text: str, is_prose: bool) -> None:
    """Raise ValueError if a text names a unit that is no flow's."""
    if is_prose and _ENDS_WITH_A_VALUE.search(text):
        return
    if _DEPTH.search(text):
        raise ValueError(_DEPTH_REASON)
    if _LEVEL.search(text.strip()) or (not is_prose and _LEVEL_IN_A_HEADING.search(text.strip())):
        raise ValueError("is a length, as of a stage, which needs the gauge's rating curve to become m³/s.")
    if _UNKNOWN.search(text) or (not is_prose and _UNKNOWN_IN_A_HEADING.search(text)):
        raise ValueError


FLOW_UNITS = UnitSystem(_PATTERN, _unit_of, _check, default=M3_PER_S, examples="m3/s, cfs, l/s, ML/day or hm3")
