"""From a case and analysers' files to calibration.json, a material and a picture."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from ferrofenics.analyses.driver.interruption import Interruption
from ferrofenics.base.arrays import Complexes, Floats, Mask
from ferrofenics.base.parallel import held_on_root, on_root
from ferrofenics.data.case.load import CaseSource, key_parts, load_case, read_case
from ferrofenics.data.case.materials.text import with_unit
from ferrofenics.data.case.schema import Case
from ferrofenics.data.measured.impedance import Named, Sweep, read_impedance
from ferrofenics.errors import InputError
from ferrofenics.tools.calibration.files import Folder
from ferrofenics.tools.calibration.forward import Forward
from ferrofenics.tools.calibration.keys import is_loss, starting_values
from ferrofenics.tools.calibration.search import STAGES, Data, Descent, shifts

type Files = str | PathLike[str] | Sequence[str | PathLike[str]]

_UNDETERMINED = 0.1  # relative uncertainty; for a loss, three times that
_POOR, _LOST = 0.1, 0.2  # rms errors; past the second, another start is tried
_ATTEMPTS = 3


def _paths(files: Files) -> list[Path]:
    return [*map(Path, [files] if isinstance(files, str | PathLike) else files)]


def _sweeps(files: Files, columns: Named | None) -> list[tuple[str, Sweep]]:
    sweeps = []
    for path in _paths(files):
        hertz, impedance = read_impedance(path, columns).values()
        if not impedance.all():
            raise InputError(f"{path} has a row whose impedance is zero. Delete it.")
        order = np.argsort(hertz, kind="stable")
        sweeps.append((path.name, Sweep(hertz[order], impedance[order])))
    return sweeps


def _joined(sweeps: list[tuple[str, Sweep]]) -> Data:
    if not sweeps:
        raise InputError("--measured: give at least one file of an impedance")
    hertz = np.concatenate([each.frequency for _, each in sweeps])
    order = np.argsort(hertz, kind="stable")
    return Data(hertz[order], np.log(np.concatenate([each.impedance for _, each in sweeps]))[order])


def _require_analyser(case: Case) -> None:
    if not (case.small_signal and isinstance(case.small_signal.drive, str)):
        raise InputError(
            'small_signal.drive: must name the analyser\'s electrode, as in drive = "top"'
        )
    if case.model.is_per_depth:
        raise InputError(
            'model.depth: is missing, and a measured impedance needs it. Add, say, "10 mm".'
        )


def _descend(
    forward: Forward,
    data: Data,
    losses: Mask,
    progress: dict[str, Any],
    keep: Callable[[], None],
    tell: Callable[[str], None],
) -> Descent:
    """Goes on from `progress`, and keeps it up to date."""

    def run(number: int, y: Floats) -> tuple[Descent, Floats]:
        label = f"stage {number + 1}/{len(STAGES)}"
        descent = Descent(forward, data, STAGES[number], losses)
        return descent, descent.run(y, lambda error: tell(f"{label}  rms {error:.2%}"))

    while progress["shifts"]:
        y = np.array(progress["y"] or [*0.0 * losses, progress["shifts"][0]])
        descent, y = run(progress["stage"], y)
        progress |= {"stage": progress["stage"] + 1, "y": y.tolist()}
        if progress["stage"] == len(STAGES):
            if (error := float(np.linalg.norm(descent.errors))) < progress["error"]:
                progress |= {"error": error, "best": y.tolist()}
            rest = progress["shifts"][1:] * (error > _LOST)
            progress |= {"stage": 0, "y": None, "shifts": rest}
            if rest:
                tell("the fit is poor, so another start is tried")
            elif error == progress["error"]:
                keep()
                return descent
        keep()
    return run(len(STAGES) - 1, np.array(progress["best"]))[0]


def describe_calibration(result: Mapping[str, Any]) -> str:
    lines = []
    for key, value in result["parameters"].items():
        parts = key_parts(key)
        name = parts[-1] if parts[0] == "materials" and "losses" not in parts else "_"
        spread, change = result["uncertainties"][key], value / result["start"][key] - 1
        doubt = ", not determined" * (key in result["undetermined"])
        lines.append(
            f"{key} = {with_unit(name, value, 5)} ± {with_unit(name, spread, 2)} "
            f"({change:+.1%}{doubt})"
        )
    return "\n".join(lines + [_title(each, " ") for each in result["files"]])


def _title(entry: Mapping[str, Any], gap: str) -> str:
    word = "predicted" if entry["predict"] else "fitted"
    errors = f"{entry['rms']:.1%} rms, from {entry['rms_before']:.0%}"
    return f"{entry['file'][-60:]}:{gap}{word} to {errors}"


def _compared(
    fitted: list[tuple[str, Sweep]],
    predicted: list[tuple[str, Sweep]],
    curves: list[Complexes],
    log_impedance: Callable[[Floats], Complexes],
) -> tuple[list[dict[str, Any]], dict[str, tuple[Sweep, Complexes, Complexes]]]:
    """Each file's errors, and what its picture shows. `curves` are those of the start."""
    entries, pictures = [], {}
    for index, ((name, sweep), old) in enumerate(zip(fitted + predicted, curves, strict=True)):
        new = np.exp(log_impedance(sweep.frequency))
        was, rms = (
            float(np.sqrt(np.mean(np.abs(np.log(z / sweep.impedance)) ** 2))) for z in (old, new)
        )
        entries.append(
            {"file": name, "predict": index >= len(fitted), "rms": rms, "rms_before": was}
        )
        pictures[f"{index + 1}. " + _title(entries[-1], "\n")] = sweep, old, new
    return entries, pictures


