"""The units of load: power, or the energy in each step."""

import re

from ltcoord.importers.units import Unit, UnitSystem

MW = Unit("MW", 1.0, "h")  # one MWh in an hour

# Each unit's spellings, and its size in MW.
_POWERS = {
    "kW": (r"kw|kilowatts?|千瓦|квт", 1e-3),
    "MW": (r"mw|megawatts?|兆瓦|мвт", 1.0),
    "GW": (r"gw|gigawatts?|гвт", 1e3),
}
_ANY_POWER = "|".join(spellings for spellings, _ in _POWERS.values())
_PATTERN = re.compile(
    # Brazil's operator runs its mean MW into the heading, as in val_cargaenergiahomwmed.
    r"(?P<mean>[kmg]w)(?=m[eé]d(?:ios?)?(?![a-z]))"
    rf"|(?<![a-z])(?P<power>{_ANY_POWER})(?P<hours>h|[ -]?hours?|[·*]?ч|时)?(?P<hourly> ?/ ?h)?(?![a-z])",
    re.IGNORECASE,
)
_UNKNOWN = re.compile(r"(?<![a-z])twh?(?![a-z])|[(\[](?:wh?|watts?|p\.?u\.?|[mgt]j)[)\]]|_wh$", re.IGNORECASE)


def _unit_of(match: re.Match[str], _is_prose: bool) -> Unit | None:
    """Return the unit that was found, or None for that of a price, as in EUR/MWh."""
    if re.search(r"(?:[$€£]|[A-Z]{3})/$", match.string[: match.start()]):
        return None
    spelling = match["mean"] or match["power"]
    name = next(name for name, (words, _) in _POWERS.items() if re.fullmatch(words, spelling, re.IGNORECASE))
    size_mw = _POWERS[name][1]
    if match["hours"] and not match["hourly"]:
        return Unit(f"{name}h", size_mw, "step")
    return Unit(name, size_mw, "h")


def _check(text: str, is_prose: bool) -> None:
    """Raise ValueError if a text names a unit that is not converted."""
    if _UNKNOWN.search(text) or (not is_prose and re.search(r"[(\[]%[)\]]", text)):
        raise ValueError


LOAD_UNITS = UnitSystem(_PATTERN, _unit_of, _check, default=MW, examples='kW, MW, GW, kWh, MWh, GWh or "10 MW"')
