"""The schema of a case file. All values are in SI once validated."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Discriminator, Field, PrivateAttr, Tag, model_validator

from ferrofenics.base.inputs import Inputs
from ferrofenics.data.case.device.attachments import Attachment
from ferrofenics.data.case.device.small_signal import SmallSignal
from ferrofenics.data.case.fields import (
    CasePath,
    Count,
    GroupName,
    GroupNames,
    Number,
    Section,
    Temperature,
    Vector,
    at_most,
    si,
    within,
)
from ferrofenics.data.case.heat import Heat
from ferrofenics.data.case.materials.kinds import FromRun, Material
from ferrofenics.data.case.places import PlacedGroup
from ferrofenics.data.case.stages import Stage
from ferrofenics.data.case.units import ROOM, to_si

if TYPE_CHECKING:
    from ferrofenics.data.case.schedule import Ramp


def length_unit(value: object) -> float:
    """The size in metres of a unit written as "mm", "25.4 mm" or 0.001."""
    bare = isinstance(value, str) and not re.match(r"\s*[\d.+-]", value)
    return to_si(f"1 {value}" if bare else value, "m")


def _parameter(value: object) -> object:
    return float(value) if isinstance(value, bool) else value


def _probe_kind(value: object) -> str:
    return "<point>" if isinstance(value, list | tuple) else "<group>"


class MeshSection(Section):
    file: CasePath
    unit: Annotated[float, BeforeValidator(length_unit), within(1e-12, 1e3, "m")] | None = None
    parameters: dict[str, Annotated[Number, BeforeValidator(_parameter)]] = Field(default={})
    size: Annotated[Number, Field(gt=0)] | None = None
    join: Annotated[bool, Field(strict=True)] = False
    refine: Annotated[Number, Field(ge=1, le=16)] = 1.0
    curved: Annotated[bool, Field(strict=True)] | None = None
    tolerance: Annotated[Number, within(1e-5, 0.2, "", 'Write a percentage as "1 %".')] | None = (
        None
    )
    max_unknowns: Annotated[Count, Field(ge=1000)] | None = None

    @model_validator(mode="after")
    def _has_unit(self) -> Self:
        if self.unit is None and self.file.suffix.lower() not in (".step", ".stp"):
            raise ValueError('unit is missing; add it, such as unit = "mm"')
        if self.max_unknowns and not self.tolerance:
            raise ValueError("max_unknowns limits what a tolerance may add. Add one, or remove it.")
        return self


class ModelSection(Section):
    plane: Literal["strain", "stress", "axisymmetric"] | None = None
    order: Annotated[Count, Field(le=2)] = 1
    initial_charge: Literal["compensated", "uncompensated"] = "compensated"
    depth: Annotated[float, si("m"), within(1e-9, 1e3, "m")] | None = None
    copies: Annotated[Count, at_most(1_000_000)] = 1
    layers: Annotated[Count, at_most(1_000_000)] | None = None
    large_deflection: Annotated[bool, Field(strict=True)] | None = None
    mirrors: GroupNames | None = None
    initial_temperature: Temperature | None = None

    @model_validator(mode="after")
    def _depth_is_of_a_plane(self) -> Self:
        if self.depth and self.plane not in ("strain", "stress"):
            raise ValueError('depth belongs to plane = "strain" or "stress"; remove it')
        return self

    @property
    def multiple(self) -> float:
        """What turns a sum over the mesh, in SI, into one over the real part."""
        return self.copies * (self.layers or 1) * (self.depth or 1.0)

    @property
    def first_temperature(self) -> float:
        return self.initial_temperature or ROOM

    @property
    def names_order(self) -> bool:
        return "order" in self.model_fields_set

    @property
    def is_per_depth(self) -> bool:
        return self.plane in ("strain", "stress") and not self.depth


class SolverSection(Section):
    tolerance: Annotated[Number, Field(ge=1e-12, le=1e-3)] = 1e-7
    linear: Literal["auto", "direct", "iterative"] = "auto"
    max_iterations: Annotated[Count, Field(le=1000)] = 60
    max_bisections: Annotated[int, Field(strict=True, ge=0, le=20)] = 6
    verify: Annotated[bool, Field(strict=True)] = False


class OutputSection(Section):
    fields_every: Annotated[int, Field(strict=True, ge=0)] = 1


class Line(Section):
    start: Vector
    end: Vector
    points: Annotated[Count, Field(ge=2, le=100_000)] = 201


type Support = Literal["clamp", "roller", "soft_clamp", "plane"]
Probe = Annotated[
    Annotated[Vector, Tag("<point>")] | Annotated[GroupName, Tag("<group>")],
    Discriminator(_probe_kind),
]


class Origin(NamedTuple):
    folder: Path  # from which the case's paths count
    own: Inputs  # the case file, if there is one
    named: Inputs  # the files that it names


class Case(Section):
    title: str = ""
    electrodes: GroupNames = Field(default=[])
    mesh: MeshSection | None = None
    groups: dict[str, PlacedGroup] = Field(default={})
    model: ModelSection = ModelSection()
    materials: Annotated[dict[str, Material], Field(min_length=1)]
    supports: dict[str, Support] = Field(default={})
    attachments: dict[str, Attachment] = Field(default={})
    probes: dict[str, Probe] = Field(default={})
    lines: dict[str, Line] = Field(default={})
    stages: list[Stage] = Field(default=[])
    small_signal: SmallSignal | None = None
    heat: Heat | None = None
    solver: SolverSection = SolverSection()
    output: OutputSection = OutputSection()

    _ramps: list["Ramp"] = PrivateAttr(default=[])
    _warnings: list[str] = PrivateAttr(default=[])

    _notes: list[str] = PrivateAttr(default=[])
    _origin: Origin = PrivateAttr(default=Origin(Path(), {}, {}))

    def keep_origin(self, folder: Path, own: Inputs, named: Inputs) -> None:
        self._origin = Origin(folder.resolve(), own, named)

    @property
    def origin(self) -> Origin:
        return self._origin

    def unopened_files(self) -> list[Path]:
        """Those that are read only when the case is bound to its mesh."""
        sources = (source for material in self.materials.values() for _, source in material)
        runs = [each.from_run / "history.csv" for each in sources if isinstance(each, FromRun)]
        return runs + ([self.mesh.file] if self.mesh else [])

    @property
    def notes(self) -> list[str]:
        """What was read from other files."""
        return self._notes

    @property
    def ramps(self) -> list["Ramp"]:
        """The stages, with tables and repeats written out."""
        return self._ramps

    @property
    def warnings(self) -> list[str]:
        return self._warnings

    @property
    def distinct_ramps(self) -> list["Ramp"]:
        """Repeats share theirs."""
        return list({id(ramp): ramp for ramp in self._ramps}.values())

    def regions_with(self, kind: str) -> list[str]:
        """Those that any stage gives this load, in their order."""
        names = (name for ramp in self.distinct_ramps for name in ramp.groups(kind))
        return list(dict.fromkeys(names))

    @property
    def has_time(self) -> bool:
        return any(ramp.duration for ramp in self._ramps)

    @property
    def changes_temperature(self) -> bool:
        return any(ramp.temperature for ramp in self._ramps)

    @property
    def has_temperature(self) -> bool:
        return bool(self.model.initial_temperature or self.changes_temperature)

    @property
    def has_prestress(self) -> bool:
        is_strained = any(map(self.regions_with, ("residual_stress", "preload")))
        return bool(self.model.large_deflection or is_strained or self.changes_temperature)

    @property
    def has_material_losses(self) -> bool:
        """In small signals."""
        keys = ("quality_factor", "loss_tangent", "losses", "resistivity")
        return any(getattr(each, key) for each in self.materials.values() for key in keys)

    @property
    def stiffens(self) -> bool:
        """Whether small signals feel the stress."""
        chosen = self.small_signal.stress_stiffening if self.small_signal else None
        return self.has_prestress if chosen is None else chosen

    def at_order(self, order: int) -> "Case":
        return self.model_copy(update={"model": self.model.model_copy(update={"order": order})})

    def resolved(self) -> dict[str, Any]:
        """The case as plain data, with defaults and presets filled in."""
        return self.model_dump(mode="json", exclude_none=True)
