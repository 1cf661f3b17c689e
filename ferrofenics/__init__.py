"""Poling, switching and depolarization of ferroelectric ceramics, on FEniCSx."""

from importlib import import_module
from typing import TYPE_CHECKING

from ferrofenics.errors import ConvergenceError, FerrofenicsError, InputError, OutputError
from ferrofenics.version import VERSION

if TYPE_CHECKING:
    from ferrofenics.calibration.command import calibrate
    from ferrofenics.case.load import load_case
    from ferrofenics.driver.runner import run
    from ferrofenics.driver.simulation import Simulation
    from ferrofenics.exports.command import export
    from ferrofenics.fitting.command import fit
    from ferrofenics.measured.impedance import read_impedance
    from ferrofenics.mesh.part import Part
    from ferrofenics.report.page import write_report
    from ferrofenics.storage.history import read_history, read_small_signal
    from ferrofenics.studies.converging import converge
    from ferrofenics.studies.sweeping import sweep

__version__ = VERSION

__all__ = [
    "ConvergenceError",
    "FerrofenicsError",
    "InputError",
    "OutputError",
    "Part",
    "Simulation",
    "calibrate",
    "converge",
    "export",
    "fit",
    "load_case",
    "read_history",
    "read_impedance",
    "read_small_signal",
    "run",
    "sweep",
    "write_report",
]

# Imported on first use, so that `report`, `new` and `--help` work without DOLFINx or MPI.
_HOMES = {
    "Part": "mesh.part",
    "Simulation": "driver.simulation",
    "calibrate": "calibration.command",
    "converge": "studies.converging",
    "export": "exports.command",
    "sweep": "studies.sweeping",
    "fit": "fitting.command",
    "load_case": "case.load",
    "read_history": "storage.history",
    "read_impedance": "measured.impedance",
    "read_small_signal": "storage.history",
    "run": "driver.runner",
    "write_report": "report.page",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in ("Part", "Simulation", "calibrate", "converge", "run", "sweep"):
        import_module("ferrofenics.environment").require_dolfinx()
    return getattr(import_module(f"ferrofenics.{_HOMES[name]}"), name)
