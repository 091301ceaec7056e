"""The files of the stored instances. Each holds a whole programme, so no later change to the model can move it."""

import io
import json
import lzma
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ltcoord.corpus.instance import Instance
from ltcoord.nlp import storage

FOLDER = Path(__file__).parent / "stored"
INDEX = FOLDER / "index.json"


@cache
def index() -> dict[str, dict[str, dict[str, Any]]]:
    """By full name, coverage and form: the instance's file, its sizes, and its best known objective."""
    return json.loads(INDEX.read_bytes())


def read_instance(name: str, coverage: str, form: str) -> Instance:
    """The stored instance that the index lists under these keys."""
    entry = index()[name][coverage][form]
    content = lzma.decompress((FOLDER / entry["file"]).read_bytes())
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
        return Instance(
            name=name,
            coverage=coverage,
            form=entry["form"],
            variable_names=arrays["variable_names"].item().decode().split("\n"),
            constraint_names=arrays["constraint_names"].item().decode().split("\n"),
            variable_scales=arrays["variable_scales"],
            cost_scale=float(arrays["cost_scale"]),
            best_known=entry["best_known"],
            _standard=storage.from_arrays(arrays),
        )


def add_instance(instance: Instance, form: str) -> None:
    """Store an instance and list it in the index under this form. One that is stored is never written again."""
    arrays = storage.as_arrays(instance._standard) | {
        "variable_names": np.array("\n".join(instance.variable_names).encode()),
        "constraint_names": np.array("\n".join(instance.constraint_names).encode()),
        "variable_scales": instance.variable_scales,
        "cost_scale": np.array(instance.cost_scale),
    }
    content = io.BytesIO()
    np.savez(content, allow_pickle=False, **arrays)
    path = FOLDER / f"{instance.stem}.npz.xz"
    with path.open("xb") as file:
        file.write(lzma.compress(content.getvalue()))
    index().setdefault(instance.name, {}).setdefault(instance.coverage, {})[form] = {
        "file": path.name,
        "form": instance.form,
        "variables": len(instance.variable_names),
        "constraints": len(instance.constraint_names),
        "best_known": instance.best_known,
    }
    INDEX.write_text(json.dumps(index(), indent=1) + "\n", encoding="utf-8")
