"""The names of the components of each result."""

_VECTOR = ("x", "y", "z")
_TENSOR = ("xx", "yy", "zz", "xy", "yz", "xz")
_SUFFIXES: dict[str, tuple[str, ...]] = dict.fromkeys(("u", "E", "D", "P"), _VECTOR)
_SUFFIXES |= dict.fromkeys(("strain", "stress", "ferroelastic_strain"), _TENSOR)


def component_names(quantity: str) -> list[str]:
    return [f"{quantity}_{suffix}" for suffix in _SUFFIXES.get(quantity, ())] or [quantity]


# The bits of the field "singular", from the lowest up.
CORNERS = (
    "a re-entrant corner",
    "the edge of an electrode",
    "the edge of a clamp",
    "the edge of a joint",
)
