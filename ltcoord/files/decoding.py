"""The text of a file, in the encoding that the user states or that chardet detects."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

import chardet

from ltcoord.errors import InputError
from ltcoord.files.sizes import MOST_FILE_MB, check_size

# What spreadsheets and editors save: Unicode, and the code pages of Windows.
_CANDIDATES = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp932", "cp949", "gb18030", "big5"),
)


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
    try:
        check_size(path.name, path.stat().st_size / 1e6, MOST_FILE_MB, "MB")
        data = path.read_bytes()
    except OSError as error:
        raise InputError.about(path.name, f"cannot be read: {error.strerror}.") from None
    taken = codec_name(encoding or _detect(data))
    try:
        text = data.decode(taken)
    except UnicodeError:
        text = None
    if text is None or "\0" in text:
        fault = (
            f"is not text in {encoding}. Give its true encoding, or save" if encoding else "is not a text file. Save"
        )
        raise InputError.about(path.name, f"{fault} it as CSV in UTF-8.")
    note = None
    if not encoding and not taken.startswith("utf-8"):
        note = f"{path.name} is not in UTF-8, and was read as {taken}. If letters look wrong, give its encoding."
    text = re.sub(r"\r*\n|\r", "\n", text).removeprefix("\ufeff").rstrip("\x1a")
    return Decoded(text, taken, note)


def codec_name(encoding: str) -> str:
    """Python's name for an encoding of text, such as cp1250 for Windows-1250."""
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        message = f'"{encoding}" is not known. Give one such as "utf-8", "windows-1252" or "shift_jis".'
        raise InputError.about("encoding", message) from None
    return codecs.lookup(encoding).name


def _detect(data: bytes) -> str:
    if data.isascii() and b"\0" not in data:
        return "utf-8"
    return chardet.detect(data, max_bytes=len(data), include_encodings=_CANDIDATES)["encoding"] or "utf-8"
