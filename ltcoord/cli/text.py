"""Text and numbers as a terminal should show them."""

import math
import re

_MAGNITUDES = ((1e12, "trillion "), (1e9, "billion "), (1e6, "million "), (1e3, "thousand "))


def printable(text: str) -> str:
    """The text without control characters, with which a name in a case could steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def magnitude(largest: float) -> tuple[float, str]:
    """The divisor, and its word, that leaves the largest figure of a table with at most six whole digits."""
    return next(((size, word) for size, word in _MAGNITUDES if largest >= 100 * size), (1.0, ""))


def decimals(largest: float, digits: int = 5) -> int:
    """So many decimals that the largest figure shows this many digits, and at least one."""
    return min(max(digits - 1 - math.floor(math.log10(largest)), 1), 9) if largest > 0 else 1


def figure(value: float, digits: int = 4) -> str:
    """A number with at least this many digits, or without its trailing zeros; never with an exponent."""
    places = 0 if abs(value) >= 10 ** (digits - 1) else decimals(abs(value), digits)
    text = f"{value:z,.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text
