"""The mesh that `mesh.tolerance` ended with, as a run keeps it for --resume."""

import io
import json
from dataclasses import asdict, replace
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from ferrofenics.data.mesh.raw import Group, RawMesh
from ferrofenics.data.storage.files import write_atomically
from ferrofenics.errors import InputError

FILE_NAME = "checkpoint/mesh.npz"
FORMAT_VERSION = 1


def write_refined(run: Path, raw: RawMesh, source: str) -> None:
    """`source` is the fingerprint of the mesh that it was refined from."""
    groups = [
        asdict(replace(each, members=np.zeros(0, bool))) | {"members": None} for each in raw.groups
    ]
    plain = {key: getattr(raw, key) for key in ("shape", "degree", "notes", "warnings", "unit")}
    text = json.dumps({"format": FORMAT_VERSION, "source": source, "groups": groups, "mesh": plain})
    arrays = [
        raw.points,
        raw.cells,
        np.asarray(raw.missing),
        *(each.members for each in raw.groups),
    ]
    np.savez_compressed(content := io.BytesIO(), *arrays, text=text)
    write_atomically(run / FILE_NAME, content.getvalue())


def read_refined(run: Path, source: str) -> RawMesh | None:
    """None unless the run refined this source."""
    if not (path := run / FILE_NAME).exists():
        return None
    try:
        with np.load(path) as stored:
            info = json.loads(str(stored["text"]))
            if info["format"] > FORMAT_VERSION:
                raise InputError(f"{path} was written by a newer ferrofenics. Upgrade to read it.")
            points, cells, missing, *members = (stored[f"arr_{i}"] for i in range(len(stored) - 1))
        groups = [
            Group(**each | {"members": own})
            for each, own in zip(info["groups"], members, strict=True)
        ]
    except (OSError, ValueError, LookupError, EOFError, BadZipFile) as error:
        raise InputError(
            f"cannot resume: {path} is damaged ({error}). Start anew with --overwrite."
        ) from error
    raw = RawMesh(points=points, cells=cells, groups=groups, missing=missing, **info["mesh"])
    return raw if info["source"] == source else None
