"""A starter case or one of the examples, with its geometry, for `ferrofenics new`."""

import re
import shlex
from pathlib import Path

from ferrofenics.data.storage.output import Output
from ferrofenics.errors import InputError, suggestion

_HERE = Path(__file__).parent
# A wheel has them here, and a checkout at its top.
_EXAMPLES = _HERE if (_HERE / "cases").is_dir() else _HERE.parents[2]
# A folder of any other name gets the starter, unless an example is asked for.
GALLERY = (
    "power_transducer",
    "micro_diaphragm",
    "ultrasonic_probe",
    "positioner_stack",
    "glued_sensor",
)
_NAMED_FILE = re.compile(r'"([\w./]+\.(?:geo|step|csv))"')


def _example(name: str) -> dict[str, bytes]:
    cases = {path.stem: path for path in sorted(_EXAMPLES.glob("cases/*.toml"))}
    if name not in cases:
        raise InputError(
            f'--example: "{name}" is not one of {", ".join(cases)}.{suggestion(name, cases)}'
        )
    text = cases[name].read_text()
    paths = [cases[name].parent / each for each in _NAMED_FILE.findall(text)]
    text = _NAMED_FILE.sub(lambda found: f'"{Path(found[1]).name}"', text)
    return {"case.toml": text.encode()} | {path.name: path.read_bytes() for path in paths}


def write_starter(folder: Path, example: str | None = None) -> str:
    """Returns what to do next."""
    if example or folder.name in GALLERY:
        contents = _example(example or folder.name)
    else:
        contents = {name: (_HERE / name).read_bytes() for name in ("case.toml", "part.geo")}
    for name in contents:
        if (folder / name).exists() or folder.is_file():
            raise InputError(
                f"{folder if folder.is_file() else folder / name} exists. Choose another name."
            )
    Output(folder, [*contents]).save(contents, (), overwrite=False)
    place = folder if not str(folder).startswith("-") else folder.absolute()
    return (
        f"wrote {' and '.join(contents)} to {folder}. Next:\n  cd {shlex.quote(str(place))}\n"
        "  ferrofenics run case.toml\n  ferrofenics report results/case"
    )
