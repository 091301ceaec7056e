"""Limits of size, far above real use, past which a file is refused at once."""

from ltcoord.errors import InputError

MOST_FILE_MB = 100
MOST_UNPACKED_MB = 300
MOST_ROWS = 2_000_000
MOST_CELLS = 20_000_000


def check_size(subject: str, size: float, most: int, unit: str) -> None:
    """Raise InputError about `subject` if its `size` is above `most`. Both are in `unit`."""
    if size > most:
        raise InputError.about(subject, f"has {size:,.0f} {unit}, and ltcoord reads at most {most:,}. Make it smaller.")
