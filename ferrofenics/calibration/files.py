"""The folder of a calibration."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ferrofenics.case.load import key_parts
from ferrofenics.case.materials.text import material_file, with_unit
from ferrofenics.case.schema import Case
from ferrofenics.errors import InputError
from ferrofenics.storage.files import require_new, require_one_of, write_atomically, writing

FORMAT_VERSION = 1


def material_names(keys: list[str]) -> dict[str, str]:
    """The file of each material that has a varied key."""
    names = dict.fromkeys(key_parts(key)[1] for key in keys if key.startswith("materials."))
    if len(names) == 1:
        return dict.fromkeys(names, "material.toml")
    return {
        n: f"material-{i}-{re.sub(r'[^A-Za-z0-9]+', '-', n)[:40]}.toml"
        for i, n in enumerate(names, 1)
    }


class Folder:
    """Used on rank 0 alone. `identity` tells one calibration from another."""

    def __init__(self, path: Path, keys: list[str], identity: str) -> None:
        self._path, self._identity, self.materials = path, identity, material_names(keys)
        self._progress = path / "calibration-progress.json"

    def open(self, resume: bool, overwrite: bool) -> dict[str, Any] | None:
        """The progress that is resumed."""
        require_one_of(resume, overwrite)
        names = [
            "calibration.json",
            "calibration.png",
            self._progress.name,
            *self.materials.values(),
        ]
        require_new([self._path / name for name in names], resume or overwrite)
        with writing(self._path):
            self._path.mkdir(parents=True, exist_ok=True)
        if not (resume and any((self._path / name).exists() for name in names)):
            return None
        with suppress(OSError, ValueError, LookupError, TypeError):
            progress = json.loads(self._progress.read_bytes())
            if (progress["format"], progress["identity"]) == (FORMAT_VERSION, self._identity):
                return progress
        raise InputError(
            f"cannot resume: {self._path} holds a calibration of another case, other keys or other "
            "data. Start anew with --overwrite or another --output."
        )

    def keep(self, progress: Mapping[str, Any]) -> None:
        content = {**progress, "format": FORMAT_VERSION, "identity": self._identity}
        write_atomically(self._progress, json.dumps(content).encode())

    def write(self, result: Mapping[str, Any], case: Case, picture: bytes) -> None:
        files = ", ".join(each["file"] for each in result["files"] if not each["predict"])
        for name, file in self.materials.items():
            material, remarks = case.materials[name], {}
            for key, spread in result["uncertainties"].items():
                if len(parts := key_parts(key)) == 3 and parts[:2] == ["materials", name]:
                    is_open = key in result["undetermined"]
                    remarks[parts[2]] = (
                        "not determined" if is_open else f"± {with_unit(parts[2], spread, 2)}"
                    )
            changes = {
                "source": f"calibrated to {files}"
                + f"; the rest: {material.source}" * bool(material.source),
                "assumed": [k for k in material.assumed if not remarks.get(k, "").startswith("±")],
            }
            text = material_file(material.model_copy(update=changes), remarks)
            write_atomically(self._path / file, text.encode(errors="replace"))
        write_atomically(self._path / "calibration.png", picture)
        text = json.dumps({"format": FORMAT_VERSION, **result}, indent=2, ensure_ascii=False)
        write_atomically(self._path / "calibration.json", text.encode(errors="replace"))
