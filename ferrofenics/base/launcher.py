"""Who started this process, and whether that fits the MPI library."""

import importlib
import os
import shutil
import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ferrofenics.errors import InputError

# How launchers tell a process the number of ranks and its own. Those that run inside another, as
# mpiexec does inside srun, come first.
_VARIABLES = {
    "Open MPI's mpirun": ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    "MPICH's mpiexec or srun --mpi=pmi2": ("PMI_SIZE", "PMI_RANK"),
    "srun": ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
}
_PREFIXES = ("PMI_", "PMIX_", "PRTE_LAUNCHED", "OMPI_COMM_", "SLURM_STEP_")


@dataclass(frozen=True)
class Launch:
    name: str
    size: int
    rank: int


def launch() -> Launch | None:
    """What the launcher says, whatever MPI thinks."""
    for name, variables in _VARIABLES.items():
        size, rank = (os.environ.get(each, "") for each in variables)
        if size.isdecimal():
            return Launch(name, int(size), int(rank) if rank.isdecimal() else 0)
    return None


def launched_rank() -> int:
    return launched.rank if (launched := launch()) else 0


def unlaunched_environment() -> dict[str, str]:
    """For a process that must not take itself for a rank of our launcher."""
    return {key: value for key, value in os.environ.items() if not key.startswith(_PREFIXES)}


def _mismatch(launched: Launch, library: str) -> InputError:
    beside = shutil.which("mpiexec", path=Path(sys.executable).parent)
    protocol = "pmix" if library == "Open MPI" else "pmi2"
    return InputError(
        f"{launched.name} started {launched.size} processes, but it does not match the MPI library "
        f"of this installation, {library}. Use {beside or 'the mpiexec of that library'}, or "
        f"srun --mpi={protocol}. For independent runs, set FERROFENICS_ALONE=1."
    )


def _cannot_join(mpi: Any) -> bool:
    """MPICH follows an offer of PMIx even if it was built without, and Open MPI 5 has only that."""
    library, version = mpi.get_vendor()
    has_pmix, has_pmi = "PMIX_RANK" in os.environ, "PMI_RANK" in os.environ
    if library == "MPICH":
        return has_pmix and not has_pmi and "pmix" not in mpi.Get_library_version().lower()
    return library == "Open MPI" and version[0] >= 5 and not has_pmix


def _forget_launcher() -> None:
    for key in os.environ.keys() - unlaunched_environment().keys():
        del os.environ[key]


def heed_wish_to_be_alone() -> None:
    if os.environ.get("FERROFENICS_ALONE", "0") not in ("", "0"):
        _forget_launcher()


def start_mpi() -> Any:
    """Returns mpi4py's module. The library is loaded first, to see whether it may be started."""
    importlib.import_module("mpi4py").rc(initialize=False, finalize=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "suspicious MPI execution environment")
        mpi, launched = importlib.import_module("mpi4py.MPI"), launch()
    library = mpi.get_vendor()[0]
    if not mpi.Is_initialized():
        if launched and _cannot_join(mpi):
            if launched.size > 1:
                raise _mismatch(launched, library)
            _forget_launcher()
        mpi.Init_thread()
    if launched and launched.size > 1 and mpi.COMM_WORLD.size == 1:
        raise _mismatch(launched, library)
    return mpi
