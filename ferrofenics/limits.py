"""Sizes past which input is refused. All lie well above real use."""

from pathlib import Path

from ferrofenics.errors import InputError

MAX_CELLS = 20_000_000
MAX_STEPS = 1_000_000
MAX_RUNS = 10_000
MAX_POPULATIONS = 12
MAX_VARIED = 60
MAX_REFINEMENTS = 30
USUAL_MAX_UNKNOWNS = 1_000_000  # that mesh.tolerance goes to, unless mesh.max_unknowns says
MAX_LOOPS = 100
MAX_MODES = 300
MAX_FREQUENCIES = 20_000
MAX_CIRCUIT_ELEMENTS = 100
MAX_DRIVEN = 64
MAX_LISTENERS = 200
MAX_VIBRATIONS = 50
MAX_CASE_BYTES = 4 * 2**20
MAX_TABLE_BYTES = 128 * 2**20
MAX_MESH_BYTES = 8 * 2**30


def require_file(path: Path, limit: int, what: str) -> None:
    """Refuse a path that is not a readable file of at most `limit` bytes."""
    try:
        if not path.is_file():
            problem = "is not a file" if path.exists() else "does not exist"
            raise InputError(f"the {what} {path} {problem}. Check the path.")
        size = path.stat().st_size
        path.open("rb").close()
    except (OSError, ValueError) as error:
        raise InputError(f"the {what} {path} cannot be read: {error}") from error
    if size > limit:
        raise InputError(
            f"the {what} {path} has {size / 2**20:.0f} MiB, over the limit of "
            f"{limit / 2**20:.0f} MiB. Check that it is the right file."
        )
