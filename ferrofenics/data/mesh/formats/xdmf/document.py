"""The parts of an XDMF document: its kinds of cell, and its data."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from ferrofenics.base.inputs import note_input, require_file
from ferrofenics.base.limits import MAX_MESH_BYTES
from ferrofenics.errors import InputError

FORMAT_VERSION = 2  # of the meshes that we write


class Cell(NamedTuple):
    dim: int
    shape: str  # as in basix
    nodes: int
    code: int  # in a mixed topology


CELLS = {
    "polyvertex": Cell(0, "point", 1, 1),
    "polyline": Cell(1, "interval", 2, 2),
    "edge_3": Cell(1, "interval", 3, 34),
    "triangle": Cell(2, "triangle", 3, 4),
    "triangle_6": Cell(2, "triangle", 6, 36),
    "quadrilateral": Cell(2, "quadrilateral", 4, 5),
    "quadrilateral_8": Cell(2, "quadrilateral", 8, 37),
    "quadrilateral_9": Cell(2, "quadrilateral", 9, 35),
    "tetrahedron": Cell(3, "tetrahedron", 4, 6),
    "tetrahedron_10": Cell(3, "tetrahedron", 10, 38),
    "pyramid": Cell(3, "pyramid", 5, 7),
    "pyramid_13": Cell(3, "pyramid", 13, 39),
    "wedge": Cell(3, "prism", 6, 8),
    "wedge_15": Cell(3, "prism", 15, 40),
    "wedge_18": Cell(3, "prism", 18, 41),
    "hexahedron": Cell(3, "hexahedron", 8, 9),
    "hexahedron_20": Cell(3, "hexahedron", 20, 48),
    "hexahedron_24": Cell(3, "hexahedron", 24, 49),
    "hexahedron_27": Cell(3, "hexahedron", 27, 50),
}


def parsed(path: Path) -> ElementTree.Element:
    require_file(path, MAX_MESH_BYTES, "mesh file")
    try:
        return ElementTree.parse(path).getroot()
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is truncated or no XDMF ({error}). Export it again.") from error


@contextmanager
def dataset(item: ElementTree.Element, folder: Path) -> Iterator[Any]:
    import h5py  # slow to import

    name, _, key = (item.text or "").strip().rpartition(":")
    note_input(folder / name)
    with h5py.File(folder / name, "r", locking=False) as file:
        yield file[key]


def values_of(parent: ElementTree.Element, folder: Path) -> np.ndarray:
    """Of its one DataItem, with a row for each entry."""
    (item,) = parent.findall("DataItem")
    shape, text = [*map(int, item.attrib["Dimensions"].split())], (item.text or "").strip()
    if item.get("Format") == "HDF":
        with dataset(item, folder) as data:
            return data[()].reshape(shape[0], -1)
    if item.get("Format") != "Binary":
        return np.array(text.split(), dtype=float).reshape(shape[0], -1)
    kind = (item.get("DataType") or item.get("NumberType", "Float"))[0].lower()
    order = ">" if item.get("Endian") == "Big" else "<"
    require_file(folder / text, MAX_MESH_BYTES, "data file of the mesh")
    values = np.fromfile(folder / text, f"{order}{kind}{item.get('Precision', 4)}")
    return values.reshape(shape[0], -1)
