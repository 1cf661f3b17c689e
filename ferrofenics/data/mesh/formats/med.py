"""Salome's meshes. gmsh reads the cells and their groups, but not the groups of nodes.

It skips the kinds of cell that it does not know, and refuses files newer than its library. So it
may be given a copy in which neither occurs.
"""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
from scipy.spatial import KDTree

from ferrofenics.base.arrays import Floats
from ferrofenics.data.case.text import decode
from ferrofenics.data.mesh.formats.node_sets import NodeSets
from ferrofenics.data.mesh.meshing.session import Session
from ferrofenics.data.mesh.raw import SourceMesh
from ferrofenics.errors import InputError

_NAME_LENGTH = 80
_UNREAD = {"POE": "polyhedra", "POG": "polygons", "PO2": "polygons", "O12": "hexagonal prisms"}
_KNOWN = "PO1 SE2 SE3 TR3 TR6 QU4 QU8 QU9 TE4 T10 PY5 P13 PE6 P15 HE8 H20 H27"
# The kind that is left without the nodes on faces, and its code: 100 dimensions plus nodes.
_REDUCED = {"TR7": ("TR6", 206), "P18": ("P15", 315)}
_NEWEST = (4, 1)  # later versions lay out a mesh in the same way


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


def _step_of(file: h5py.File, name: str) -> h5py.Group:
    mesh = file["ENS_MAA"][name]
    return mesh if "NOE" in mesh else next(iter(mesh.values()))


def _reduce(cells: h5py.Group, kind: str) -> None:
    """Join the cells of this kind to those that lack their last nodes."""
    plain, code = _REDUCED[kind]
    blocks = [cells[each] for each in (plain, kind) if each in cells]
    counts = [int(each["NOD"].attrs["NBR"]) for each in blocks]
    pairs = list(zip(blocks, counts, strict=True))
    arrays = {
        "NOD": np.hstack([b["NOD"][()].reshape(-1, n)[: code % 100] for b, n in pairs]).ravel(),
        "FAM": np.hstack([b["FAM"][()] if "FAM" in b else np.zeros(n, int) for b, n in pairs]),
    }
    attributes, integers = dict(blocks[0]["NOD"].attrs), blocks[0]["NOD"].dtype
    cells.pop(kind) if plain in cells else cells.move(kind, plain)
    cells[plain].clear()
    for name, values in arrays.items():
        cells[plain][name] = values.astype(integers)
        cells[plain][name].attrs.update(attributes)
        cells[plain][name].attrs.modify("NBR", sum(counts))
    cells[plain].attrs.modify("GEO", code)
    for each in cells.values():  # gmsh takes the numbers of all elements, or else counts them
        each.pop("NUM", None)


def _readable_copy(session: Session, name: str, kinds: list[str]) -> Path:
    copy = Path(shutil.copyfile(session.path, session.scratch / session.path.name))
    with h5py.File(copy, "r+", locking=False) as file:
        version = file["INFOS_GENERALES"].attrs
        for key, number in zip(("MAJ", "MIN"), min(_version(file), _NEWEST), strict=True):
            version.modify(key, number)
        for kind in kinds:
            _reduce(_step_of(file, name)["MAI"], kind)
            session.notes.append(f"the {kind} cells are read as {_REDUCED[kind][0]}")
    return copy


def _version(file: h5py.File) -> tuple[int, ...]:
    return tuple(int(file["INFOS_GENERALES"].attrs[key]) for key in ("MAJ", "MIN"))


def _inspect(session: Session) -> tuple[Path, dict[str, Floats]]:
    """The file that gmsh is to read, and the groups of nodes."""
    path = session.path
    try:
        with h5py.File(path, "r", locking=False) as file:
            if len(names := list(file["ENS_MAA"])) != 1:
                raise InputError(
                    f"{path.name} holds {len(names)} meshes ({', '.join(names)}). Export one "
                    "alone; in Salome, Build Compound joins several."
                )
            step = _step_of(file, names[0])
            others = [kind for kind in step.get("MAI", {}) if kind not in _KNOWN.split()]
            for kind in (kind for kind in others if kind not in _REDUCED):
                cells = _UNREAD.get(kind, f"cells of the kind {kind}")
                raise InputError(f"{path.name} has {cells}. Mesh it with standard cells.")
            if others or _version(file) > _NEWEST:
                path = _readable_copy(session, names[0], others)
            return path, dict(_node_groups(file, names[0], step["NOE"]))
    except (OSError, KeyError, ValueError, StopIteration, RuntimeError) as error:
        raise InputError(
            f"the mesh file {path} is truncated, or no MED file ({error}). Export it again."
        ) from error


def read(session: Session) -> SourceMesh:
    path, node_groups = _inspect(session)
    mesh = session.through_gmsh(lambda: session.merge(path))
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
