"""From testers' files to material.toml, fit.json and fit.png."""

import json
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ferrofenics.base.inputs import recording
from ferrofenics.base.limits import MAX_POPULATIONS
from ferrofenics.data.case.materials.text import material_file, with_unit
from ferrofenics.data.storage.output import Output
from ferrofenics.errors import InputError
from ferrofenics.tools.fitting.findings import Findings, loop_entries, require_switching
from ferrofenics.tools.fitting.material import base_material, complete
from ferrofenics.tools.fitting.measurements import read_measurements
from ferrofenics.tools.fitting.picture import fit_picture
from ferrofenics.tools.fitting.search import predicted, search

FORMAT_VERSION = 2
_FILES = ("material.toml", "fit.json", "fit.png")


def _describe_loop(loop: dict[str, Any]) -> list[str]:
    errors = ", ".join(f"{name} {error:.1%}" for name, error in loop["rms_by_quantity"].items())
    lines = [f"{loop['loop']}: {'predicted' if loop['predict'] else 'fitted'}; error of {errors}"]
    if "leakage" in loop and not loop["predict"]:
        added = (f"{key} {100 * loop[key]:.3g}" for key in ("offset", "drift", "leakage", "noise"))
        lines.append(f"  {', '.join(added)} µC/cm²")
    for name in ("charge", "strain", "lateral_strain"):
        lines += [f"  the sign of its {name} was reversed"] * (loop.get(f"sign_of_{name}", 1) < 0)
        if (wings := loop.get(f"{name}_wings", 0)) > 0.02:
            lines.append(f"  the wings of its {name} differ by {wings:.0%} of its range")
    return lines


def describe_fit(result: dict[str, Any]) -> str:
    lines = list(result["notes"])
    for key, value in result["parameters"].items():
        doubt, name = " (not determined)" * (key in result["undetermined"]), key.rpartition(".")[2]
        spread = with_unit(name, result["uncertainties"][key], 2)
        lines.append(f"{key} = {with_unit(name, value, 4)} ± {spread}{doubt}")
    lines.append(
        f"internal bias {result['bias'] / 1e6:.3g} kV/mm, which the material does not keep"
    )
    return "\n".join(lines + [line for loop in result["loops"] for line in _describe_loop(loop)])


def _one_of[T](
    name: str, flag: T | None, in_files: list[T | None], warnings: list[str]
) -> T | None:
    others = [each for each in (flag, *in_files) if each is not None]
    chosen = next(iter(others), None)
    warnings += [
        f"{name} = {each} has no effect, since {chosen} is taken"
        for each in others
        if each != chosen
    ]
    return chosen


def fit(
    *loops: str | PathLike[str],
    output: str | PathLike[str],
    thickness: str | float | None = None,
    area: str | float | None = None,
    block: int | Sequence[int] = (),
    base: str | None = None,
    overwrite: bool = False,
    populations: int | None = None,
    columns: Mapping[str, str | int] | None = None,
    length: str | float | None = None,
    capacitor: str | float | None = None,
    gain: str | float | None = None,
    preload: str | float | None = None,
    poled: bool = False,
    frequency: str | float | None = None,
    _tell: Callable[[str], None] = lambda _: None,
) -> dict[str, Any]:
    """Fit a ferroelectric to measured loops, as `ferrofenics fit` does. Call it on one rank.

    Args:
        *loops: Testers' files or tables, or a .toml file that lists them.
        output: The folder for the results.
        thickness: Of one layer, such as "1 mm". The default is what the file states.
        area: Of the electrodes, likewise.
        block: Which loops of a file to take. The default is the largest sound one.
        base: The preset for all that the loops do not show. The default is pzt_5a.
        overwrite: Replace an earlier fit.
        populations: How many to add. The default is as many as the loops call for.
        columns: The title or the number from 1 of a column, by its role, such as "voltage".
        length: Over which displacement was measured. The default is the thickness.
        capacitor: The reference of a Sawyer-Tower circuit.
        gain: Of the amplifier behind a monitored voltage.
        preload: A constant compression along the field.
        poled: The sample started poled and at rest.
        frequency: Of loops that have no column of time.

    Returns:
        The content of fit.json.
    """
    flags = {"thickness": thickness, "area": area, "length": length, "capacitor": capacitor}
    flags |= {"gain": gain, "preload": preload, "frequency": frequency}
    given: dict[str, Any] = {key: value for key, value in flags.items() if value is not None}
    given |= {k: v for k, v in {"block": block, "columns": columns, "poled": poled}.items() if v}
    folder = Output(Path(output), _FILES)
    with folder.locked() as warnings, recording() as inputs:
        folder.require_new(overwrite)
        paths = [Path(each) for each in loops]
        result, contents = _fit(
            paths, given, base, populations, warnings, lambda: folder.spare(inputs), _tell
        )
        folder.write(dict(zip(_FILES, contents, strict=True)))
    return result


