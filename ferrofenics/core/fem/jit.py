"""A cache of compiled UFL that survives a killed process.

FFCx marks work in progress with a file, which blocks every later run if the process is killed.
Here each object is compiled in a private folder, whose files are then renamed into place.
"""

import hashlib
import shutil
import sys
import sysconfig
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import dolfinx
import ffcx
import ufl

from ferrofenics.base.cache import cache_folder, turn_to_compile
from ferrofenics.errors import FerrofenicsError

_FLAGS = ["-O1", "-g0", "-fno-math-errno"]


def _private_folder() -> Path:
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix="compiling-", dir=cache_folder()))
    except OSError:  # a read-only home or container: compile for this run alone
        return Path(tempfile.mkdtemp(prefix="ferrofenics-"))


def compiled[T](signature: str, build: Callable[[dict[str, Any]], T]) -> T:
    """Call `build` with JIT options for DOLFINx. It must not communicate."""
    toolchain = (
        [module.__version__ for module in (dolfinx, ffcx, ufl)],
        sys.version,
        sysconfig.get_config_var("CFLAGS"),
        _FLAGS,
    )
    entry = cache_folder() / hashlib.sha256(f"{signature}{toolchain}".encode()).hexdigest()[:24]
    options = {"cffi_extra_compile_args": _FLAGS, "timeout": 1}

    def load() -> T | None:
        with suppress(OSError, ImportError):  # damaged, perhaps by a cleaner of old files
            return build(options | {"cache_dir": entry}) if any(entry.glob("*.cached")) else None
        return None

    if found := load():
        return found
    with turn_to_compile(entry):
        return load() or _compile(entry, lambda folder: build(options | {"cache_dir": folder}))


def _compile[T](entry: Path, build: Callable[[Path], T]) -> T:
    private = _private_folder()
    try:
        result = build(private)
        _publish(private, entry)
        return result
    except Exception as error:
        raise FerrofenicsError(
            f"a form could not be compiled in {private.parent}: {error}. This needs free disk "
            "space, a C compiler and Python's headers (apt-get install gcc python3-dev). "
            "For nodes without them, run ferrofenics compile on one that has them, with the same "
            "FERROFENICS_CACHE."
        ) from error
    finally:
        shutil.rmtree(private, ignore_errors=True)


def _publish(private: Path, entry: Path) -> None:
    try:
        entry.mkdir(exist_ok=True)
        # The marker goes last, so that nobody sees an entry without its library.
        for file in sorted(private.iterdir(), key=lambda each: each.suffix == ".cached"):
            if file.suffix in (".so", ".c", ".cached"):
                file.replace(entry / file.name)
    except OSError:
        pass  # the next run compiles again
