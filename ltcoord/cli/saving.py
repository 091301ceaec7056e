"""Saving a result from a command, so that no solved work is lost and Ctrl-C never costs an earlier result."""

from collections.abc import Callable, Mapping
from pathlib import Path

from ltcoord.cli.interrupts import finish_despite_interrupt
from ltcoord.cli.messages import tell
from ltcoord.cli.status import Status
from ltcoord.files.folders import expanded, is_vacant, vacant_beside
from ltcoord.results import Result, save_with_pages


def save_and_show(
    result: Result,
    out: Path | None,
    *,
    render_pages: Callable[[], Mapping[str, bytes]] | None,
    show: Callable[[], None],
    progress: Callable[[str], None],
    was_interrupted: bool = False,
    is_unfinished: bool = False,
) -> None:
    """Save the result in `out`, if that is given, show it, and end the command with the status that fits.

    If the search `was_interrupted`, the result goes beside an earlier one. One that `is_unfinished` exits with 5.
    """
    folder = _sparing(out) if out and was_interrupted else out
    try:
        if folder:
            _save(result, folder, render_pages, progress)
    finally:  # a folder that cannot be written should not cost the answer too
        show()
    if is_unfinished:
        raise Status.STOPPED_EARLY.exit()
    if folder != out:
        tell(f"Interrupted, so {out} is left as it was.")
        raise Status.INTERRUPTED.exit()


def _save(
    result: Result,
    folder: Path,
    render_pages: Callable[[], Mapping[str, bytes]] | None,
    progress: Callable[[str], None],
) -> None:
    """Save the result. At Ctrl-C before its files are written, save just its tables, beside any earlier result."""

    def render_then_hold_interrupts() -> Mapping[str, bytes]:
        try:
            if render_pages is None:
                return {}
            progress("Writing the report")
            return render_pages()
        finally:
            finish_despite_interrupt()

    try:
        save_with_pages(result, folder, render_then_hold_interrupts)
    except KeyboardInterrupt:
        spare = _sparing(folder)
        save_with_pages(result, spare, dict)
        tell(f"The tables are saved in {spare}. ltcoord report writes the report from them.")
        raise
    progress(f"Saved in {folder}")


def _sparing(folder: Path) -> Path:
    """Return the folder if nothing is there to lose, and otherwise a new one beside it."""
    folder_in_full = expanded(folder)
    return folder if is_vacant(folder_in_full) else vacant_beside(folder_in_full, "stopped")
