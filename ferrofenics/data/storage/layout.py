"""setup.npz: the part's outer faces, and the faces of each group that the case uses."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from ferrofenics.base.arrays import Floats

FILE_NAME = "setup.npz"


@dataclass(frozen=True)
class Layout:
    """Pieces are [piece, 4, 3] in the mesh's unit. Those with fewer corners repeat their last."""

    dim: int
    body: dict[str, Floats]  # by material: its cells in 2D, and its outer facets in 3D
    groups: dict[str, Floats]  # by what they are for

    def to_bytes(self) -> bytes:
        pieces = [each.astype(np.float32) for each in (*self.body.values(), *self.groups.values())]
        names = [np.array(list(each), dtype=str) for each in (self.body, self.groups)]
        np.savez_compressed(
            stream := io.BytesIO(), *pieces, dim=self.dim, body=names[0], groups=names[1]
        )
        return stream.getvalue()

    @classmethod
    def read(cls, path: Path) -> Self:
        with np.load(path) as file:
            pieces = (file[f"arr_{index}"] for index in range(len(file.files)))
            body, groups = ({str(n): next(pieces) for n in file[key]} for key in ("body", "groups"))
            return cls(int(file["dim"]), body, groups)
