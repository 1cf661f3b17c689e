"""Checks of the installation, and of the way the program was started."""

import ctypes
import importlib.util
import os
import platform
from contextlib import suppress
from pathlib import Path

from ferrofenics.errors import FerrofenicsError, InputError

_INSTALL = (
    'On Linux x86-64, install ferrofenics with its binary extra: pip install ".[binary]" in a '
    "clone. Elsewhere get it from conda (conda install -c conda-forge fenics-dolfinx=0.11 "
    "petsc4py slepc4py mpich) "
    "or Spack, and install ferrofenics on top, without the extra."
)
_OLDEST_PETSC = (3, 25)
# How launchers tell a process the number of ranks and its own.
_LAUNCHERS = {
    "OMPI_COMM_WORLD_SIZE": ("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK"),
    "PMI_SIZE": ("a launcher of the MPICH family", "PMI_RANK"),
    "SLURM_STEP_NUM_TASKS": ("srun", "SLURM_PROCID"),
}


def use_one_thread() -> None:
    """Ranks already fill the cores. This must come before NumPy is imported."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def keep_freed_memory() -> None:
    """glibc hands NumPy's temporaries back to the kernel, and each then costs its page faults."""
    trim_threshold, mmap_threshold = -1, -3  # of malloc.h
    with suppress(OSError, AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(trim_threshold, 2**27)
        mallopt(mmap_threshold, 2**25)


def return_freed_memory() -> None:
    """Before a large allocation, which could not use the scattered pieces."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)


def require_dolfinx() -> None:
    missing = [m for m in ("mpi4py", "petsc4py", "dolfinx") if not importlib.util.find_spec(m)]
    if missing:
        raise FerrofenicsError(f"DOLFINx is not installed (no {missing[-1]}). {_INSTALL}")
    importlib.import_module("mpi4py.MPI")  # has to load MPI before the others do
    dolfinx = importlib.import_module("dolfinx")
    if dolfinx.__version__.split(".")[:2] != ["0", "11"]:
        raise FerrofenicsError(f"DOLFINx 0.11 is needed, not {dolfinx.__version__}. {_INSTALL}")
    if dolfinx.default_scalar_type.__name__ != "float64":
        raise FerrofenicsError(f"DOLFINx must be built for real double precision. {_INSTALL}")
    petsc = importlib.import_module("petsc4py.PETSc").Sys.getVersion()
    if petsc < _OLDEST_PETSC:
        raise FerrofenicsError(
            f"PETSc 3.25 or newer is needed, not {petsc[0]}.{petsc[1]}. {_INSTALL}"
        )


def launched_rank() -> int:
    """The rank that the launcher gave this process, whatever MPI thinks."""
    for size, (_, rank) in _LAUNCHERS.items():
        if size in os.environ and os.environ.get(rank, "").isdecimal():
            return int(os.environ[rank])
    return 0


def require_matching_launcher(world_size: int, library: str) -> None:
    for size, (launcher, _) in _LAUNCHERS.items():
        if os.environ.get(size, "").isdecimal():
            if world_size == 1 and int(os.environ[size]) > 1:
                raise InputError(
                    f"{launcher} started {os.environ[size]} processes, but each is alone in the "
                    f"MPI library ({library}), so the launcher does not match it. Use the mpiexec "
                    "that stands beside ferrofenics, or srun --mpi=pmi2 (or pmix). For "
                    f"independent runs, start each with: env -u {size} ferrofenics ..."
                )
            return


def cache_folder() -> Path:
    if chosen := os.environ.get("FERROFENICS_CACHE"):
        return Path(chosen)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(home, "ferrofenics")


def processor_features() -> str:
    """What code that is compiled for this processor may rely on."""
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.machine()


def available_memory(root: Path = Path("/")) -> int:
    """In bytes: the machine's, or the tightest limit of a container or batch job."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, own = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            top = root / "sys/fs/cgroup" / ("memory" if controllers else "")
            name, group = "memory.limit_in_bytes" if controllers else "memory.max", Path(own[1:])
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):  # "max" is no limit
                    limits.append(int((top / folder / name).read_text()))
    return min(limits)


def has_local_locks(folder: Path, mounts: Path = Path("/proc/mounts")) -> bool:
    """Whether the folder is on a shared file system whose locks hold only within one node."""
    with suppress(OSError):
        entries = [line.split() for line in mounts.read_text().splitlines()]
        above = [each for each in entries if folder.resolve().is_relative_to(each[1])]
        options = max(above, key=lambda each: len(each[1]))[3].split(",") if above else []
        return bool({"localflock", "local_lock=flock", "local_lock=all"} & set(options))
    return False
