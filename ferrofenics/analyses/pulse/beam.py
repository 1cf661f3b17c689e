"""The sound field in front of a face at one frequency: along the axis, over planes, and far off."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np

from ferrofenics.analyses.small_signal.loads.fluid import Radiation
from ferrofenics.base.arrays import Complexes, Floats
from ferrofenics.base.signals import outer_crossings
from ferrofenics.base.timing import activity
from ferrofenics.data.case.device.small_signal import Beam

_ALONG, _ROWS, _ACROSS = 400, 80, 61


def _main_lobe(x: Floats, y: Floats) -> float | None:
    """Its width 6 dB down. None if it does not fall that far."""
    top, is_low = int(y.argmax()), y < y.max() * 10**-0.3
    before, after = np.flatnonzero(is_low[:top]), top + np.flatnonzero(is_low[top:])
    if not (len(before) and len(after)):
        return None
    lobe = slice(before[-1], after[0] + 1)
    return float(np.diff(outer_crossings(x[lobe], y[lobe], y.max() * 10**-0.3))[0])


class BeamMeter:
    """Distances count from the face's rim, on the normal through its middle."""

    def __init__(
        self,
        comm: MPI.Comm,
        face: Radiation,
        unit: float,
        hertz: float,
        motion: Complexes,
        pause: Callable[[], None],
    ) -> None:
        self._comm, self._face, self._unit, self._pause = comm, face, unit, pause
        self._hertz, self._motion = hertz, motion
        self._wavelength = 1 / (hertz * face.slowness)
        depth = -face.patches.heights.min()
        self._depth = depth if depth > 0.01 * self._wavelength else 0.0  # of a bowl
        middle = np.average(face.sources.mean(axis=0), weights=face.patches.areas)
        self._middle = 0j if face.is_revolved else complex(middle)
        # The directions in the face's plane that are nearest to two of the part's axes.
        along = face.baffle.in_plane(np.eye(len(face.baffle.normal)))
        kept = sorted(np.argsort(-np.abs(along))[: len(along) - 1].tolist())
        self._directions = {"xyz"[i]: complex(along[i] / abs(along[i])) for i in kept}

    def _sizes(self, offsets: np.ndarray, heights: Floats) -> Floats:
        """The ranks share the points out."""
        offsets, heights = np.broadcast_arrays(offsets, heights)
        if self._face.is_revolved:
            offsets = np.abs(offsets).round(12) + 0j
        points, back = np.unique([offsets.ravel(), heights.ravel()], axis=1, return_inverse=True)
        angular, sizes = np.array([2 * np.pi * self._hertz + 0j]), np.zeros(points.shape[1])
        for start in range(0, len(sizes), 200):
            self._pause()
            with activity(f"the beam's point {start + 1:,} of {len(sizes):,}"):
                for i in range(
                    start + self._comm.rank, min(start + 200, len(sizes)), self._comm.size
                ):
                    place, height = self._middle + points[0, i], points[1, i].real
                    sizes[i] = abs(
                        self._face.pressure(angular, self._motion[None], place, height)[0]
                    )
        return self._comm.allreduce(sizes)[back.ravel()].reshape(offsets.shape)

    def _focus(self, heights: Floats, sizes: Floats) -> tuple[float, float] | None:
        """The last maximum, where the near field ends. A bowl has mere ripples behind its focus."""
        tops = 1 + np.flatnonzero((sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:]))
        least = (0.3 if self._depth else 0.03) * sizes[tops].max(initial=0)
        if not len(tops := tops[sizes[tops] > least]):
            return None
        finer = np.linspace(heights[tops[-1] - 1], heights[tops[-1] + 1], 21)
        own = self._sizes(np.zeros(1, complex), finer)
        return float(finer[own.argmax()]), float(own.max())

    def measure(self, beam: Beam) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        """Figures in SI, and tables by name."""
        unit, diameter, wavelength = self._unit, self._face.baffle.diameter, self._wavelength
        usual = 3 * max(diameter**2 / (4 * wavelength), diameter, wavelength)
        if self._depth:
            usual = min(usual, 2.5 * diameter**2 / (8 * self._depth))  # times a bowl's radius
        heights = np.linspace(0, beam.distance / unit if beam.distance else usual, _ALONG + 1)[1:]
        on_axis = self._sizes(np.zeros(1, complex), heights)
        figures: dict[str, Any] = {"frequency": self._hertz, "width": {}, "angle": {}}
        if focus := self._focus(heights, on_axis):
            figures |= {"focus": focus[0] * unit, "focal_pressure": focus[1]}
        half = beam.width / unit / 2 if beam.width else max(diameter, 3 * wavelength)
        offsets, rows = (
            np.linspace(-half, half, _ACROSS),
            heights[_ALONG // _ROWS - 1 :: _ALONG // _ROWS],
        )
        angles = np.linspace(
            -np.pi / 2, np.pi / 2, 2 * int(max(180, 16 * diameter / wavelength)) + 1
        )
        planes, lobes = [], []
        for name, direction in self._directions.items():
            sizes = self._sizes(offsets * direction, rows[:, None])
            across, along = (each.ravel() * unit for each in np.meshgrid(offsets, rows))
            planes.append(
                {
                    "across": [name] * sizes.size,
                    "offset": across,
                    "distance": along,
                    "pressure": sizes.ravel(),
                }
            )
            far = np.abs(
                self._face.far_field(
                    2 * np.pi * self._hertz, self._motion, np.sin(angles) * direction
                )
            )
            lobes.append(
                {"across": [name] * len(far), "angle": angles, "pressure_at_1_m": far * unit}
            )
            if spread := _main_lobe(angles, far):
                figures["angle"][name] = spread
            if focus:
                extent = (
                    np.ptp((self._face.sources * direction.conjugate()).real)
                    if len(self._directions) > 1
                    else diameter
                )
                fine = np.linspace(-1, 1, 161) * (2 * focus[0] * wavelength / extent + wavelength)
                if width := _main_lobe(fine, self._sizes(fine * direction, np.array([focus[0]]))):
                    figures["width"][name] = width * unit
        tables = {
            name: {key: np.concatenate([each[key] for each in pieces]) for key in pieces[0]}
            for name, pieces in (("beam_plane", planes), ("directivity", lobes))
        }
        return figures, tables | {"beam_axis": {"distance": heights * unit, "pressure": on_axis}}