def _fit(
    loops: list[Path],
    given: Mapping[str, Any],
    base: str | None,
    populations: int | None,
    warnings: list[str],
    after_reading: Callable[[], None],
    tell: Callable[[str], None],
) -> tuple[dict[str, Any], tuple[bytes, ...]]:
    """The result, and the content of each file."""
    notes: list[str] = []
    files = [read_measurements(path, given, warnings) for path in loops]
    base = _one_of("base", base, [each.base for each in files], warnings) or "pzt_5a"
    count = _one_of("populations", populations, [each.populations for each in files], warnings)
    if count is not None and not 0 <= count <= MAX_POPULATIONS:
        raise InputError(f"--populations: must lie between 0 and {MAX_POPULATIONS}")
    start = base_material(base)
    traces = [t for file in files for each in file.loops for t in each.traces(notes, warnings)]
    if not (fitted := [trace for trace in traces if not trace.predict]):
        raise InputError("give at least one file with a loop, and one that is not only predicted")

    after_reading()
    estimates = [search(fitted, start, count, tell)]
    require_switching(estimates[0])
    findings = Findings(estimates[0])
    source = f"fitted to {'; '.join(t.label for t in fitted)}; the rest from {Path(base).name}"
    material = complete(findings, source)
    estimates.append(predicted(estimates[0], [trace for trace in traces if trace.predict]))
    by_kind = [iter(loop_entries(each)) for each in estimates]
    entries = [next(by_kind[trace.predict]) for trace in traces]
    is_direct = all(path.suffix.lower() != ".toml" for path in loops)
    for entry in entries:
        entry["rms_by_quantity"] = entry["rms"]
        entry["rms_of_largest"] = {
            name: error * entry["range"][name] / max(e["range"].get(name, 0) for e in entries)
            for name, error in entry["rms"].items()
        }
        if is_direct:  # format 1 has one number, that of D
            entry["rms"] = next(iter(entry["rms"].values()))
    result = {
        "format": FORMAT_VERSION,
        **{key: getattr(findings, key) for key in ("parameters", "uncertainties", "undetermined")},
        "rms": findings.level("polarization"),
        "strain_rms": findings.level("strain"),
        "bias": estimates[0].bias,
        "starts_unpoled": any(not fitted[index].poled for index in estimates[0].virgin),
        "loops": entries,
        "assumed": material.assumed,
        "notes": notes + findings.notes,
        "warnings": warnings + findings.warnings,
    }
    remarks = {
        key: "not determined" if key in findings.undetermined else f"± {with_unit(key, value, 2)}"
        for key, value in findings.uncertainties.items()
        if "." not in key
    }
    text = json.dumps(result, indent=2, ensure_ascii=False)
    contents = (
        material_file(material, remarks).encode(errors="replace"),
        text.encode(errors="replace"),
        fit_picture(estimates),
    )
    return result, contents
