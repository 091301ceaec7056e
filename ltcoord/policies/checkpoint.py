"""The file from which training resumes, exactly where it was."""

import io
import zipfile
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from ltcoord.policies.knowledge import Family, Knowledge
from ltcoord.policies.training import Progress

FILE = "training.npz"
NEUTRAL_FILE = "training-neutral.npz"  # of the policy without CVaR, beside which a cautious one is shown
_FIGURES = [each.name for each in fields(Progress) if each.name != "knowledge"]


def content(progress: Progress, key: str) -> bytes:
    """The file's bytes. The key stands for all that the progress depends on."""
    arrays: dict[str, Any] = {name: getattr(progress, name) for name in _FIGURES}
    for stage, known in enumerate(progress.knowledge):
        for name, family in known._asdict().items():
            parts = {"constant": family.constant, "last_used": family.last_used, "matrix": family.matrix}
            if sp.issparse(matrix := family.matrix):
                parts |= {"matrix": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr}
                parts |= {"shape": matrix.shape}
            arrays |= {f"{stage}-{name}-{part}": values for part, values in parts.items()}
    buffer = io.BytesIO()
    np.savez(buffer, key=key, stages=len(progress.knowledge), **arrays)
    return buffer.getvalue()


def read(source: Path | bytes, key: str) -> Progress | None:
    """The progress in a file. None if there is no whole one with this key."""
    try:
        with np.load(source if isinstance(source, Path) else io.BytesIO(source)) as arrays:
            if arrays["key"] != key:
                return None
            knowledge = [
                Knowledge(*(_family(arrays, f"{stage}-{name}-") for name in Knowledge._fields))
                for stage in range(int(arrays["stages"]))
            ]
            return Progress(knowledge, **{name: arrays[name][()] for name in _FIGURES})
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None


def _family(arrays: Any, prefix: str) -> Family:
    matrix = arrays[f"{prefix}matrix"]
    if f"{prefix}indptr" in arrays:
        structure = arrays[f"{prefix}indices"], arrays[f"{prefix}indptr"]
        matrix = sp.csr_matrix((matrix, *structure), tuple(arrays[f"{prefix}shape"]))
    return Family(matrix, arrays[f"{prefix}constant"], arrays[f"{prefix}last_used"])
