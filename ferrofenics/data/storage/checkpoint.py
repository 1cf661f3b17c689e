"""Checkpoints: one file of cell records per rank, and a manifest that makes them valid.

Records are keyed by the cell's number in the mesh file, so any number of ranks can read them.
docs/results.md describes the format.
"""

import io
import json
import shutil
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ferrofenics.base.arrays import Floats
from ferrofenics.base.parallel import on_root, together
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.storage import vtk_files
from ferrofenics.data.storage.files import write_atomically, writing
from ferrofenics.data.storage.history import read_summary
from ferrofenics.errors import InputError

FORMAT_VERSION = 4
_KEPT = 2  # the older one stands in if the newer is damaged
_MANIFEST = "manifest.json"


class DamagedCheckpoint(InputError):
    pass


@dataclass(frozen=True)
class Checkpoint:
    info: dict[str, Any]  # the same on all ranks
    arrays: dict[str, Floats]  # a row for each local cell


def saved_steps(run: Path) -> list[Path]:
    """The folders of complete checkpoints, newest first."""
    return sorted(
        (file.parent for file in run.glob(f"checkpoint/step-*/{_MANIFEST}")), reverse=True
    )


def _checksum(content: Mapping[str, Any]) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


def save(run: Path, step: int, part: Part, checkpoint: Checkpoint) -> None:
    write(run / "checkpoint" / f"step-{step:07d}", part, checkpoint)
    on_root(part.comm, lambda: [*map(discard, saved_steps(run)[_KEPT:])])


def write(folder: Path, part: Part, checkpoint: Checkpoint) -> None:
    layout = [(name, "<f8", rows.shape[1:]) for name, rows in checkpoint.arrays.items()]
    records = np.empty(part.cell_count, dtype=[("cell", "<i8"), *layout])
    for name, rows in {"cell": part.cell_ids, **checkpoint.arrays}.items():
        records[name] = rows
    stream = io.BytesIO()
    np.save(stream, records)
    content = stream.getvalue()
    with together(part.comm), writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(folder / f"rank-{part.comm.rank}.npy", content)
    checksums = part.comm.gather(zlib.crc32(content))

    def commit() -> None:
        manifest = {"format": FORMAT_VERSION, "files": checksums, **checkpoint.info}
        manifest["checksum"] = _checksum(manifest)
        write_atomically(folder / _MANIFEST, json.dumps(manifest, indent=1).encode())

    on_root(part.comm, commit)


def discard(folder: Path) -> None:
    with writing(folder):
        (folder / _MANIFEST).unlink(missing_ok=True)
        shutil.rmtree(folder)


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / _MANIFEST).read_bytes())
        newer = manifest["format"] > FORMAT_VERSION
        if not newer and manifest.pop("checksum") != _checksum(manifest):
            raise ValueError("its checksum is wrong")
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise DamagedCheckpoint(f"{folder / _MANIFEST} is damaged ({error})") from error
    if newer:
        raise InputError(f"{folder} was written by a newer ferrofenics. Upgrade to read it.")
    return manifest


def newest_manifest(run: Path) -> dict[str, Any] | None:
    """Whoever goes on to read the run reports what is wrong with it."""
    for folder in saved_steps(run):
        with suppress(InputError):
            return read_manifest(folder)
    return None


def is_revolved(run: Path) -> bool:
    manifest = newest_manifest(run)
    return manifest is not None and manifest["identity"]["model"].get("plane") == "axisymmetric"


def _verify(file: Path, expected: int) -> None:
    checksum = 0
    try:
        with file.open("rb") as stream:
            while block := stream.read(2**22):
                checksum = zlib.crc32(block, checksum)
    except OSError as error:
        raise DamagedCheckpoint(f"{file} is damaged ({error.strerror})") from error
    if checksum != expected:
        raise DamagedCheckpoint(f"{file} is damaged (its checksum is wrong)")


def read_arrays(folder: Path, manifest: Mapping[str, Any], part: Part) -> dict[str, Floats]:
    """This rank's rows. The files are mapped, so other ranks' rows are not loaded."""
    files = [folder / f"rank-{rank}.npy" for rank in range(len(manifest["files"]))]
    with together(part.comm):
        for index in range(part.comm.rank, len(files), part.comm.size):
            _verify(files[index], manifest["files"][index])
    arrays: dict[str, Floats] = {}
    with together(part.comm):
        for file in files:
            records = np.load(file, mmap_mode="r")
            _, theirs, ours = np.intersect1d(records["cell"], part.cell_ids, True, True)
            for name in records.dtype.names[1:]:
                shape = (part.cell_count, *records.dtype[name].shape)
                arrays.setdefault(name, np.full(shape, np.nan))[ours] = records[name][theirs]
    return arrays


def stored_place(run: Path, manifest: Mapping[str, Any]) -> dict[str, Any]:
    """The mesh's anchor and unit. Before format 4, only the results tell them, if they are kept."""
    if "place" in manifest["identity"]:
        return manifest["identity"]["place"]
    place = {}
    with suppress(InputError, OSError, ValueError, LookupError):
        mesh = read_summary(run)["mesh"]
        place["unit"] = mesh["unit"]
        for file in run.glob("fields/step-0000000-rank-*.vtu"):
            cells, points = vtk_files.read_arrays(file, "cell", "points")
            for nodes in points.reshape(len(cells), -1, 3)[cells == 0]:
                place["anchor"] = nodes[0, : mesh["dimension"]].tolist()
    return place


def final_polarization(run: Path, part: Part, revolved: bool) -> Floats | None:
    """P over its remanent value, at the end of a finished run.

    None unless that has this mesh, in the same place and for the same kind of body.
    """

    def newest() -> tuple[Path, dict[str, Any], dict[str, Any], bool]:
        if not (steps := saved_steps(run)):
            raise InputError(f"{run} holds no run. Run the poling case first, with --output there.")
        manifest = read_manifest(steps[0])
        return steps[0], manifest, stored_place(run, manifest), is_revolved(run)

    folder, manifest, place, was_revolved = on_root(part.comm, newest)
    if not manifest["finished"]:
        raise InputError(f"the run in {run} is unfinished. Finish it with --resume.")
    if manifest["identity"]["mesh"] != part.fingerprint() or was_revolved != revolved:
        return None
    if not part.is_anchored_at(place.get("anchor", part.anchor)):
        return None
    arrays = read_arrays(folder, manifest, part)
    return arrays.get("poling", arrays["switching"][:, : part.dim])  # before format 3 they are one
