"""Has the worker read a file into plain arrays, on one process."""

import pickle
import tempfile
from dataclasses import replace
from pathlib import Path

from ferrofenics.base.inputs import require_file
from ferrofenics.base.lifeline import Child
from ferrofenics.base.limits import MAX_MESH_BYTES
from ferrofenics.data.mesh.raw import RawMesh
from ferrofenics.data.mesh.request import MeshRequest
from ferrofenics.errors import FerrofenicsError, InputError


def read_raw(request: MeshRequest) -> RawMesh:
    path = request.path
    require_file(path, MAX_MESH_BYTES, "mesh file")
    with tempfile.TemporaryDirectory(prefix="ferrofenics-") as scratch:
        answer = Path(scratch, "mesh.pickle")
        task = (replace(request, path=path.absolute()), answer)
        status, _, last_line = Child(__package__, task).wait()
        result = pickle.loads(answer.read_bytes()) if answer.exists() else None
    if isinstance(result, RawMesh):
        return result
    if result is not None:
        raise result
    if "cannot open shared object" in last_line or "No module named" in last_line:
        raise FerrofenicsError(
            f"gmsh does not start: {last_line}. On Debian or Ubuntu: apt-get install libglu1-mesa "
            "libgl1 libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1. Where pip has no "
            "gmsh, as on aarch64: conda install -c conda-forge python-gmsh"
        )
    if status == 0:
        raise InputError(f"{path} ended gmsh before the mesh was read. Remove the line Exit;")
    raise InputError(
        f"gmsh crashed or ran out of memory on {path} (status {status}) {last_line}. "
        "Open the file in gmsh to see whether it is damaged or its mesh too fine."
    )
