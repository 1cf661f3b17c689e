"""The admittance as a Touchstone file of version 1."""

from ferrofenics.errors import InputError
from ferrofenics.tools.exports.one_port import OnePort

_OHMS = 50


def touchstone(port: OnePort, _: str) -> tuple[str, str]:
    """The text, and what it holds."""
    if not len(port.hertz):
        raise InputError("the run has no admittance. Add small_signal.frequencies, and --resume.")
    reflections = (1 - _OHMS * port.admittance) / (1 + _OHMS * port.admittance)
    rows = (
        f"{f:.14g} {s.real:.17g} {s.imag:.17g}"
        for f, s in zip(port.hertz, reflections, strict=True)
    )
    lines = [*(f"! {each}" for each in port.comments), f"# HZ S RI R {_OHMS}", *rows]
    return "\n".join(lines) + "\n", f"{len(port.hertz):,} frequencies"
