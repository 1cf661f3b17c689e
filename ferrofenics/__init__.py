"""Poling, switching and depolarization of ferroelectric ceramics, on FEniCSx."""

from importlib import import_module
from typing import TYPE_CHECKING

from ferrofenics.errors import ConvergenceError, FerrofenicsError, InputError, OutputError
from ferrofenics.version import VERSION

if TYPE_CHECKING:
    from ferrofenics.analyses.driver.runner import run
    from ferrofenics.analyses.driver.simulation import Simulation
    from ferrofenics.data.case.load import load_case
    from ferrofenics.data.measured.impedance import read_impedance
    from ferrofenics.data.mesh.part import Part
    from ferrofenics.data.storage.history import read_history, read_small_signal
    from ferrofenics.tools.calibration.command import calibrate
    from ferrofenics.tools.exports.command import export
    from ferrofenics.tools.fitting.command import fit
    from ferrofenics.tools.optimizing.command import optimize
    from ferrofenics.tools.report.page import write_report
    from ferrofenics.tools.studies.converging import converge
    from ferrofenics.tools.studies.sweeping import sweep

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
    "optimize",
    "read_history",
    "read_impedance",
    "read_small_signal",
    "run",
    "sweep",
    "write_report",
]

# Imported on first use, so that `report`, `new` and `--help` work without DOLFINx or MPI.
_HOMES = {
    "Part": "data.mesh.part",
    "Simulation": "analyses.driver.simulation",
    "calibrate": "tools.calibration.command",
    "converge": "tools.studies.converging",
    "export": "tools.exports.command",
    "sweep": "tools.studies.sweeping",
    "fit": "tools.fitting.command",
    "load_case": "data.case.load",
    "optimize": "tools.optimizing.command",
    "read_history": "data.storage.history",
    "read_impedance": "data.measured.impedance",
    "read_small_signal": "data.storage.history",
    "run": "analyses.driver.runner",
    "write_report": "tools.report.page",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in ("Part", "Simulation", "calibrate", "converge", "optimize", "run", "sweep"):
        import_module("ferrofenics.base.environment").require_dolfinx()
    return getattr(import_module(f"ferrofenics.{_HOMES[name]}"), name)
