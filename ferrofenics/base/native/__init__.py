"""Loops that NumPy is too slow for, in C. They are compiled at their first use, and cached.

cffi loads them and checks the arguments. Its own build would need Python's headers; `fit` does not.
"""

import ctypes
import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import cffi
import numpy as np

from ferrofenics.base.cache import cache_folder, turn_to_compile
from ferrofenics.base.environment import processor_features
from ferrofenics.errors import FerrofenicsError

_FLAGS = ["-O3", "-fno-math-errno", "-fopenmp-simd", "-shared", "-fPIC"]
# Features of the processor, best first. A few fixed sets let one cache serve all nodes.
_TUNINGS = [("avx2", "fma"), ()] if platform.machine() == "x86_64" else [()]
_EXPORTS = re.compile(r"^(?:typedef void|void|long) [a-zA-Z_]+\([^)]*\)(?!\()", re.MULTILINE)
_POINTERS = {np.float64: "double[]", np.float32: "float[]", np.int64: "long[]", np.int32: "int[]"}
_FFI = cffi.FFI()


def _compiler() -> list[str]:
    choices = (os.environ.get("CC"), sysconfig.get_config_var("CC"))
    commands = (shlex.split(each) for each in choices if each)
    return next((each for each in commands if shutil.which(each[0])), ["cc"])


def _compile(source: Path, flags: list[str], target: Path) -> None:
    command = [*_compiler(), *flags, str(source), "-o", str(target), "-lm"]
    try:
        subprocess.run(command, capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        failure = getattr(error, "stderr", b"").decode(errors="replace")[-300:] or error
        raise FerrofenicsError(
            f"{source.name} could not be compiled: {failure}. This needs free disk space and a C "
            "compiler (apt-get install gcc). For nodes without one, run ferrofenics compile on "
            "one that has it, with the same FERROFENICS_CACHE."
        ) from error


def _opened(source: Path, tuning: Sequence[str]) -> Any:
    flags = [*_FLAGS, *(f"-m{feature}" for feature in tuning)]
    texts = source.read_text(), source.with_name("flow_rule.h").read_text()
    identity = hashlib.sha256(f"{texts}{flags}{platform.machine()}".encode()).hexdigest()[:24]
    cached = cache_folder() / f"{source.stem}-{identity}.so"
    with suppress(OSError):
        return _FFI.dlopen(str(cached))
    with turn_to_compile(cached), tempfile.TemporaryDirectory(prefix="ferrofenics-") as scratch:
        with suppress(OSError):
            return _FFI.dlopen(str(cached))
        _compile(source, flags, built := Path(scratch, cached.name))
        with suppress(OSError):  # a read-only home or container: compile for this run alone
            Path(shutil.copy(built, cached.with_suffix(f".{Path(scratch).name}"))).replace(cached)
            return _FFI.dlopen(str(cached))
        return _FFI.dlopen(str(built))


@cache
def library(name: str) -> Any:
    """Of the file NAME.c here. It does not communicate."""
    source = Path(__file__).with_name(f"{name}.c")
    _FFI.cdef("".join(f"{each};" for each in _EXPORTS.findall(source.read_text())), override=True)
    return _opened(source, next(each for each in _TUNINGS if processor_features() >= {*each}))


def function(name: str, symbol: str) -> Callable[..., None]:
    """Takes contiguous arrays or None as pointers. A routine that allocates returns a status."""
    routine = getattr(library(name), symbol)

    def converted(value: object) -> object:
        if isinstance(value, np.ndarray):
            return _FFI.from_buffer(_POINTERS[value.dtype.type], value)
        return _FFI.NULL if value is None else value

    def call(*arguments: object) -> None:
        if routine(*map(converted, arguments)):
            raise MemoryError(f"{symbol} of {name}.c found no room for its workspace")

    return call


@cache
def gemm(single: bool = False) -> object:
    """SciPy's dgemm or sgemm, which it exports for compiled code."""
    from scipy.linalg import cython_blas

    capsule, api = cython_blas.__pyx_capi__["sgemm" if single else "dgemm"], ctypes.pythonapi
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", api)
    )
    return _FFI.cast("void *", address(capsule, name(capsule)))


def compile_all(for_any_processor: bool = False) -> None:
    for source in sorted(Path(__file__).parent.glob("*.c")):
        library(source.stem)
        for tuning in _TUNINGS if for_any_processor else ():
            _opened(source, tuning)
