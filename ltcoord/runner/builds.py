"""Digests that tell two builds apart, though they may have one version number: of ltcoord, and of other programs."""

import hashlib
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from ltcoord.runner.process import Process, Unfinished
from ltcoord.runner.worker import timed

_TRIAL_LIMIT_MB = 2000
# The lines in which the loaders of Linux and of macOS name a library or a program.
_LOADED = re.compile(r"(?:trying file=|calling init: |initialize program: |^dyld\[\d+\]: <[-\w]+> )(.+)$", re.MULTILINE)


@cache
def code_digest() -> str:
    """A digest of the Python source of this installation of ltcoord."""
    root = Path(__file__).parents[2]
    files = sorted(path for package in ("ltcoord", "pecurve") for path in (root / package).rglob("*.py"))
    return hashlib.sha256("".join(path.read_text("utf-8") for path in files).encode()).hexdigest()[:12]


def build_digest(
    command: Sequence[str], environment: Mapping[str, str], time_limit_s: float, dll_folders: Iterable[Path]
) -> str:
    """A digest of the content of a program, and of every library and program that it loads in a short trial run.

    The system's loader says which those are, so a library that is opened on demand, or a program behind a script,
    counts too. Windows's loader does not say, so the DLLs in `dll_folders` stand for them.
    """
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        traces = Path(scratch, "traces")
        traces.mkdir()
        with Process(_run_traced, command, environment, traces) as trial, suppress(Unfinished, OSError):
            # However the trial ends, the traces hold what it loaded until then.
            trial.result(time_limit_s, _TRIAL_LIMIT_MB)
        names = {name for trace in traces.iterdir() for name in _LOADED.findall(os.fsdecode(trace.read_bytes()))}
    files = {Path(shutil.which(name) or name).resolve() for name in (command[0], *names)}
    files |= {path for folder in dll_folders for path in folder.glob("*.dll")}
    digests = sorted(_file_digest(path) for path in files if path.is_file())
    return hashlib.sha256(b"".join(digests)).hexdigest()


def _run_traced(command: Sequence[str], environment: Mapping[str, str], traces: Path) -> None:
    """Run a command, with the loader asked to write into the folder `traces` what it loads."""
    tracing = {"LD_DEBUG": "libs", "LD_DEBUG_OUTPUT": str(traces / "linux"), "DYLD_PRINT_LIBRARIES": "1"}
    with (traces / "stderr").open("wb") as stderr, timed():
        subprocess.run(command, cwd=traces.parent, env={**environment, **tracing}, stderr=stderr)


def _file_digest(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
