"""The text of a file, in the encoding that the user states or that chardet detects."""

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import chardet

from ltcoord.errors import InputError
from ltcoord.files.sizes import MOST_FILE_MB, check_size

# What spreadsheets and editors save: Unicode, and the code pages of Windows. The Baltic one, cp1257, is left out:
# chardet takes French and Nordic names for it.
_CANDIDATES = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp874"),
    *("cp932", "cp949", "gb18030", "big5"),
)
# A few accented names fit several code pages about equally well. Another one is taken only where chardet scores it
# this many times as high as Windows-1252, and this much more.
_WESTERN = "cp1252"
_WESTERN_FACTOR = 3
_WESTERN_LEAD = 0.005
_BETWEEN_WORDS = re.compile(rb'[\x00-\x20,;"]')


@dataclass(frozen=True)
class Decoded:
    """A file's text with plain line ends, and Python's name for the encoding in which it was read.

    `note` is a sentence for the user, which names the file, if the encoding was detected and is not UTF-8.
    """

    text: str
    encoding: str
    note: str | None


def read_text(path: Path, encoding: str | None = None) -> Decoded:
    """Read a text file. Its `encoding` is detected unless it is given."""
    data = _read_bytes(path)
    taken = codec_name(encoding or _detect(data))
    _refuse_nul(path, data.decode(taken, errors="replace"))
    try:
        text = data.decode(taken)
    except UnicodeError:
        raise _not_text(path, encoding) from None
    note = None
    if not encoding and not is_utf8(taken):
        note = f"{path.name} is not in UTF-8, and was read as {taken}. If letters look wrong, give its encoding."
    text = re.sub(r"\r*\n|\r", "\n", text).removeprefix("\ufeff").rstrip("\x1a")
    return Decoded(text, taken, note)


def encodings_of(paths: Iterable[Path], code_page: str = "") -> dict[Path, str]:
    """The encoding of each of some files that belong together. A file that cannot be read is left out.

    Those that are not in Unicode share one code page, so that a name reads alike in all of them. Unless `code_page`
    gives it, it is detected from all of them at once.
    """
    contents = {}
    for path in paths:
        with suppress(InputError):  # read_text reports it
            contents[path] = _read_bytes(path)
    encodings = {path: _detect(data) for path, data in contents.items()}
    legacy = [path for path, encoding in encodings.items() if not encoding.startswith("utf")]
    shared = code_page or _detect(b"\n".join(contents[path] for path in legacy))
    return encodings | dict.fromkeys(legacy, shared)


def is_utf8(encoding: str) -> bool:
    """Whether this name of Python's is that of UTF-8, with or without a byte-order mark."""
    return encoding.startswith("utf-8")


def codec_name(encoding: str) -> str:
    """Python's name for an encoding of text, such as cp1250 for Windows-1250."""
    try:
        str.encode("a", encoding)
    except (LookupError, TypeError, ValueError):
        message = f'"{encoding}" is not known. Give one such as "utf-8", "windows-1252" or "shift_jis".'
        raise InputError.about("encoding", message) from None
    return codecs.lookup(encoding).name


def _read_bytes(path: Path) -> bytes:
    try:
        check_size(path.name, path.stat().st_size / 1e6, MOST_FILE_MB, "MB")
        return path.read_bytes()
    except OSError as error:
        raise InputError.about(path.name, f"cannot be read: {error.strerror}.") from None


def _refuse_nul(path: Path, text: str) -> None:
    """Refuse a NUL character: it is a stray one, or the file is not text in the encoding in which it was read."""
    before, nul, _ = text.partition("\0")
    if nul:
        row = len(re.split(r"\r*\n|\r", before))
        message = (
            f"is not a text file as it stands: row {row} has a NUL character (a byte of 0), which an editor may not "
            "show. Type that row again. If the file is of another kind, or in UTF-16, save it as CSV in UTF-8."
        )
        raise InputError.about(path.name, message)


def _not_text(path: Path, encoding: str | None) -> InputError:
    if encoding:
        return InputError.about(path.name, f"is not text in {encoding}. Give its encoding, or save it as CSV in UTF-8.")
    return InputError.about(path.name, "is not a text file. Save it as CSV in UTF-8.")


def _detect(data: bytes) -> str:
    """Python's name for the encoding that chardet finds likeliest, with a head start for Windows-1252."""
    sample = _telling_words(data)
    guesses = chardet.detect_all(
        sample, ignore_threshold=True, max_bytes=len(sample) + 1, include_encodings=_CANDIDATES, compat_names=False
    )
    scores = {guess["encoding"] or "utf-8": guess["confidence"] for guess in guesses}
    scores[_WESTERN] = _WESTERN_FACTOR * scores.get(_WESTERN, 0) + _WESTERN_LEAD
    return max(scores, key=lambda encoding: scores[encoding])


def _telling_words(data: bytes) -> bytes:
    """The distinct words that are not ASCII. In a table of numbers, chardet's sample would hold few or none of them."""
    if b"\0" in data:  # UTF-16 cannot be cut into words byte by byte
        return data
    lines = (line for line in data.splitlines() if not line.isascii())
    words = (word for line in lines for word in _BETWEEN_WORDS.split(line) if not word.isascii())
    return b"".join(word + b"\n" for word in dict.fromkeys(words))
