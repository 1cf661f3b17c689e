"""From testers' files to material.toml, fit.json and fit.png."""

import json
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from ferrofenics.case.material_text import material_file, with_unit
from ferrofenics.case.tables import Table
from ferrofenics.case.units import to_si
from ferrofenics.errors import InputError
from ferrofenics.fitting.estimate import Trace
from ferrofenics.fitting.findings import Curves, Findings
from ferrofenics.fitting.material import base_material, complete
from ferrofenics.measured.loops import Sample, choose_loops
from ferrofenics.report.plotting import Axis, Curve, Panel, figure_of, png_of
from ferrofenics.storage.files import require_new, write_atomically, writing

FORMAT_VERSION = 1
_FILES = ("material.toml", "fit.json", "fit.png")


def _size(flag: str, value: str | float | None, unit: str) -> float | None:
    try:
        if (
            isinstance(value, str)
            and not value.strip()[-1:].isalpha()
            and " " not in value.strip()
            and "m" not in value
        ):
            raise ValueError("needs its unit")
        size = None if value is None else to_si(value, unit)
    except ValueError as error:
        raise InputError(f'--{flag}: {error}, as in --thickness "1 mm" --area "78 mm^2"') from error
    if size is not None and size <= 0:
        raise InputError(f"--{flag}: must be positive")
    return size


def _panel(title: str, axis: Axis, loops: list[Curves]) -> Panel:
    curves = []
    for number, loop in enumerate(loops):
        name = f": {loop.label}" * (len(loops) > 1)
        curves.append(Curve(f"measured{name}", loop.field, loop.measured, "measured", number))
        curves.append(Curve("fitted" * (number == 0), loop.field, loop.fitted, "model"))
    return Panel(title, Axis("E", "field"), axis, curves)


def _picture(findings: Findings) -> bytes:
    panels = [_panel("loop, without offset, drift and leakage", Axis("D", "flux"), findings.curves)]
    if findings.butterflies:
        panels.append(_panel("butterfly", Axis("strain", "strain"), findings.butterflies))
    return png_of(figure_of(panels))


def describe_fit(result: dict[str, Any]) -> str:
    lines = list(result["notes"])
    for key, value in result["parameters"].items():
        doubt = " (not determined)" * (key in result["undetermined"])
        spread = with_unit(key, result["uncertainties"][key], 2)
        lines.append(f"{key} = {with_unit(key, value, 4)} ± {spread}{doubt}")
    lines.append(
        f"internal bias {result['bias'] / 1e6:.3g} kV/mm, which the material does not keep"
    )
    for loop in result["loops"]:
        added = ", ".join(
            f"{key} {100 * loop[key]:.3g}" for key in ("offset", "drift", "leakage", "noise")
        )
        turned = [name for name in ("charge", "strain") if loop.get(f"sign_of_{name}", 1) < 0]
        lines.append(f"{loop['loop']}: error {loop['rms']:.1%}; {added} µC/cm²")
        lines += [f"  the sign of its {name} was reversed" for name in turned]
    return "\n".join(lines)


def fit(
    *loops: str | PathLike[str],
    output: str | PathLike[str],
    thickness: str | float | None = None,
    area: str | float | None = None,
    block: int | Sequence[int] = (),
    base: str = "pzt_5a",
    overwrite: bool = False,
) -> dict[str, Any]:
    """Do what `ferrofenics fit` does, and return the content of fit.json."""
    folder, sample = (
        Path(output),
        Sample(_size("thickness", thickness, "m"), _size("area", area, "m^2")),
    )
    require_new([folder / name for name in _FILES], overwrite)
    if not loops:
        raise InputError("give at least one file with a loop")
    start, traces = base_material(base), []
    notes, warnings = list[str](), list[str]()
    for path in loops:
        # Testers write a Windows code page, and no name of the user's depends on it.
        table = Table(Path(path), [])
        for loop in choose_loops(
            table, sample, [block] if isinstance(block, int) else block, notes
        ):
            warnings += [f"the tester marked {loop.label} as bad."] * loop.is_bad
            traces.append(Trace(loop.label, loop.field(), loop.flux(), loop.strain(), loop.time()))
    findings = Findings(traces, start.saturation_polarization)
    source = f"fitted to {'; '.join(t.label for t in traces)}; the rest from {Path(base).name}"
    material = complete(findings, start, source)
    result = {
        "format": FORMAT_VERSION,
        **{key: getattr(findings, key) for key in ("parameters", "uncertainties", "undetermined")},
        **{
            key: getattr(findings, key)
            for key in ("rms", "strain_rms", "bias", "starts_unpoled", "loops")
        },
        "assumed": material.assumed,
        "notes": notes,
        "warnings": warnings + findings.warnings,
    }
    remarks = {
        key: "not determined" if key in findings.undetermined else f"± {with_unit(key, value, 2)}"
        for key, value in findings.uncertainties.items()
    }
    text = json.dumps(result, indent=2, ensure_ascii=False)
    contents = (
        material_file(material, remarks).encode(errors="replace"),
        text.encode(errors="replace"),
        _picture(findings),
    )
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    for name, content in zip(_FILES, contents, strict=True):
        write_atomically(folder / name, content)
    return result
