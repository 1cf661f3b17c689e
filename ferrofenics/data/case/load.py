"""Reading and validating a case."""

import copy
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ferrofenics.base.inputs import Inputs, note_input, recording
from ferrofenics.data.case.ambient import check_ambient, without_idle_rates
from ferrofenics.data.case.device.pulse import Pulse
from ferrofenics.data.case.idle_keys import idle_keys
from ferrofenics.data.case.materials.kinds import HEAT_KEYS, THERMAL_KEYS, TIME_KEYS
from ferrofenics.data.case.messages import KeyPath, describe, key_path
from ferrofenics.data.case.schedule import Reading, expand, spread_stresses
from ferrofenics.data.case.schema import Case
from ferrofenics.data.case.text import parse_toml
from ferrofenics.errors import Faults, InputError


@dataclass(frozen=True)
class CaseText:
    """A case as it was read. A study keeps this, so that later edits of the file do not count."""

    data: dict[str, Any]
    folder: Path
    warnings: list[str]
    inputs: Inputs


type CaseSource = str | PathLike[str] | Mapping[str, Any] | CaseText


def read_case(source: CaseSource) -> CaseText:
    if isinstance(source, CaseText):
        return source
    if isinstance(source, Mapping):
        return CaseText(copy.deepcopy(dict(source)), Path.cwd(), [], {})
    with recording() as inputs:
        data = parse_toml(Path(source), "case file", warnings := list[str]())
    return CaseText(data, Path(source).parent, warnings, inputs)


def parse_override(assignment: str) -> tuple[str, Any]:
    """Split KEY=VALUE. A value that is not TOML is taken as a string, so 2 kV needs no quotes."""
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {assignment}: write KEY=VALUE, as in mesh.parameters.n=32")
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), text.strip()


def _list_index(items: list[Any], part: str, key: str) -> int:
    if part.isdecimal() and int(part) < len(items):
        return int(part)
    named = [
        i for i, item in enumerate(items) if isinstance(item, dict) and item.get("name") == part
    ]
    if len(named) != 1:
        raise InputError(
            f'--set {key}: "{part}" picks no single entry. Use an index from 0 to '
            f"{len(items) - 1}, or a stage's name."
        )
    return named[0]


def key_parts(key: str) -> list[str]:
    return [a or b for a, b in re.findall(r'"([^"]*)"|([^.\[\]]+)', key)]


def value_at(data: Any, key: str) -> Any:
    """None if it is not there."""
    for part in key_parts(key):
        if isinstance(data, list):
            data = data[_list_index(data, part, key)]
        else:
            data = data.get(part) if isinstance(data, dict) else None
    return data


def _override(data: dict[str, Any], key: str, value: Any) -> None:
    parts = key_parts(key)
    node: Any = data
    for depth, part in enumerate(parts, start=1):
        if not isinstance(node, dict | list):
            raise InputError(f"--set {key}: {'.'.join(parts[: depth - 1])} is a value, not a table")
        slot: Any = _list_index(node, part, key) if isinstance(node, list) else part
        if depth == len(parts):
            node[slot] = copy.deepcopy(value)
        else:
            node = node.setdefault(slot, {}) if isinstance(node, dict) else node[slot]


def _stand_in(material: Any) -> dict[str, Any]:
    regions = material.get("regions") if isinstance(material, dict) else None
    is_elastic = isinstance(material, dict) and material.get("type") == "elastic"
    electric = {"type": "elastic"} if is_elastic else {"type": "dielectric", "permittivity": 1e-9}
    return {
        "regions": regions,
        "density": 1e3,
        "youngs_modulus": 1e9,
        "poissons_ratio": 0,
        **electric,
    }


def _remove(data: dict[str, Any], path: KeyPath, unknown: bool) -> None:
    """Take the entry at `path` out of the case, or replace it by a harmless one."""
    if path[0] == "materials" and len(path) > 1 and not unknown:
        data["materials"][path[1]] = _stand_in(data["materials"][path[1]])
    elif path[0] == "stages" and len(path) > 1 and not unknown and len(path) < 4:
        data["stages"][path[1]] = {"steps": 1}
    elif unknown or path[0] not in (
        "mesh",
        "model",
        "electrodes",
        "groups",
        "small_signal",
        "heat",
    ):
        *parents, last = path if unknown else path[: 4 if path[0] == "stages" else 2]
        node: Any = data
        for parent in parents:
            node = node[parent]
        del node[last]


