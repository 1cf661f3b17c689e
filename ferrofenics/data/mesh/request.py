"""Which mesh to read, and how."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self

from ferrofenics.errors import InputError

if TYPE_CHECKING:  # the worker does without pydantic
    from ferrofenics.data.case.schema import MeshSection

type Origin = Literal["script", "cad", "finished"]

STEP_SUFFIXES = (".step", ".stp")
# By suffix: the module in `formats`.
_FORMATS = {
    ".geo": "geo",
    **dict.fromkeys((*STEP_SUFFIXES, ".brep"), "cad"),
    **{suffix: suffix[1:] for suffix in (".msh", ".xdmf", ".med", ".unv")},
    ".inp": "abaqus",
    **dict.fromkeys((".bdf", ".nas", ".fem"), "nastran"),
}
_ORIGINS: dict[str, Origin] = {"geo": "script", "cad": "cad"}


@dataclass(frozen=True)
class MeshRequest:
    path: Path
    unit: float | None  # None: the one that a STEP file states
    parameters: dict[str, float] = field(default_factory=dict)
    size: float | None = None
    join: bool = False
    refine: float = 1.0  # the factor by which cells get smaller
    mend: bool = True
    own_readers: bool = True
    fragment: bool = True  # whether `join` may cut the geometry, or only merge nodes
    curved: bool = False  # whether cells follow round faces, whatever a script says

    @classmethod
    def of(cls, mesh: "MeshSection", mend: bool = True, own_readers: bool = True) -> Self:
        return cls(
            mesh.file,
            mesh.unit,
            mesh.parameters,
            mesh.size,
            mesh.join,
            mesh.refine,
            mend,
            own_readers,
            curved=bool(mesh.curved),
        )

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @property
    def origin(self) -> Origin:
        return _ORIGINS.get(self.format, "finished")

    @property
    def format(self) -> str:
        name = _FORMATS[self.suffix]
        return "released" if name in ("nastran", "unv") and not self.own_readers else name

    def check(self) -> None:
        name = self.path.name
        if self.suffix not in _FORMATS:
            cure = "Export it as one of them."
            if self.suffix in (".stl", ".iges", ".igs"):
                cure = (
                    f'Export it as STEP, or write a .geo file: Merge "{name}"; '
                    "Surface Loop(1) = Surface{:}; Volume(1) = {1};"
                )
            raise InputError(f"mesh.file: {name} is none of {', '.join(_FORMATS)}. {cure}")
        if self.parameters and self.origin != "script":
            raise InputError(
                f"mesh.parameters: {name} has none, so they would change nothing. Remove them, "
                "or use the .geo file."
            )
        if self.size and self.origin == "finished":
            raise InputError(
                f"mesh.size: {name} is meshed already, so it would change nothing. Remove it."
            )
        if self.curved and self.origin == "finished":
            raise InputError(f"mesh.curved: {name} does not hold the part's shape. Remove it.")
