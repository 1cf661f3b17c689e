"""The folder of a calibration."""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ferrofenics.data.case.load import key_parts
from ferrofenics.data.case.materials.text import material_file, with_unit
from ferrofenics.data.case.schema import Case
from ferrofenics.data.storage.output import Output, require_one_of
from ferrofenics.errors import InputError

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


class Folder(Output):
    """Used on rank 0 alone. `identity` tells one calibration from another."""

    def __init__(self, path: Path, keys: list[str], identity: str) -> None:
        self._identity, self.materials = identity, material_names(keys)
        self._progress = path / "calibration-progress.json"
        names = ["calibration.json", "calibration.png", self._progress.name]
        super().__init__(path, [*names, *self.materials.values()])

    def open(self, resume: bool, overwrite: bool, inputs: Iterable[Path]) -> dict[str, Any] | None:
        """The progress that is resumed."""
        require_one_of(resume, overwrite)
        self.spare(inputs)
        self.require_new(resume or overwrite, "--resume or --overwrite")
        if not (resume and self.found()):
            return None
        with suppress(OSError, ValueError, LookupError, TypeError):
            progress = json.loads(self._progress.read_bytes())
            if (progress["format"], progress["identity"]) == (FORMAT_VERSION, self._identity):
                return progress
        raise InputError(
            f"cannot resume: {self.folder} holds a calibration of another case, other keys or "
            "other data. Start anew with --overwrite or another --output."
        )

    def keep(self, progress: Mapping[str, Any]) -> None:
        content = {**progress, "format": FORMAT_VERSION, "identity": self._identity}
        self.write({self._progress.name: json.dumps(content).encode()})

    def conclude(self, result: Mapping[str, Any], case: Case, picture: bytes) -> None:
        files = ", ".join(each["file"] for each in result["files"] if not each["predict"])
        contents = {}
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
            contents[file] = text.encode(errors="replace")
        contents["calibration.png"] = picture
        text = json.dumps({"format": FORMAT_VERSION, **result}, indent=2, ensure_ascii=False)
        self.write(contents | {"calibration.json": text.encode(errors="replace")})
