"""Starts a command, with or without DOLFINx and MPI."""

import argparse
import gc
import importlib
import sys
import warnings
from collections.abc import Sequence

from ferrofenics import environment
from ferrofenics.cli.arguments import parse
from ferrofenics.cli.failure import report_failure
from ferrofenics.cli.progress import say, warn


def _run_serial(arguments: argparse.Namespace) -> None:
    """These need neither DOLFINx nor MPI. Under a launcher, the first process does the work."""
    if environment.launched_rank():
        return
    if arguments.command == "new":
        from ferrofenics.cli.starter import write_starter

        say(write_starter(arguments.name))
        return
    from ferrofenics.report.lines import parse_point
    from ferrofenics.report.page import write_report

    lines = {
        f"line {number}": (parse_point(start), parse_point(end))
        for number, (start, end) in enumerate(arguments.line, start=1)
    }
    options = {"output": arguments.output, "animate": arguments.animate, "step": arguments.step}
    say(f"the report is {write_report(*arguments.runs, lines=lines, **options)}")


def main(words: Sequence[str] | None = None) -> int:
    environment.use_one_thread()
    warnings.showwarning = lambda message, *_, **__: warn(str(message))
    failures = None
    try:
        arguments = parse(sys.argv[1:] if words is None else words)
        if arguments.command in ("new", "report"):
            _run_serial(arguments)
            return 0
        gc.disable()  # imports make many objects and no garbage
        environment.require_dolfinx()
        mpi = importlib.import_module("mpi4py.MPI")
        environment.require_matching_launcher(mpi.COMM_WORLD.size, mpi.get_vendor()[0])
        failures = mpi.COMM_WORLD.Dup()
        commands = importlib.import_module("ferrofenics.cli.commands")
        importlib.import_module("ferrofenics.driver.interruption").take_signals_from_petsc()
        gc.freeze()
        gc.enable()
        getattr(commands, arguments.command)(arguments)
    except (Exception, KeyboardInterrupt) as error:
        gc.enable()
        return report_failure(error, failures)
    return 0