def _validate(data: dict[str, Any], folder: Path, faults: Faults) -> Case | None:
    """The case, or what is sound of it, so that its remaining faults can be found as well."""
    for attempt in range(4):
        try:
            return Case.model_validate(data, context={"folder": folder})
        except ValidationError as failure:
            errors = failure.errors()
        # Once the unknown keys are gone, the checks that span several keys can run.
        faults.add(*(describe(e) for e in errors if attempt == 0 or e["type"] == "value_error"))
        for error in errors:
            try:
                _remove(data, key_path(error), error["type"] == "extra_forbidden")
            except (LookupError, TypeError):
                continue
    return None


def _read_pulse(pulse: Pulse, faults: Faults, reading: Reading) -> None:
    try:
        pulse.waveform.read(reading.notes, reading.warnings)
    except InputError as error:
        faults.add(f"small_signal.pulse.waveform.table: {error}")
    else:
        faults.add(*(f"small_signal.pulse.points: {e}" for e in [pulse.check_points()] if e))


def _inspect(text: CaseText, overrides: Mapping[str, Any] | None) -> tuple[Case | None, Faults]:
    faults, warnings = Faults(), list(text.warnings)
    data, folder = copy.deepcopy(text.data), text.folder
    for key, value in (overrides or {}).items():
        with faults.collect():
            _override(data, key, value)
    case = _validate(data, folder, faults)
    if case is not None:
        if not (case.stages or case.small_signal or faults.mention("stages")):
            faults.add("stages: is missing or empty; add a stage, or [small_signal]")
        timed = (getattr(each, key, None) for each in case.materials.values() for key in TIME_KEYS)
        reading = Reading(warnings, case.notes, any(timed))
        case.ramps.extend(expand(case.stages, case.model.is_per_depth, faults, reading))
        spread_stresses(case.ramps, case.model.plane)
        for name, material in case.materials.items():
            warnings += [f"materials.{name}: {doubt}" for doubt in material.doubts()]
            unused = THERMAL_KEYS * (not case.has_temperature) + HEAT_KEYS * (not case.heat)
            if assumed := [key for key in material.assumed if key not in unused]:
                case.notes.append(f"materials.{name}: {', '.join(assumed)}: assumed, not measured")
        warnings += check_ambient(case, faults)
        if case.small_signal and case.small_signal.pulse:
            _read_pulse(case.small_signal.pulse, faults, reading)
        doubts, notes = idle_keys(data, case, folder)
        case.notes.extend(notes)
        without_idle_rates(case)
        case.warnings.extend(dict.fromkeys(warnings + doubts))
    return case, faults


def inspect_case(
    source: CaseSource, overrides: Mapping[str, Any] | None = None
) -> tuple[Case | None, Faults]:
    """The sound part of a case, if there is any, and the faults of the rest."""
    text = read_case(source)
    with recording() as inputs:
        case, faults = _inspect(text, overrides)
        for path in case.unopened_files() if case else ():
            note_input(path)
    if case:
        case.keep_origin(text.folder, text.inputs, inputs)
    return case, faults


def load_case(source: CaseSource, overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case, without its mesh.

    Args:
        source: A path, or a dictionary with the keys of a case file.
        overrides: Values by dotted key, as `--set` takes them.

    Returns:
        The case, whose attributes are its keys in SI.
    """
    case, faults = inspect_case(source, overrides)
    faults.raise_any()
    assert case is not None
    return case


def parse_variation(assignment: str) -> tuple[str, list[Any]]:
    """Split KEY=A,B,C at the commas outside brackets and quotes."""
    key, equals, text = assignment.partition("=")
    pieces, depth = [""], 0
    for token in re.findall(r"\"[^\"]*\"|'[^']*'|.", text):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            pieces.append("")
        else:
            pieces[-1] += token
    if not equals or not key.strip() or not all(piece.strip() for piece in pieces):
        raise InputError(f"--vary {assignment}: write KEY=A,B,C, as in mesh.parameters.t=0.2,0.3")
    return key.strip(), [parse_override(f"{key}={piece}")[1] for piece in pieces]
