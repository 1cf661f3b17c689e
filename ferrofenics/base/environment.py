"""Checks of the installation, and what the machine offers."""

import ctypes
import importlib.util
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from ferrofenics.errors import FerrofenicsError

_INSTALL = (
    "Create conda-forge's environment from environment.yml, and install ferrofenics into it. Or, "
    'on Linux x86-64, run pip install ".[binary]" in a new virtual environment.'
)
_OLDEST_PETSC = (3, 25)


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


def require_packages() -> None:
    """Without loading them."""
    missing = [m for m in ("mpi4py", "petsc4py", "dolfinx") if not importlib.util.find_spec(m)]
    if missing:
        raise FerrofenicsError(f"DOLFINx is not installed (no {missing[-1]}). {_INSTALL}")
    builds = ("conda-meta/fenics-dolfinx-*", "lib/python*/site-packages/dolfinx_solver_real-*")
    if all(any(Path(sys.prefix).glob(each)) for each in builds):
        raise FerrofenicsError(
            "this environment has two builds of DOLFINx: conda's, and the wheel of the binary "
            "extra. Create it anew, and install ferrofenics without [binary]."
        )


def _unfit_petsc(petsc: Any) -> str | None:
    version = petsc.Sys.getVersion()
    faults = {
        f"is {version[0]}.{version[1]}, but 3.25 or newer is needed": version < _OLDEST_PETSC,
        f"has scalars of {petsc.ScalarType.__name__}, but real ones of float64 are needed": (
            petsc.ScalarType.__name__ != "float64"
        ),
        "has 64-bit indices, but 32-bit ones are needed": petsc.IntType.__name__ != "int32",
        "lacks MUMPS": not petsc.Sys.hasExternalPackage("mumps"),
    }
    return next((fault for fault, holds in faults.items() if holds), None)


def require_dolfinx() -> None:
    require_packages()
    importlib.import_module("mpi4py.MPI")  # has to load MPI before the others do
    dolfinx = importlib.import_module("dolfinx")
    if dolfinx.__version__.split(".")[:2] != ["0", "11"]:
        raise FerrofenicsError(f"DOLFINx 0.11 is needed, not {dolfinx.__version__}. {_INSTALL}")
    if fault := _unfit_petsc(importlib.import_module("petsc4py.PETSc")):
        raise FerrofenicsError(f"this installation's PETSc {fault}. {_INSTALL}")


def processor_features() -> set[str]:
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        return set(next((line for line in lines if line.startswith("flags")), "").split())
    return set()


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
