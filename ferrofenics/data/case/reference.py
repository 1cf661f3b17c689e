"""The keys of a case as a JSON schema, for editors and for the manual's reference."""

import tomllib
from functools import partial
from importlib.resources import files
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeAliasType, Union, get_args, get_origin

from pydantic import BeforeValidator
from pydantic.fields import FieldInfo

from ferrofenics.data.case.fields import Section
from ferrofenics.data.case.materials.crystal import CONSTANTS
from ferrofenics.data.case.materials.kinds import SECTIONS
from ferrofenics.data.case.materials.presets import PRESETS
from ferrofenics.data.case.materials.solid import Solid
from ferrofenics.data.case.schema import Case
from ferrofenics.data.case.stages import TableFile
from ferrofenics.data.case.units import to_kelvins

type Json = dict[str, Any]

# A quantity is a number or a string with its unit, and a group has a name or a number.
_PLAIN: dict[Any, Json] = {
    float: {"type": ["number", "string"]},
    str: {"type": ["string", "integer"]},
    int: {"type": "integer"},
    bool: {"type": "boolean"},
    Path: {"type": "string"},
}
_SHORT_FORM = {"type": ["string", "number", "boolean"]}


def _any_of(options: list[Json]) -> Json:
    distinct = [each for index, each in enumerate(options) if each not in options[:index]]
    return distinct[0] if len(distinct) == 1 else {"anyOf": distinct}


def _unit(kind: Any) -> str:
    """The first that any of its validators converts to."""
    for each in get_args(kind):
        function = each.func if isinstance(each, BeforeValidator) else None
        if function is to_kelvins:
            return "degC"
        if (
            unit := function.keywords.get("si_unit")
            if isinstance(function, partial)
            else _unit(each)
        ):
            return unit
    return ""


class _Writer:
    def __init__(self) -> None:
        self._words = tomllib.loads(files(__package__).joinpath("keys.toml").read_text("utf-8"))
        self.sections: dict[str, Json] = {}

    def _key(self, section: str, key: str, field: FieldInfo) -> Json:
        kind = field.rebuild_annotation()
        words = self._words[section]
        entry = self.kind(kind) | {
            "description": words["constant" if key in CONSTANTS and key not in words else key]
        }
        if isinstance(field.default, str | int | float):
            entry["default"] = field.default
        return entry | ({"x-unit": unit} if (unit := _unit(kind)) else {})

    def section(self, model: type[Section]) -> Json:
        """All kinds of material are one, since a preset may stand for the type and any constant."""
        is_material = issubclass(model, Solid)
        name = "Material" if is_material else model.__name__
        if name not in self.sections:
            own = self.sections[name] = {"type": "object", "additionalProperties": False}
            models = SECTIONS.values() if is_material else [model]
            fields = {
                key: field for each in [*models][::-1] for key, field in each.model_fields.items()
            }
            order = {key: index for index, key in enumerate(self._words[name])}
            keys = sorted(fields, key=lambda key: order.get(key, len(order)))
            own["title"], own["properties"] = (
                self._words[name]["_"],
                {k: self._key(name, k, fields[k]) for k in keys},
            )
            own["required"] = [key for key in keys if fields[key].is_required()]
            if is_material:
                kinds = {"enum": [each for each in SECTIONS if each != "crystal"]}
                preset = {"anyOf": [{"enum": [*PRESETS]}, _PLAIN[Path]]}
                first = {
                    k: v | {"description": self._words[name][k]}
                    for k, v in (("preset", preset), ("type", kinds))
                }
                own["properties"], own["required"] = first | own["properties"] | first, ["regions"]
            elif name == "Poled":  # a preset may have the others
                own["required"] = []
        return {"$ref": f"#/$defs/{name}"}

    def kind(self, kind: Any) -> Json:
        origin, parts = get_origin(kind), get_args(kind)
        if isinstance(kind, TypeAliasType):
            return self.kind(kind.__value__)
        if origin is Annotated:
            inner = self.kind(parts[0])
            has_short_form = "$ref" in inner and "Material" not in inner["$ref"]
            is_converted = any(isinstance(each, BeforeValidator) for each in parts[1:])
            return _any_of([inner, _SHORT_FORM]) if has_short_form and is_converted else inner
        if origin in (Union, UnionType):
            return _any_of([self.kind(each) for each in parts if each is not NoneType])
        if origin is Literal:
            return {"enum": list(parts)}
        if origin in (list, tuple):
            item = self.kind(parts[0])
            return _any_of([{"type": "array", "items": item}, *[item] * ("$ref" not in item)])
        if origin is dict:
            return {"type": "object", "additionalProperties": self.kind(parts[1])}
        if isinstance(kind, type) and issubclass(kind, Section):
            return _any_of([self.section(kind), *[_PLAIN[Path]] * (kind is TableFile)])
        return _PLAIN.get(kind, _PLAIN[float])


def json_schema() -> Json:
    """It checks keys and kinds of value. Units, ranges and groups need `ferrofenics check`."""
    writer = _Writer()
    writer.section(Case)
    top = writer.sections.pop("Case")
    return {"$schema": "http://json-schema.org/draft-07/schema#", **top, "$defs": writer.sections}
