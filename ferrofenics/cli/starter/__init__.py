"""A starter case with its geometry, for `ferrofenics new`."""

import shlex
from importlib.resources import files
from pathlib import Path

from ferrofenics.data.storage.output import Output
from ferrofenics.errors import InputError

_FILES = ("case.toml", "part.geo")


def write_starter(folder: Path) -> str:
    """Returns what to do next."""
    for name in _FILES:
        if (folder / name).exists() or folder.is_file():
            raise InputError(
                f"{folder if folder.is_file() else folder / name} exists. Choose another name."
            )
    contents = {name: files(__name__).joinpath(name).read_bytes() for name in _FILES}
    Output(folder, _FILES).save(contents, (), overwrite=False)
    place = folder if not str(folder).startswith("-") else folder.absolute()
    return (
        f"wrote {' and '.join(_FILES)} to {folder}. Next:\n  cd {shlex.quote(str(place))}\n"
        "  ferrofenics run case.toml\n  ferrofenics report results/case"
    )
