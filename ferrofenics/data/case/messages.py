"""Pydantic's validation errors, reworded to name the key and the cure."""

from collections.abc import Mapping
from typing import Any

from ferrofenics.data.case import heat, places, schema, stages
from ferrofenics.data.case.device import attachments, pulse, small_signal
from ferrofenics.data.case.fields import Section
from ferrofenics.data.case.materials import crystal, kinds
from ferrofenics.errors import suggestion

type KeyPath = tuple[str | int, ...]

_SECTIONS: dict[str, type[Section]] = {
    "mesh": schema.MeshSection,
    "groups": places.Place,
    "model": schema.ModelSection,
    "solver": schema.SolverSection,
    "output": schema.OutputSection,
    "lines": schema.Line,
    "stages": stages.Stage,
    "small_signal": small_signal.SmallSignal,
    "attachments": attachments.Attachment,
    "heat": heat.Heat,
}
# The sections of tables whose keys are users' names.
_ENTRIES: dict[str | int, type[Section]] = {
    "circuit": small_signal.Element,
    "voltage": small_signal.Phasor,
}
_NEEDS = {
    "dict_type": "a table such as { NAME = ... }",
    "model_type": "a table such as { KEY = ... }",
    "model_attributes_type": "a table such as { KEY = ... }",
    "list_type": "a list such as [ ... ]",
    "string_type": "a string in quotes",
    "int_type": "a whole number",
    "bool_type": "true or false",
}


def key_path(error: Mapping[str, Any]) -> KeyPath:
    """The error's place in the file, without the labels that pydantic adds for unions."""
    place = list(error["loc"])
    if place[:1] == ["materials"]:
        del place[2:3]
    if "column" in place[-2:-1]:
        place.pop()
    return tuple(part for part in place if not (isinstance(part, str) and part.startswith("<")))


def _known_keys(place: KeyPath) -> list[str]:
    if len(place) == 1:
        return list(schema.Case.model_fields)
    by_label: dict[str | int, type[Section]] = {
        "<radial>": kinds.Radial,
        "<run>": kinds.FromRun,
        "<column>": stages.Column,
        "<stage>": heat.SineSource,
        "<sine>": stages.Sine,
        "time": stages.Column,
        "table": stages.TableFile,
        "poled": kinds.Poled,
        "<range>": small_signal.FrequencyRange,
        "<drive>": small_signal.Drive,
        "operating_point": small_signal.OperatingPoint,
        "axes": crystal.Axes,
        "fluid": attachments.Fluid,
        "reflector": attachments.Reflector,
        "pulse": pulse.Pulse,
        "waveform": pulse.Waveform,
        "beam": small_signal.Beam,
    }
    if place[0] == "small_signal" and (each := _ENTRIES.get(place[-3:][0])):
        return list(each.model_fields)
    if place[0] == "materials" and place[-3:-2] == ("populations",):
        return list(kinds.Population.model_fields)
    if place[0] == "materials" and len(place) == 4:
        return [*kinds.SECTIONS[str(place[2])].model_fields, "preset"]
    return list(by_label.get(place[-2], _SECTIONS.get(str(place[0]), Section)).model_fields)


def describe(error: Mapping[str, Any], keys: list[str] | None = None) -> str:
    """`keys` are the known ones, for a file that is no case."""
    kind, path = error["type"], key_path(error)
    if kind == "extra_forbidden":
        known = keys or _known_keys(error["loc"])
        cure = suggestion(str(path[-1]), known) or f" The keys here are {', '.join(known)}."
        if error["loc"][2:3] == ("crystal",) and len(path) == 3 and "Did you" not in cure:
            cure = " A crystal's constants are cIJ, eIJ and clamped_permittivity_IJ, or their like."
        elif path[0] == "materials" and path[-1] in crystal.Crystal.model_fields:
            cure = ' It belongs to a crystal; name its class, as in symmetry = "3m".'
        if not keys and len(path) > 1 and path[-1] in schema.Case.model_fields:
            cure = " Move it above the first [section] of the file."
        text = f"unknown key.{cure}"
    elif kind == "missing":
        text = "is missing; add it"
    elif kind == "value_error":
        text = str(error["ctx"]["error"])
    elif kind in _NEEDS:
        text = f"needs {_NEEDS[kind]}, not {error['input']!r:.60}"
    else:
        text = error["msg"].replace("Input should", "must") + f", not {error['input']!r:.60}"
    return f"{'.'.join(map(str, path)) or 'the case'}: {text}"
