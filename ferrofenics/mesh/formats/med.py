"""Salome's meshes. gmsh reads the cells and their groups, but not the groups of nodes."""

from collections.abc import Iterator
from dataclasses import replace

import h5py
import numpy as np
from scipy.spatial import KDTree

from ferrofenics.arrays import Floats
from ferrofenics.case.text import decode
from ferrofenics.errors import InputError
from ferrofenics.mesh.formats.node_sets import NodeSets
from ferrofenics.mesh.meshing.session import Session
from ferrofenics.mesh.raw import SourceMesh

_NAME_LENGTH = 80
_UNREAD = {"POE": "polyhedra", "POG": "polygons", "PO2": "polygons", "O12": "hexagonal prisms"}


def _node_groups(file: h5py.File, name: str, nodes: h5py.Group) -> Iterator[tuple[str, Floats]]:
    """Names and points. Each node is in one family, and a family is in any number of groups."""
    if "FAM" not in nodes:
        return
    families = file.get(f"FAS/{name}/NOEUD") or file.get(f"ENS_MAA/{name}/FAS/NOEUD") or {}
    numbers: dict[str, list[int]] = {}
    for family in families.values():
        names = family["GRO/NOM"][()].tobytes() if "GRO" in family else b""
        for start in range(0, len(names) - _NAME_LENGTH + 1, _NAME_LENGTH):
            text = decode(names[start : start + _NAME_LENGTH].partition(b"\0")[0])[0]
            numbers.setdefault(text.strip(), []).append(family.attrs["NUM"])
    of_node = nodes["FAM"][()]
    points = nodes["COO"][()].reshape(-1, len(of_node)).T
    for group, some in numbers.items():
        yield group, np.pad(points[np.isin(of_node, some)], ((0, 0), (0, 3 - points.shape[1])))


def _inspect(session: Session) -> dict[str, Floats]:
    path = session.path
    try:
        with h5py.File(path, "r", locking=False) as file:
            if len(names := list(file["ENS_MAA"])) != 1:
                raise InputError(
                    f"{path.name} holds {len(names)} meshes ({', '.join(names)}). Export one "
                    "alone; in Salome, Build Compound joins several."
                )
            mesh = file["ENS_MAA"][names[0]]
            step = mesh if "NOE" in mesh else next(iter(mesh.values()))
            for kind in _UNREAD.keys() & step.get("MAI", {}).keys():
                raise InputError(f"{path.name} has {_UNREAD[kind]}. Mesh it with standard cells.")
            return dict(_node_groups(file, names[0], step["NOE"]))
    except (OSError, KeyError, ValueError, StopIteration, RuntimeError) as error:
        raise InputError(
            f"the mesh file {path} is truncated, or no MED file ({error}). Export it again."
        ) from error


def read(session: Session) -> SourceMesh:
    node_groups = _inspect(session)
    mesh = session.through_gmsh(session.merge)
    if not node_groups:
        return mesh
    tree, sets = KDTree(mesh.points), NodeSets(mesh)
    reach = 1e-12 * np.ptp(mesh.points, axis=0).max()
    members = {
        name: np.array(
            [node for near in tree.query_ball_point(points, reach) for node in near], int
        )
        for name, points in node_groups.items()
    }
    return replace(mesh, groups=mesh.groups + sets.beside(mesh.groups, members, session.notes))
