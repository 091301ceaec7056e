"""Writing files and folders whole or not at all, and finding out beforehand whether they can be written."""

import errno
import itertools
import os
import shutil
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from ltcoord.errors import InputError, Problem

# File systems allow 255 bytes in a name. A name that is made from the user's keeps only so much of it.
_MOST_BYTES_KEPT = 200
# At least as long as any path inside a result, so that a folder too deep to hold one is found out in time.
_LONGEST_INNER_NAME = "x" * 80


class NotReplacedError(InputError):
    """An old file or folder could not be replaced. The message says where the new one is kept."""


def expanded(path: str | Path) -> Path:
    """Return the path with `~` expanded. Raise InputError if the system cannot look it up, as when it is too long."""
    try:
        whole = Path(path).expanduser()
        with suppress(FileNotFoundError, NotADirectoryError):
            whole.stat()
    except OSError as error:
        raise InputError.about(path, f"cannot be used: {_cause(error)}. Choose another.") from None
    except RuntimeError:
        raise InputError.about(path, "starts with ~, but names no user's home. Write the path in full.") from None
    except ValueError:
        raise InputError.about(path, "has a character that no file's name can have. Choose another.") from None
    return whole


def is_vacant(folder: Path) -> bool:
    """Return whether nothing is at this path, or only an empty folder."""
    try:
        return not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))
    except OSError as error:
        raise InputError.about(folder, f"cannot be used: {_cause(error)}. Choose another.") from None


def vacant_beside(path: Path, word: str) -> Path:
    """Return the first free one of NAME-word, NAME-word-2 and so on. A file keeps its extension."""
    if path.name in ("", ".."):
        path = path.resolve()
    extension = path.suffix if path.is_file() else ""
    stem = _shortened(path.name.removesuffix(extension))
    endings = itertools.chain([word], (f"{word}-{number}" for number in itertools.count(2)))
    candidates = (path.with_name(f"{stem}-{ending}{extension}") for ending in endings)
    return next(candidate for candidate in candidates if not os.path.lexists(candidate))


def claim(folder: str | Path, mark: str, kind: str) -> Path:
    """Return the folder for a study, or raise InputError.

    It must be writable, and be new, empty, or an earlier study of this `kind`, which holds the file `mark`.
    """
    folder = expanded(folder)
    check_can_write(folder)
    if is_vacant(folder) or ((folder / mark).exists() and not (folder / "summary.json").exists()):
        return folder
    raise InputError.about(folder, f"exists and is not an earlier {kind}, so it is left as it is. Choose another.")


def check_can_write(path: Path) -> None:
    """Raise InputError unless a trial shows that this folder can be written in, or this path be made."""
    target = expanded(path).resolve()
    _try_writing(path, target / _LONGEST_INNER_NAME if target.is_dir() else target)


def check_replaceable(folder: Path) -> None:
    """Raise InputError unless `replacing` could put a folder here, which needs its parent to be writable too."""
    target = expanded(folder).resolve()
    if os.path.ismount(target):
        raise InputError.about(folder, "is a mount point, so it cannot be replaced. Name a folder inside it.")
    if Path.cwd().is_relative_to(target):
        raise InputError.about(folder, "holds the current folder, so it cannot be replaced. Name a folder inside it.")
    check_can_write(folder)
    _try_writing(folder, _hidden_beside(target, "draft") / _LONGEST_INNER_NAME)


@contextmanager
def replacing(folder: Path, own_files: Collection[str] = ()) -> Iterator[Path]:
    """Yield an empty draft folder, which takes the place of `folder` once the block has ended without error.

    Whatever the old folder holds besides `own_files` (relative paths) is carried over. If it cannot be replaced,
    the finished draft is kept beside it, and NotReplacedError says where.
    """
    check_replaceable(folder)
    target = expanded(folder).resolve()
    draft = _hidden_beside(target, "draft")
    try:
        draft.mkdir(parents=True)
        yield draft
        try:
            _carry_over(target, draft, own_files)
            _swap(draft, target)
        except OSError as error:
            raise NotReplacedError.about(folder, _keep_beside(draft, target, error)) from None
    except OSError as error:
        raise InputError.about(folder, f"cannot be written: {_cause(error)}.") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def new_folder(folder: Path) -> AbstractContextManager[Path]:
    """Like `replacing`, but raise InputError if anything other than an empty folder is there."""
    if not is_vacant(expanded(folder)):
        raise InputError.about(folder, "already exists, and is not an empty folder. Choose a new one.")
    return replacing(folder)


