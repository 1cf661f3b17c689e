"""Reruns a case on a finer mesh, at a higher order and with halved steps."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from mpi4py import MPI

from ferrofenics.base.parallel import held_on_root, on_root
from ferrofenics.data.case.load import CaseSource, load_case, read_case
from ferrofenics.data.case.schema import Case
from ferrofenics.data.case.stages import Stage
from ferrofenics.data.mesh.request import MeshRequest
from ferrofenics.data.storage import REFINED_MESH
from ferrofenics.data.storage.history import as_csv, read_summary
from ferrofenics.data.storage.output import Output, require_one_of
from ferrofenics.errors import FerrofenicsError
from ferrofenics.tools.studies.batch import Job, Outcome, run_all, warn_in_python
from ferrofenics.tools.studies.comparison import compare, in_words

_COLUMNS = ("quantity", "value", "refined", "relative_change", "refinement", "verdict")
_FOLDERS = {"order 2": "order-2", "a finer mesh": "finer-mesh", "halved steps": "halved-steps"}
_FOLDERS |= {"curved cells": "curved-cells"}


def _doubled_steps(stages: Sequence[Stage], path: str = "stages") -> dict[str, float]:
    overrides: dict[str, float] = {}
    for index, stage in enumerate(stages):
        inner = _doubled_steps(stage.stages, f"{path}.{index}.stages")
        overrides |= inner or {f"{path}.{index}.steps": 2 * (stage.steps or 1)}
        if stage.first_step:
            overrides[f"{path}.{index}.first_step"] = stage.first_step / 2
    return overrides


def _refinements(case: Case, summary: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """P is constant in a cell at any order, so switching needs a finer mesh too."""
    assert case.mesh is not None
    order, refinements = summary["case"]["model"]["order"], dict[str, dict[str, Any]]()
    switches = case.stages and any(m.type == "ferroelectric" for m in case.materials.values())
    if order == 1:
        refinements["order 2"] = {"model.order": 2}
    if summary["error_of_shape"] > 1e-5:
        refinements["curved cells"] = {"mesh.curved": True, "model.order": order}
    if order == 2 or switches:
        factor = 2 if summary["mesh"]["dimension"] == 2 else 1.5
        refinements["a finer mesh"] = {
            "mesh.refine": factor * case.mesh.refine,
            "model.order": order,
        }
    if switches or case.has_time:
        refinements["halved steps"] = _doubled_steps(case.stages)
    return refinements


def _final_mesh(case: Case, run: Path) -> dict[str, Any]:
    """Overrides that start from what `mesh.tolerance` ended with."""
    summary = read_summary(run)
    plain = {
        "mesh.tolerance": None,
        "mesh.max_unknowns": None,
        "model.order": summary["case"]["model"]["order"],
    }
    if (path := run.absolute() / f"{REFINED_MESH}.xdmf").exists():
        return plain | {"mesh": {"file": path, "unit": summary["mesh"]["unit"]}, "groups": {}}
    assert case.mesh is not None
    return plain | ({"mesh.curved": True} if MeshRequest.of(case.mesh).origin != "finished" else {})


def _conclude(
    output: Output, base: Job, jobs: dict[str, Job], outcomes: list[Outcome], doubts: list[str]
) -> dict[str, Any]:
    failures = {
        name: each for name, each in zip(jobs, outcomes, strict=True) if each.status != "done"
    }
    lines = [
        f"Not checked with {name}, as that run failed: {e.message}" for name, e in failures.items()
    ]
    if not (finished := {name: job.folder for name, job in jobs.items() if name not in failures}):
        raise FerrofenicsError("\n".join(lines))
    changes = compare(base.folder, finished)
    columns = {name: [getattr(change, name) for change in changes] for name in _COLUMNS}
    output.write({"convergence.csv": as_csv(columns)})
    opening = f"Compared with {' and with '.join(finished)}."
    words = "\n".join([opening, *lines, *in_words(changes, bool(doubts))])
    return columns | {"words": words, "warnings": doubts}


def converge(
    case: CaseSource,
    output: str | PathLike[str],
    *,
    overrides: Mapping[str, Any] | None = None,
    jobs: int = 1,
    resume: bool = False,
    overwrite: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
    _on_end: Callable[[Job, Outcome], None] = lambda *_: None,
    _warn: Callable[[str], None] = warn_in_python,
) -> dict[str, Any]:
    """Repeat a run on a finer mesh and with more steps, as `ferrofenics converge` does.

    Args:
        case: A path, or a dictionary with the keys of a case file.
        output: The folder for the results.
        overrides: Values by dotted key, as `--set` takes them.
        jobs: How many runs to make side by side.
        resume: Continue what the folder holds.
        overwrite: Replace what the folder holds.
        comm: The ranks that take part. All of them must make this call.

    Returns:
        The columns of convergence.csv, its verdict as "words", and the case's "warnings".
    """
    folder = Output(Path(output), ("base", "convergence.csv", *_FOLDERS.values()))
    text, given = on_root(comm, lambda: read_case(case)), dict(overrides or {})
    loaded = on_root(comm, lambda: load_case(text, given))
    require_one_of(resume, overwrite)
    inputs = dict(loaded.origin.named)
    with held_on_root(comm, folder.locked()) as doubts:
        on_root(comm, lambda: folder.spare(inputs))
        on_root(comm, lambda: folder.require_new(resume or overwrite, "--resume or --overwrite"))
        given["output.fields_every"] = 0
        base = Job(text, dict(given), folder.folder / "base", resume, inputs)
        (outcome,) = run_all([base], 1, comm, _on_end)
        if outcome.status != "done":
            raise outcome.error(outcome.message)
        for warning in (doubts + outcome.warnings) * (comm.rank == 0):
            _warn(warning)
        if loaded.mesh and loaded.mesh.tolerance:
            given |= on_root(comm, lambda: _final_mesh(loaded, base.folder))
        refinements = on_root(comm, lambda: _refinements(loaded, read_summary(base.folder)))
        refined = {
            name: Job(text, given | changes, folder.folder / _FOLDERS[name], resume, inputs)
            for name, changes in refinements.items()
        }
        outcomes = run_all(list(refined.values()), jobs, comm, _on_end)
        return on_root(comm, lambda: _conclude(folder, base, refined, outcomes, outcome.warnings))
