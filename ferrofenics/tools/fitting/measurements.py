"""Which loops to fit and how each was measured: from a file of measurements, or from flags."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationError

from ferrofenics.base.limits import MAX_LOOPS
from ferrofenics.data.case.fields import CasePath, Count, Number, Section, at_most, si
from ferrofenics.data.case.messages import describe
from ferrofenics.data.case.tables import Table
from ferrofenics.data.case.text import parse_toml
from ferrofenics.data.case.units import to_si
from ferrofenics.data.measured.loops import Role, Sample, choose_loops
from ferrofenics.errors import InputError
from ferrofenics.tools.fitting.traces import Trace


def _size(value: object, unit: str) -> float:
    if isinstance(value, str) and not any(c.isalpha() and c not in "eE" for c in value):
        raise ValueError('needs its unit, as in "1 mm" or "78 mm^2"')
    if (size := to_si(value, unit)) <= 0:
        raise ValueError("must be positive")
    return size


def _sized(unit: str) -> BeforeValidator:
    return BeforeValidator(partial(_size, unit=unit))


type Flag = Annotated[bool, Field(strict=True)]


class Measurement(Section):
    file: CasePath
    block: Annotated[list[Count], BeforeValidator(lambda v: [v] if isinstance(v, int) else v)] = (
        Field(default=[])
    )
    thickness: Annotated[float, _sized("m")] | None = None
    area: Annotated[float, _sized("m^2")] | None = None
    length: Annotated[float, _sized("m")] | None = None
    capacitor: Annotated[float, _sized("F")] | None = None
    frequency: Annotated[float, si("Hz"), Field(gt=0)] | None = None
    gain: Number | None = None
    columns: dict[Role, str | Count] = Field(default={})
    preload: Annotated[float, si("Pa"), Field(ge=0, le=2e9)] = 0.0
    poled: Flag = False
    zeroed: Flag = False
    predict: Flag = False

    def traces(self, notes: list[str], warnings: list[str]) -> list[Trace]:
        # Testers write a Windows code page, and no name of the user's depends on it.
        sample = Sample(
            self.thickness, self.area, self.length, self.capacitor, self.gain, self.columns
        )
        traces = []
        for loop in choose_loops(Table(self.file, []), sample, self.block, notes, warnings):
            warnings += [f"the tester marked {loop.label} as bad."] * loop.is_bad
            signals, names = loop.signals()
            conditions = (self.preload, self.poled, self.zeroed, self.predict)
            trace = Trace(
                loop.label, self.file.name, loop.field(), loop.time(), signals, names, *conditions
            )
            trace = trace.checked()
            if self.frequency and (own := trace.frequency) is None:
                trace = trace.at_frequency(self.frequency)
            elif self.frequency and own and not 0.8 < own / self.frequency < 1.25:
                warnings.append(
                    f"frequency: has no effect on {loop.label}, whose times give {own:.3g} Hz"
                )
            traces.append(trace)
            loop.account(warnings)
        if 0 < self.preload < 1e4:
            warnings.append(f'a preload of {self.preload:g} Pa does nothing. Write, say, "20 MPa".')
        return traces


class _File(Section):
    base: str | None = None
    populations: Annotated[int, Field(strict=True)] | None = None
    loops: Annotated[list[Measurement], Field(min_length=1), at_most(MAX_LOOPS)]


def _validated[T: Section](model: type[T], data: Mapping[str, Any], folder: Path, start: str) -> T:
    try:
        return model.model_validate(data, context={"folder": folder})
    except ValidationError as failure:
        faults = []
        for error in failure.errors():
            known = Measurement if len(error["loc"]) > 1 else model
            faults.append(start + describe(error, list(known.model_fields)))
        raise InputError(*faults) from failure


def read_measurements(path: Path, flags: Mapping[str, Any], warnings: list[str]) -> _File:
    """A loop's own file, or a file of measurements. Flags apply where a loop has no such key."""
    flagged = _validated(Measurement, {"file": path.name, **flags}, path.parent, "--")
    if path.suffix.lower() != ".toml":
        return _File(loops=[flagged])
    data = parse_toml(path, "file of measurements", warnings)
    listed = _validated(_File, data, path.parent, f"{path.name}: ")
    for key in flags:
        if all(key in loop.model_fields_set for loop in listed.loops):
            warnings.append(f"--{key}: has no effect, since each loop of {path.name} has its own")
    given = {key: getattr(flagged, key) for key in flags}
    loops = [
        loop.model_copy(update={k: v for k, v in given.items() if k not in loop.model_fields_set})
        for loop in listed.loops
    ]
    is_file = listed.base and listed.base.lower().endswith(".toml")
    base = str(path.parent / str(listed.base)) if is_file else listed.base
    return listed.model_copy(update={"loops": loops, "base": base})
