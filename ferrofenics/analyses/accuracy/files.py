"""The files about the mesh's error: where it arises, and the refined mesh."""

import io
from pathlib import Path

import numpy as np

from ferrofenics.analyses.accuracy.estimate import Estimate
from ferrofenics.base.parallel import on_root
from ferrofenics.data.mesh.formats.xdmf.writing import xdmf_files
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.mesh.raw import RawMesh
from ferrofenics.data.mesh.refining import in_file_order
from ferrofenics.data.storage import ERROR_MAP, REFINED_MESH, refined_mesh
from ferrofenics.data.storage.files import write_atomically
from ferrofenics.data.storage.output import Output


def write_error_map(run: Path, estimate: Estimate) -> None:
    """Each cell's share of the larger errors, in the mesh's order."""
    errors = in_file_order(estimate.part, estimate.by_cell(0.5 * estimate.largest))
    np.save(content := io.BytesIO(), (errors / (errors.sum() or 1)).astype(np.float32))
    on_root(
        estimate.part.comm,
        lambda: write_atomically(run / ERROR_MAP, content.getvalue(), durable=False),
    )


def write_refined_mesh(run: Output, part: Part, raw: RawMesh | None, coarse: Part) -> str:
    """Returns a note. `raw` is given on rank 0."""
    source = coarse.whole_fingerprint()
    on_root(part.comm, lambda: refined_mesh.write_refined(run.folder, raw, source) if raw else None)
    files = xdmf_files(part, REFINED_MESH)
    on_root(part.comm, lambda: run.write(files))
    return (
        f"{coarse.total_cells:,} cells were refined to {part.total_cells:,}; {REFINED_MESH}.xdmf "
        "has them with all groups, for other cases"
    )
