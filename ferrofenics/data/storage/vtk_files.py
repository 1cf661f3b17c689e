"""VTK's XML formats. Each rank writes its own piece, and nothing is gathered."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

type Arrays = Mapping[str, NDArray]

_TYPES = {"float64": "Float64", "int64": "Int64", "int32": "Int32", "uint8": "UInt8"}
SERIES_END = "</Collection></VTKFile>\n"


def _document(kind: str, body: str) -> str:
    # Version 2.2 fixes the order of the nodes of Lagrange hexahedra.
    return (
        f'<?xml version="1.0"?>\n<VTKFile type="{kind}" version="2.2" byte_order="LittleEndian" '
        f'header_type="UInt64">\n{body}'
    )


def _attributes(name: str, values: NDArray) -> str:
    components = values.shape[1] if values.ndim == 2 else 1
    return f'type="{_TYPES[values.dtype.name]}" Name="{name}" NumberOfComponents="{components}"'


def piece(sections: Mapping[str, Arrays]) -> list[bytes]:
    """A .vtu file, from the arrays of its Points, Cells, PointData and CellData."""
    points, cells = len(sections["Points"]["points"]), len(sections["Cells"]["types"])
    lines = [f'<UnstructuredGrid><Piece NumberOfPoints="{points}" NumberOfCells="{cells}">']
    blocks, offset = [], 0
    for section, arrays in sections.items():
        lines.append(f"<{section}>")
        for name, values in arrays.items():
            lines.append(
                f'<DataArray {_attributes(name, values)} format="appended" offset="{offset}"/>'
            )
            blocks += [np.uint64(values.nbytes).tobytes(), values.tobytes()]
            offset += 8 + values.nbytes
        lines.append(f"</{section}>")
    lines.append('</Piece></UnstructuredGrid>\n<AppendedData encoding="raw">\n_')
    head = _document("UnstructuredGrid", "\n".join(lines)).encode()
    return [head, *blocks, b"\n</AppendedData>\n</VTKFile>\n"]


def index_of_pieces(sections: Mapping[str, Arrays], files: Iterable[str]) -> bytes:
    """A .pvtu file."""
    lines = ['<PUnstructuredGrid GhostLevel="0">']
    for section in ("Points", "PointData", "CellData"):
        arrays = [f"<PDataArray {_attributes(*each)}/>" for each in sections[section].items()]
        lines += [f"<P{section}>", *arrays, f"</P{section}>"]
    lines += [f'<Piece Source="{file}"/>' for file in files]
    return _document(
        "PUnstructuredGrid", "\n".join([*lines, "</PUnstructuredGrid></VTKFile>\n"])
    ).encode()


def series(files: Mapping[float, str]) -> bytes:
    """A .pvd file, from files by their step or time."""
    lines = [f'<DataSet timestep="{step}" part="0" file="{file}"/>' for step, file in files.items()]
    return _document("Collection", "\n".join(["<Collection>", *lines, SERIES_END])).encode()


def read_arrays(path: Path, *names: str) -> list[NDArray]:
    """Arrays of a file that `piece` wrote, without loading the others."""
    with path.open("rb") as file:
        head, mark, _ = file.read(2**14).partition(b'<AppendedData encoding="raw">\n_')
        pattern = r'type="(\w+)" Name="(\w+)" NumberOfComponents="(\d+)".*offset="(\d+)"'
        entries = {name: rest for rest in re.findall(pattern, head.decode()) for name in rest[1:2]}
        arrays = []
        for kind, _, components, offset in (entries[name] for name in names):
            file.seek(len(head + mark) + int(offset))
            values = np.frombuffer(file.read(int.from_bytes(file.read(8), "little")), kind.lower())
            arrays.append(values.reshape(-1, int(components)) if components != "1" else values)
    return arrays
