"""The choices of method that a run keeps when it is resumed by a later release."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Scheme:
    order: int | None = None  # applies if the case names none; None leaves it to the program
    mend_mesh: bool = True
    exact_patches: bool = True  # see fem/consistency.py
    own_readers: bool = True  # see mesh/formats/released.py

    @classmethod
    def of_checkpoint(cls, manifest: Mapping[str, Any]) -> Self:
        if manifest["format"] == 1:
            return cls(manifest["identity"]["model"]["order"], False, False, False)
        return cls(**{"own_readers": False} | manifest["scheme"])
