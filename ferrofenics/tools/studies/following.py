"""Follows a resonance from one run to another by its shape."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self
from zipfile import BadZipFile

import numpy as np

from ferrofenics.data.storage.history import read_summary
from ferrofenics.data.storage.shapes import Shapes, shapes_file
from ferrofenics.errors import InputError

_ALIKE = 0.5
_RIVAL = 0.5  # of the best likeness


@dataclass(frozen=True)
class Resonances:
    """Those of a run's last measured stage."""

    hertz: list[float]
    main: int
    shapes: Shapes

    @classmethod
    def of(cls, run: Path) -> Self | None:
        with suppress(InputError, OSError, LookupError, ValueError, BadZipFile):
            *_, figures = read_summary(run)["small_signal"].values()
            pairs, shapes = figures["resonances"], Shapes.read(run / shapes_file(figures["step"]))
            main = [each["main"] for each in pairs].index(True)
            return cls([each["resonance"] for each in pairs], main, shapes)
        return None


@dataclass(frozen=True)
class Match:
    index: int | None  # None if it is lost
    words: str = ""


def follow(known: Resonances, index: int, run: Resonances | None) -> Match:
    """Which resonance of `run` is the known one of that index."""
    lost = (
        f"the resonance is lost: none has the shape of that at {known.hertz[index]:.6g} Hz in the "
        "nearest run. Widen the frequencies, or take smaller steps."
    )
    if run is None or run.shapes.centres.shape[1] != known.shapes.centres.shape[1]:
        return Match(None, lost)
    likeness = known.shapes.likeness(run.shapes)
    best, *rivals = map(int, np.argsort(-likeness[index]))
    if likeness[index, best] < _ALIKE:
        return Match(None, lost)
    if rivals and likeness[index, rivals[0]] > _RIVAL * likeness[index, best]:
        return Match(
            best,
            f"the resonance mixes with that at {run.hertz[rivals[0]]:.6g} Hz, which may be meant",
        )
    for other, theirs in enumerate(likeness.argmax(axis=1)):
        is_known = likeness[other, theirs] >= _ALIKE and theirs != best
        if is_known and other != index and (other < index) != (theirs < best):
            return Match(best, f"the resonance has crossed that at {run.hertz[theirs]:.6g} Hz")
    return Match(best)
