"""summary.json: what was run, with what, and at what cost."""

import platform
import resource
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from mpi4py import MPI

import dolfinx
from petsc4py import PETSc

from ferrofenics.base.inputs import by_relative_path
from ferrofenics.core.problem.problem import Problem
from ferrofenics.core.problem.sizes import sizes
from ferrofenics.data.case.materials.kinds import Ferroelectric
from ferrofenics.data.storage import RESULTS_VERSION
from ferrofenics.version import VERSION

_COUNTS = (
    "solves",
    "factorisations",
    "potential_factorisations",
    "krylov_iterations",
    "fallbacks",
    "patch_iterations",
    "relaxations",
    "bisections",
)


def _installed(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None


def describe_setup(problem: Problem) -> dict[str, Any]:
    part = problem.part
    return {
        "format": RESULTS_VERSION,
        "versions": {
            "ferrofenics": VERSION,
            "python": platform.python_version(),
            "dolfinx": dolfinx.__version__,
            "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
            "mpi": " ".join(MPI.Get_library_version().splitlines()[0].strip("\0").split()),
            "gmsh": _installed("gmsh"),
            "numpy": _installed("numpy"),
        },
        "ranks": part.comm.size,
        "case": problem.case.resolved(),
        "inputs": by_relative_path(problem.inputs, problem.case.origin.folder),
        "order_is_named": not problem.chose_order,
        "mesh": {
            "dimension": part.dim,
            "cell_type": part.shape,
            "unit": part.unit,
            "size": float((part.bounds[1] - part.bounds[0]).max() * part.unit),
        },
        "remanence": {
            name: each.remanence
            for name, each in problem.case.materials.items()
            if isinstance(each, Ferroelectric)
        },
        "notes": problem.notes,
        "sizes": sizes(problem),
    }


def total_effort(spent: dict[str, Any], earlier: dict[str, Any]) -> dict[str, Any]:
    """The counts include those of the runs that this one resumes."""
    counts = {name: spent[name] + earlier.get(name, 0) for name in _COUNTS}
    defect = max(spent["largest_kkt_defect"], earlier.get("largest_kkt_defect", 0.0))
    return spent | counts | {"largest_kkt_defect": defect}


def peak_memory(comm: MPI.Comm) -> int:
    """In bytes, summed over the ranks."""
    return comm.allreduce(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
