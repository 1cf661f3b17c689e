"""The keys that a search varies, each between two values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from ferrofenics.data.case.load import CaseText, inspect_case, parse_override
from ferrofenics.data.case.units import in_base_units, same_unit
from ferrofenics.errors import Faults, InputError

_WIDE = 20  # the ratio of the ends from which a range is searched by its logarithm


def parse_range(assignment: str) -> tuple[str, tuple[Any, Any]]:
    key, _, text = assignment.partition("=")
    ends = [each.strip() for each in text.split("..")]
    if not key.strip() or len(ends) != 2 or not all(ends) or ends[1].startswith("."):
        raise InputError(
            f"--vary {assignment}: write KEY=LOW..HIGH, as in mesh.parameters.t=0.2..0.5"
        )
    low, high = (parse_override(f"{key}={each}")[1] for each in ends)
    return key.strip(), (low, high)


@dataclass(frozen=True)
class Range:
    key: str
    low: float
    high: float
    unit: str
    is_whole: bool = False

    @classmethod
    def of(cls, key: str, ends: Sequence[Any]) -> Self:
        texts = [str(each) for each in ends] if not isinstance(ends, str) else []
        kinds = {(same_unit([each]) or ([], "?"))[1] == "" for each in texts}
        if len(texts) != 2 or len(kinds) > 1 or not (found := same_unit(texts)):
            raise InputError(
                f"--vary {key}: needs two numbers, or two quantities that each have their unit, "
                'as in "1 kohm..1 Mohm"'
            )
        (low, high), unit = found
        if not low < high:
            raise InputError(f"--vary {key}: {texts[0]} is not below {texts[1]}. Write LOW..HIGH.")
        return cls(key, low, high, unit)

    @property
    def is_logarithmic(self) -> bool:
        return 0 < _WIDE * self.low <= self.high

    def number(self, share: float) -> float:
        """Rounded, so that round-off does not make another run of it."""
        if share <= 0 or share >= 1:
            number = self.low if share <= 0 else self.high
        elif self.is_logarithmic:
            number = float(f"{self.low * (self.high / self.low) ** share:.5g}")
        else:
            width = self.high - self.low
            number = round(self.low + share * width, 5 - math.ceil(math.log10(width)))
        return round(number) if self.is_whole else number

    def in_si(self, share: float) -> float:
        """A plain number, as a geometry's parameter is, stays as it is."""
        return in_base_units(self.number(share), self.unit) if self.unit else self.number(share)

    def value(self, share: float) -> float | str:
        """As a case takes it."""
        return f"{self.number(share):.12g} {self.unit}" if self.unit else self.number(share)


def checked_ranges(
    vary: Mapping[str, Sequence[Any]], case: CaseText, overrides: Mapping[str, Any]
) -> list[Range]:
    """Each end has to give a valid case, with the other keys in the middle."""
    if not vary:
        raise InputError("--vary: give a key and its range, as in mesh.parameters.t=0.2..0.5")
    faults, ranges = Faults(), []
    for key, ends in vary.items():
        with faults.collect():
            ranges.append(Range.of(key, ends))
    faults.raise_any()

    def found(values: Mapping[str, Any]) -> Sequence[str]:
        try:
            inspect_case(case, {**overrides, **values})[1].raise_any()
        except InputError as error:
            return error.faults
        return ()

    for index, each in enumerate(ranges):
        if any("needs a whole number" in fault for fault in found({each.key: each.value(0.5)})):
            ranges[index] = replace(each, is_whole=True)
    middle = {each.key: each.value(0.5) for each in ranges}
    faults.add(*found(middle))
    faults.raise_any()
    for each in ranges:
        for end in (each.value(0), each.value(1)):
            faults.add(*(f"--vary {each.key}={end}: {f}" for f in found(middle | {each.key: end})))
    faults.raise_any()
    return ranges
