"""Writing a folder whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from ltcoord.errors import InputError


def is_vacant(folder: Path) -> bool:
    """Whether nothing is there, or only an empty folder."""
    return not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))


def claim(folder: str | Path, mark: str, kind: str) -> Path:
    """A folder that is new or empty, or that holds the mark of earlier work of this kind and no plan."""
    folder = Path(folder).expanduser()
    if not is_vacant(folder) and (not (folder / mark).exists() or (folder / "summary.json").exists()):
        raise InputError.about(folder, f"exists and is not an earlier {kind}, so it is left as it is. Choose another.")
    return folder


def check_writable(folder: Path) -> None:
    """Raise InputError if `replacing` could not put a folder here."""
    target = folder.resolve()
    if Path.cwd().is_relative_to(target) or os.path.ismount(target):
        cause = "is a mount point" if os.path.ismount(target) else "holds the current folder"
        raise InputError.about(folder, f"{cause}, so it cannot be replaced. Name a folder inside it.")
    parent = next(parent for parent in target.parents if parent.exists())
    if not (parent.is_dir() and os.access(parent, os.W_OK)):
        raise InputError.about(folder, f"cannot be made, as {parent} is not a folder you may write to. Choose another.")


@contextmanager
def replacing(folder: Path, own_files: Collection[str] = ()) -> Iterator[Path]:
    """Yield a draft folder that takes the place of `folder` once the block has ended without error.

    Whatever the old folder holds besides `own_files` (relative paths) is carried over.
    """
    check_writable(folder)
    target = folder.resolve()
    draft, old = (target.with_name(f".{target.name}.{role}-{uuid.uuid4().hex[:8]}") for role in ("draft", "old"))

    def own_among(directory: str, names: list[str]) -> list[str]:
        return [name for name in names if Path(directory, name).relative_to(target).as_posix() in own_files]

    try:
        if target.exists():
            shutil.copytree(target, draft, symlinks=True, ignore=own_among)
        draft.mkdir(parents=True, exist_ok=True)
        yield draft
        try:
            if target.exists():
                target.rename(old)
            draft.rename(target)
        finally:
            if old.exists() and not target.exists():
                old.rename(target)
        shutil.rmtree(old, ignore_errors=True)
    except OSError as error:
        raise InputError.about(folder, f"cannot be written: {error.strerror or error}.") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def real_folder(folder: Path) -> Path:
    """Made if need be, and in place of a link: or what that points to would be overwritten."""
    if folder.is_symlink():
        folder.unlink()
    folder.mkdir(exist_ok=True)
    return folder


def new_folder(folder: Path) -> AbstractContextManager[Path]:
    """`replacing`, for a place where nothing may be overwritten."""
    if not is_vacant(folder):
        raise InputError.about(folder, "already exists, and is not an empty folder. Choose a new one.")
    return replacing(folder)


def replace_file(path: Path, content: bytes) -> None:
    """Write one file, whole or not at all."""
    draft = path.with_name(f".{path.name}.draft-{uuid.uuid4().hex[:8]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError as error:
        raise InputError.about(path, f"cannot be written: {error.strerror}. If it is open, close it.") from None
    finally:
        with suppress(OSError):
            draft.unlink()
