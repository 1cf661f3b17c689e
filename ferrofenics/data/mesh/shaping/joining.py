"""Merges the nodes of a finished mesh that lie at the same place."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ferrofenics.base.arrays import length
from ferrofenics.data.mesh.raw import SourceMesh

# Of the part's size, which covers coordinates of six digits; but never a share of an edge.
_TOLERANCE, _SHARE_OF_EDGE = 2e-5, 0.01


def merge_nodes(mesh: SourceMesh) -> tuple[SourceMesh, int]:
    """Also returns how many nodes went."""
    points, shortest = mesh.points, np.inf
    for block in mesh.blocks:
        for first, second in zip(*np.triu_indices(len(block.corners), 1), strict=True):
            ends = points[block.vertices[:, [first, second]]]
            shortest = min(shortest, length(ends[:, 0] - ends[:, 1]).min())
    reach = min(_TOLERANCE * np.ptp(points, axis=0).max(), _SHARE_OF_EDGE * shortest)
    pairs = KDTree(points).query_pairs(reach, output_type="ndarray")
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(points),) * 2)
    count, labels = connected_components(graph, directed=False)
    # The last entry keeps the padding of facets' keys.
    kept = np.append(np.unique(labels, return_index=True)[1][labels], -1)
    groups = [
        replace(each, members=np.sort(kept[each.members])) if each.dim < mesh.dim else each
        for each in mesh.groups
    ]
    blocks = [replace(each, nodes=kept[each.nodes]) for each in mesh.blocks]
    return SourceMesh(points, blocks, groups), len(points) - count
