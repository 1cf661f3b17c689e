"""One card of Nastran's bulk data, and the cards that repeat it with changes."""

import re
from dataclasses import dataclass
from itertools import zip_longest

from ferrofenics.data.mesh.meshing.model import require_few_cells
from ferrofenics.errors import InputError

_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-]\d)")
_REPEAT = re.compile(r"=\(?(\d+)\)?")


def _real(field: str) -> float:
    """Nastran may write 1.5e-3 as 1.5-3."""
    text = field.upper().replace("D", "E").replace(" ", "")
    return float(_BARE_EXPONENT.sub("E", text) or 0)


@dataclass
class Card:
    name: str
    fields: list[str]
    where: str

    def integers(self, start: int, stop: int | None = None) -> list[int | None]:
        """Blank fields and zeros are None."""
        return [int(field or 0) or None for field in self.fields[start:stop]]

    def real(self, index: int) -> float:
        return _real("".join(self.fields[index : index + 1]))

    @property
    def replicates(self) -> bool:
        marks = (field.startswith(("=", "*")) for field in self.fields)
        return self.name.startswith("=") or (self.name.isalnum() and any(marks))


def _applied(rule: Card, last: Card) -> Card:
    """ "=" keeps a field, "==" all that follow, and "*x" adds x."""
    fields: list[str] = []
    for own, old in zip_longest(rule.fields, last.fields, fillvalue=""):
        if own == "==" or rule.name == "==":
            fields += last.fields[len(fields) :]
            break
        if own.startswith("*"):
            step = own[1:].strip("()")
            is_whole = "." not in old + step
            own = str(int(old or 0) + int(step)) if is_whole else f"{_real(old) + _real(step):.15e}"
        fields.append(old if own == "=" else own)
    return Card(last.name if rule.name.startswith("=") else rule.name, fields, rule.where)


def replicated(cards: list[Card]) -> list[Card]:
    """With each replication written out. "=3" applies the one before it three more times."""
    plain: list[Card] = []
    rule = None
    for card in cards:
        if not card.replicates:
            plain.append(card)
            rule = None
            continue
        repeat = _REPEAT.fullmatch(card.name)
        rule = rule if repeat and not any(card.fields) else card
        require_few_cells(count := int(repeat[1]) if repeat else 1)
        try:
            if rule is None:
                raise ValueError("no replication stands before it")
            for _ in range(count):
                plain.append(_applied(rule, plain[-1]))
        except (ValueError, IndexError) as error:
            raise InputError(
                f"{card.where}: this replication cannot be followed ({error}). Export the mesh "
                "with each card written out."
            ) from error
    return plain
