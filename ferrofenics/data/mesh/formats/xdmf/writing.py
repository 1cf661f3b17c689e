"""A part as XDMF in the layout of DOLFINx.

DOLFINx's own writer aborts inside HDF5 when the disk is full, so the files are made in memory.
"""

import io
import json
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import basix
import dolfinx
import numpy as np

from ferrofenics.base.arrays import Ints
from ferrofenics.base.parallel import together
from ferrofenics.data.mesh.formats.xdmf.document import CELLS, FORMAT_VERSION
from ferrofenics.data.mesh.part import Part
from ferrofenics.data.mesh.refining import in_file_order

_NAMES = {(cell.shape, cell.nodes): name.capitalize() for name, cell in CELLS.items()}
_NAMES["interval", 2] = "PolyLine"


class _Document:
    def __init__(self, data_file: str) -> None:
        self.root = Element(
            "Xdmf", {"Version": "3.0", "xmlns:xi": "https://www.w3.org/2001/XInclude"}
        )
        self.domain, self._data_file = SubElement(self.root, "Domain"), data_file
        self._arrays: dict[str, np.ndarray] = {}

    def add_data(self, parent: Element, values: np.ndarray) -> None:
        self._arrays[key := f"/data{len(self._arrays)}"] = values
        kind = "Float" if values.dtype.kind == "f" else "Int"
        shape, size = " ".join(map(str, values.shape)), str(values.itemsize)
        item = SubElement(
            parent, "DataItem", Dimensions=shape, NumberType=kind, Precision=size, Format="HDF"
        )
        item.text = f"{self._data_file}:{key}"

    def add_grid(self, name: str, shape: str, nodes: Ints) -> Element:
        """`nodes` are in basix's order."""
        grid, (count, width) = (
            SubElement(self.domain, "Grid", Name=name, GridType="Uniform"),
            nodes.shape,
        )
        topology = SubElement(grid, "Topology", TopologyType=_NAMES[shape, width])
        topology.attrib |= {"NumberOfElements": str(count), "NodesPerElement": str(width)}
        order = np.argsort(dolfinx.cpp.io.perm_vtk(dolfinx.mesh.CellType[shape], width))
        self.add_data(topology, nodes[:, order].astype(np.int64))
        return grid

    def add_tags(self, name: str, shape: str, nodes: Ints, values: Ints | int) -> None:
        grid = self.add_grid(name, shape, nodes)
        SubElement(grid, "xi:include", xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)")
        attribute = SubElement(grid, "Attribute", Name=name, AttributeType="Scalar", Center="Cell")
        self.add_data(attribute, np.full(len(nodes), values, dtype=np.int32)[:, None])

    def data(self) -> bytes:
        import h5py  # slow to import

        with h5py.File(stream := io.BytesIO(), "w") as file:
            for key, values in self._arrays.items():
                file[key] = values
        return stream.getvalue()


def xdmf_files(part: Part, stem: str) -> dict[str, bytes]:
    """The contents by name, on rank 0. Each group has a grid, since a cell may be in several.

    DOLFINx cannot tag the facets of prisms, so their cells are tagged with a bit for each facet.
    """
    geometry, numbering = part.mesh.geometry, part.mesh.geometry.index_map()
    local = geometry.dofmaps[0][: part.cell_count]
    cells = in_file_order(part, numbering.local_to_global(local.ravel()).reshape(local.shape))
    points = part.comm.gather(geometry.x[: numbering.size_local, : part.dim])
    groups = {
        f"group_{index}": (group, in_file_order(part, group.members))
        for index, group in enumerate(part.groups)
        if group.dim >= part.dim - 1 and not group.defect and part.size_of(group)
    }
    is_apart = part.has_mixed_facets and part.geometry.element.degree > 1
    nodes = in_file_order(part, part.geometry.origins + part.geometry.offsets) if is_apart else None
    files: dict[str, bytes] = {}
    with together(part.comm):
        if points:
            document, on_cells = _Document(f"{stem}.h5"), {}
            mesh = document.add_grid("mesh", part.shape, cells)
            places = SubElement(mesh, "Geometry", GeometryType="XYZ"[: part.dim])
            document.add_data(places, np.concatenate(points))
            for name, (group, members) in groups.items():
                if group.dim == part.dim:
                    document.add_tags(name, part.shape, cells[members], group.number or 0)
                elif part.has_mixed_facets:
                    bits = members @ (1 << np.arange(members.shape[1]))
                    document.add_tags(name, part.shape, cells[bits > 0], bits[bits > 0])
                    on_cells[name] = group.number
                else:
                    document.add_tags(name, *_facets(part, cells, members), group.number or 0)
            own = {
                "format": FORMAT_VERSION,
                "names": {name: group.name for name, (group, _) in groups.items()},
                "height": part.height,
                "facets_on_cells": on_cells,
                "notes": part.notes,
                "points": [[g.name, g.number, g.points] for g in part.groups if g.points],
            }
            if nodes is not None:  # XDMF has no curved prisms that DOLFINx reads
                np.save(stream := io.BytesIO(), nodes)
                own["nodes"], files[f"{stem}.nodes.npy"] = f"{stem}.nodes.npy", stream.getvalue()
            SubElement(document.domain, "Information", Name="ferrofenics", Value=json.dumps(own))
            indent(document.root)
            files[f"{stem}.h5"] = document.data()
            files[f"{stem}.xdmf"] = tostring(document.root, "utf-8", xml_declaration=True)
    return files


def _facets(part: Part, cells: Ints, members: Ints) -> tuple[str, Ints]:
    """Their shape and their nodes, each facet once."""
    element, (owners, sides) = part.geometry.element, np.nonzero(members)
    nodes = cells[owners[:, None], np.array(element.entity_closure_dofs[-2])[sides]]
    first = np.unique(np.sort(nodes), axis=0, return_index=True)[1]
    return basix.cell.subentity_types(element.cell_type)[-2][0].name, nodes[first]
