"""Text and numbers as people should see them, on a terminal, a page or a figure."""

import html
import math
import re
from collections.abc import Iterable, Mapping

# From which size on a divisor is used; that divisor; and its word.
_MAGNITUDES = ((1e14, 1e12, "trillion "), (1e11, 1e9, "billion "), (1e7, 1e6, "million "), (1e5, 1e3, "thousand "))
_LONGEST_NAME = 28


def printable(text: str) -> str:
    """The text without control characters, which could steer a terminal, and which XML cannot hold."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ufffe\uffff]", "?", text)


def shortened(name: str) -> str:
    """A name that fits a label. The middle goes, as long names often differ only at the end."""
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 10]}…{name[-9:]}"


def magnitude(largest: float) -> tuple[float, str]:
    """The divisor, and its word, that leaves the largest figure of a table with at most five whole digits."""
    for start, divisor, word in _MAGNITUDES:
        if abs(largest) >= start:
            return divisor, word
    return 1.0, ""


def decimals(largest: float, digits: int = 5) -> int:
    """The number of decimals, from one to six, with which the largest figure shows this many digits."""
    return min(max(digits - 1 - math.floor(math.log10(largest)), 1), 6) if largest > 0 else 1


def figure(value: float, digits: int = 4) -> str:
    """A number with at least this many digits, or without its trailing zeros; never with an exponent. NaN is blank."""
    if math.isnan(value):
        return ""
    places = 0 if abs(value) >= 10 ** (digits - 1) else decimals(abs(value), digits)
    text = f"{value:z,.{places}f}"
    return text.rstrip("0").rstrip(".") if places else text


def counted(counts: Mapping[str, int]) -> str:
    """Counts in words, such as "1 reservoir, 3 turbines"."""
    return ", ".join(f"{count} {noun}" if count == 1 else f"{count} {noun}s" for noun, count in counts.items())


def span(lowest: float, highest: float) -> str:
    """A range in words, such as "2 to 5"; or one figure, if both ends read alike."""
    return " to ".join(dict.fromkeys(figure(value, 6) for value in (lowest, highest)))


def amount(value: float, unit: str, like: float = 0) -> str:
    """A sum in words, such as "26,933.2 million Pts"; in the magnitude of another sum, if that is the larger."""
    largest = max(abs(value), abs(like))
    size, word = magnitude(largest)
    return f"{value / size:z,.{decimals(largest / size)}f} {word}{unit}"


def notebook_html(title: str, lines: Iterable[str], table_html: str = "") -> str:
    """A titled block for Jupyter. The classes stop it from reading what lies between two dollar signs as a formula."""
    paragraphs = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
    return f'<div class="tex2jax_ignore mathjax_ignore"><h4>{html.escape(title)}</h4>{paragraphs}{table_html}</div>'