def replace_file(path: Path, content: bytes) -> None:
    """Write one file, whole or not at all. See `replace_files`."""
    replace_files({path: content})


def replace_files(contents: Mapping[Path, bytes]) -> None:
    """Write files that belong together. None is replaced until all have been written as drafts.

    One that cannot be replaced is kept beside the old one, and NotReplacedError says where.
    """
    drafts = {path: _hidden_beside(path, "draft") for path in map(_file_path, contents)}
    problems: list[Problem] = []
    try:
        for (path, draft), content in zip(drafts.items(), contents.values(), strict=True):
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(content)
        for path, draft in drafts.items():
            try:
                draft.replace(path)
            except OSError as error:
                problems += InputError.about(path, _keep_beside(draft, path, error)).problems
    except OSError as error:
        raise InputError.about(path, f"cannot be written: {_cause(error)}.") from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
    if problems:
        raise NotReplacedError(problems)


def _file_path(path: Path) -> Path:
    whole = expanded(path)
    if whole.is_dir():
        raise InputError.about(path, "is a folder. Give the name of a file.")
    return whole


def _try_writing(named: Path, target: Path) -> None:
    """Make `target` and its missing parents inside a hidden folder, and remove that. An error is about `named`.

    Permissions alone do not tell: a share can be read-only, and a name can be too long or have a forbidden character.
    """
    trial = None
    try:
        parent = next(parent for parent in target.parents if parent.exists())
        trial = _hidden_beside(parent / "ltcoord", "draft")
        trial.mkdir()
        (trial / target.relative_to(parent)).mkdir(parents=True)
    except OSError as error:
        raise InputError.about(named, f"cannot be written: {_cause(error)}. Choose another.") from None
    finally:
        if trial:
            shutil.rmtree(trial, ignore_errors=True)


def _carry_over(old: Path, draft: Path, own_files: Collection[str]) -> None:
    """Copy the user's files from the old folder into the draft. Nothing in the draft is overwritten."""

    def left_behind(directory: str, names: list[str]) -> list[str]:
        return [name for name in names if is_superseded(Path(directory, name).relative_to(old))]

    def is_superseded(inner: Path) -> bool:
        is_folder = (old / inner).is_dir() and not (old / inner).is_symlink()
        return inner.as_posix() in own_files or (os.path.lexists(draft / inner) and not is_folder)

    if old.exists():
        shutil.copytree(old, draft, symlinks=True, ignore=left_behind, dirs_exist_ok=True)


def _swap(draft: Path, target: Path) -> None:
    """Rename the draft to the target. If that fails or is interrupted, the old folder is put back."""
    old = _hidden_beside(target, "old")
    try:
        if target.exists():
            target.rename(old)
        draft.rename(target)
    finally:
        if not draft.exists():
            shutil.rmtree(old, ignore_errors=True)
        elif old.exists() and not target.exists():
            shutil.move(old, target)


def _keep_beside(draft: Path, target: Path, error: OSError) -> str:
    """Give a finished draft a name beside the target that it could not replace. Return the message that says so."""
    kept = vacant_beside(target, "new")
    shutil.move(draft, kept)
    return (
        f"cannot be replaced: {_cause(error)}. It is left as it was, and the new one is kept as {kept}. "
        "If Excel or another program has a file open, close it."
    )


def _hidden_beside(path: Path, role: str) -> Path:
    return path.with_name(f".{_shortened(path.name)}.{role}-{uuid.uuid4().hex[:8]}")


def _shortened(name: str) -> str:
    while len(os.fsencode(name)) > _MOST_BYTES_KEPT:
        name = name[:-1]
    return name


def _cause(error: OSError) -> str:
    """Return the system's reason in words."""
    if error.errno == errno.ENOTDIR:
        return "a part of its path is a file, not a folder"
    if isinstance(error, shutil.Error):
        return "a file in it cannot be copied"
    return error.strerror or str(error)
