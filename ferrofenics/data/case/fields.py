"""Building blocks of the case schema."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
)

from ferrofenics.data.case.units import to_kelvins, to_si


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def si(unit: str) -> BeforeValidator:
    return BeforeValidator(partial(to_si, si_unit=unit))


def within(low: float, high: float, unit: str, cure: str = "Check its unit.") -> AfterValidator:
    def check(value: float) -> float:
        if not low <= value <= high:
            raise ValueError(
                f"{f'{value:g} {unit}'.strip()} is not physical; it must lie between "
                f"{low:g} and {f'{high:g} {unit}'.strip()}. {cure}"
            )
        return value

    return AfterValidator(check)


def at_most(limit: int) -> AfterValidator:
    """Of a count, or of the entries of a list or table."""

    def check(value: Any) -> Any:
        if (count := value if isinstance(value, int) else len(value)) > limit:
            raise ValueError(f"{count:,} are over the limit of {limit:,}. Ask for fewer.")
        return value

    return AfterValidator(check)


def _group_name(value: object) -> object:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


def _listed(value: object) -> object:
    return [value] if isinstance(value, str | int) else value


def _beside_case(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or "\0" in str(value):
        raise ValueError("needs a path, as a string")
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    # Case files travel from Windows to clusters.
    return folder / str(value).replace("\\", "/")


def _two_or_three[T](components: list[T]) -> list[T]:
    if len(components) not in (2, 3):
        raise ValueError(f"needs 2 or 3 components, not {len(components)}")
    return components


TWO_OR_THREE = AfterValidator(_two_or_three)

Number = Annotated[float, si("")]
Vector = Annotated[list[Number], TWO_OR_THREE]
Count = Annotated[int, Field(strict=True, ge=1)]
GroupName = Annotated[str, BeforeValidator(_group_name)]
GroupNames = Annotated[list[GroupName], BeforeValidator(_listed)]
CasePath = Annotated[Path, BeforeValidator(_beside_case)]
Temperature = Annotated[float, BeforeValidator(to_kelvins), within(0, 3000, "K")]
Seconds = Annotated[float, si("s"), within(1e-12, 1e11, "s", "A time must be positive.")]
