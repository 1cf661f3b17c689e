"""Starts a command, with or without DOLFINx and MPI."""

import gc
import importlib
import sys
import warnings
from collections.abc import Sequence

from ferrofenics.base import environment, launcher
from ferrofenics.cli import serial
from ferrofenics.cli.arguments import parse
from ferrofenics.cli.failure import announce_termination, report_failure
from ferrofenics.cli.progress import signs_of_life, warn


def main(words: Sequence[str] | None = None) -> int:
    environment.use_one_thread()
    environment.keep_freed_memory()
    launcher.heed_wish_to_be_alone()
    warnings.showwarning = lambda message, *_, **__: warn(str(message))
    failures = None
    try:
        arguments = parse(sys.argv[1:] if words is None else words)
        if arguments.command in serial.COMMANDS:
            if not launcher.launched_rank():
                with signs_of_life(shown=True):
                    serial.COMMANDS[arguments.command](arguments)
            return 0
        gc.disable()  # imports make many objects and no garbage
        environment.require_packages()
        mpi = launcher.start_mpi()
        failures = mpi.COMM_WORLD.Dup()
        environment.require_dolfinx()
        commands = importlib.import_module("ferrofenics.cli.commands")
        importlib.import_module(
            "ferrofenics.analyses.driver.interruption"
        ).take_signals_from_petsc()
        if mpi.COMM_WORLD.rank == 0:
            announce_termination()
        gc.freeze()
        gc.enable()
        with signs_of_life(shown=mpi.COMM_WORLD.rank == 0):
            getattr(commands, arguments.command)(arguments)
    except (Exception, KeyboardInterrupt) as error:
        gc.enable()
        return report_failure(error, failures)
    return 0