def _result(
    values: dict[str, float],
    starts: Mapping[str, float],
    spreads: Floats,
    losses: Mask,
    descent: Descent,
) -> dict[str, Any]:
    warnings, rms = [], float(np.linalg.norm(descent.errors))
    undetermined = [
        k for k, s in zip(values, spreads / (1 + 2 * losses), strict=True) if s > _UNDETERMINED
    ]
    if undetermined:
        warnings.append(
            f"the data do not determine {', '.join(undetermined)}. Vary fewer keys, or measure "
            "further resonances."
        )
    if rms > _POOR:
        warnings.append(
            f"the impedance is still off by {rms:.0%} rms, so do not trust these values. See the "
            "picture. Check the part's size and density, and vary single losses, such as those "
            "of s11, d31 and d33."
        )
    return {
        "parameters": values,
        "uncertainties": {
            k: abs(v) * float(s) for (k, v), s in zip(values.items(), spreads, strict=True)
        },
        "undetermined": undetermined,
        "rms": rms,
        "start": starts,
        "warnings": warnings,
    }


def calibrate(
    case: CaseSource,
    measured: Files,
    vary: Sequence[str],
    output: str | PathLike[str],
    *,
    predict: Files = (),
    columns: Named | None = None,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
    _tell: Callable[[str], None] = lambda _: None,
) -> dict[str, Any]:
    """Vary keys until the impedance meets a measured one, as `ferrofenics calibrate` does.

    Args:
        case: A path, or a dictionary with the keys of a case file.
        measured: An analyser's files, which are fitted.
        vary: The dotted keys to vary.
        output: The folder for the results.
        predict: Files that are compared, but not fitted.
        columns: The title or the number from 1 of a column, by its role, such as "phase".
        overrides: Values by dotted key, as `--set` takes them.
        resume: Continue what the folder holds.
        overwrite: Replace what the folder holds.
        comm: The ranks that take part. All of them must make this call.

    Returns:
        The content of calibration.json.
    """
    keys = [vary] if isinstance(vary, str) else list(vary)
    fitted, predicted = on_root(
        comm, lambda: (_sweeps(measured, columns), _sweeps(predict, columns))
    )
    case = on_root(comm, lambda: read_case(case))
    data, everything = _joined(fitted), _joined(fitted + predicted)
    _require_analyser(loaded := on_root(comm, lambda: load_case(case, overrides)))
    starts, losses = starting_values(loaded, keys), np.array([*map(is_loss, keys)])
    given = {**(overrides or {}), "small_signal.frequencies": everything.hertz[[0, -1]].tolist()}
    identity = hashlib.sha256(repr((loaded.resolved(), keys)).encode() + data.logarithms.tobytes())
    folder, start = Folder(Path(output), keys, identity.hexdigest()), np.zeros(len(keys))
    with held_on_root(comm, folder.locked()) as doubts, Interruption(comm) as interruption:
        forward = Forward(case, given, starts, comm, interruption.check)
        forward.problem_at(start)
        files = [each.resolve() for each in _paths(measured) + _paths(predict)]
        inputs = [*files, *loaded.origin.own, *forward.inputs]
        progress = on_root(comm, lambda: folder.open(resume, overwrite, inputs))
        before = forward.solve(start, everything.hertz)
        curves = [np.exp(forward.log_impedance(before, s.frequency)) for _, s in fitted + predicted]
        del before
        state = progress or {"stage": 0, "y": None, "error": 1e300}
        state["shifts"] = (
            progress["shifts"] if progress else shifts(forward, data, start)[:_ATTEMPTS]
        )
        descent = _descend(
            forward, data, losses, state, lambda: on_root(comm, lambda: folder.keep(state)), _tell
        )
        x, spreads = descent.solved.x, descent.uncertainties()
        after = forward.solve(x, everything.hertz) if predicted else descent.solved
        entries, pictures = _compared(
            fitted, predicted, curves, partial(forward.log_impedance, after)
        )
        result = _result(forward.values_at(x), starts, spreads, losses, descent)
        result |= {"files": entries, "materials": folder.materials, "polings": forward.polings}
        result["warnings"][:0] = doubts + forward.warnings(descent.solved)
        calibrated = forward.case_at(x)

        def write() -> None:
            from ferrofenics.tools.calibration.picture import calibration_picture  # slow to import

            folder.conclude(result, calibrated, calibration_picture(pictures))

        on_root(comm, write)
    return result
