"""The command line."""

import argparse
import gc
import importlib
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

import ferrofenics
from ferrofenics import environment
from ferrofenics.errors import InputError
from ferrofenics.failure import report_failure
from ferrofenics.progress import say, warn


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def _add_set(parser: argparse.ArgumentParser, example: str) -> None:
    parser.add_argument(
        "--set", action="extend", nargs="+", default=[], metavar="KEY=VALUE", help=example
    )


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ferrofenics", description=ferrofenics.__doc__)
    parser.add_argument("--version", action="version", version=ferrofenics.__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    run = commands.add_parser("run", help="solve a case")
    check = commands.add_parser("check", help="validate a case and its mesh; solve nothing")
    for each in (run, check):
        each.add_argument("case", type=Path, metavar="CASE.toml")
        _add_set(each, "override a key of the case, as in mesh.parameters.n=32")
    run.add_argument("--output", type=Path, metavar="DIR", help="default: results/CASE")
    run.add_argument("--resume", action="store_true", help="continue after the last finished step")
    run.add_argument("--overwrite", action="store_true", help="replace earlier results")
    run.add_argument("--petsc", default="", metavar="OPTIONS", help='such as "-snes_monitor"')

    report = commands.add_parser("report", help="draw pictures and report.html")
    report.add_argument("runs", type=Path, nargs="+", metavar="DIR", help="several are overlaid")
    report.add_argument("--output", type=Path, metavar="DIR", help="default: the first run")
    report.add_argument("--animate", action="store_true", help="also make a GIF of the poling")
    report.add_argument(
        "--line",
        nargs=2,
        action="append",
        default=[],
        metavar=("X,Y[,Z]", "X,Y[,Z]"),
        help="sample the fields between two points, in the mesh's unit",
    )
    report.add_argument("--step", type=int, help="the step whose fields are shown; default: last")

    new = commands.add_parser("new", help="write a starter case with its geometry")
    new.add_argument("name", type=Path, metavar="NAME", help="the folder to create")

    convert = commands.add_parser("convert", help="convert a mesh to XDMF, for parallel reading")
    convert.add_argument("source", type=Path, metavar="MESH.geo|MESH.msh")
    convert.add_argument("target", type=Path, metavar="MESH.xdmf")
    convert.add_argument("--overwrite", action="store_true", help="replace an existing file")
    _add_set(convert, "set a parameter of the .geo file, as in n=32")

    commands.add_parser("compile", help="compile all forms now, instead of at their first use")
    return parser


def _protect_dashes(words: Sequence[str]) -> list[str]:
    """argparse would take "-snes_monitor" or "-1,0" for a flag of ours; a space prevents that."""
    protected = list(words)
    for index, word in enumerate(words):
        values = {"--petsc": 1, "--line": 2}.get(word, 0)
        for later in range(index + 1, min(index + 1 + values, len(words))):
            protected[later] = " " + words[later]
    return protected


def _run_serial(arguments: argparse.Namespace) -> None:
    """These need neither DOLFINx nor MPI. Under a launcher, the first process does the work."""
    if environment.launched_rank():
        return
    if arguments.command == "new":
        from ferrofenics.starter import write_starter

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
        arguments = _parser().parse_args(_protect_dashes(sys.argv[1:] if words is None else words))
        if arguments.command in ("new", "report"):
            _run_serial(arguments)
            return 0
        gc.disable()  # imports make many objects and no garbage
        environment.require_dolfinx()
        mpi = importlib.import_module("mpi4py.MPI")
        environment.require_matching_launcher(mpi.COMM_WORLD.size, mpi.get_vendor()[0])
        failures = mpi.COMM_WORLD.Dup()
        commands = importlib.import_module("ferrofenics.commands")
        importlib.import_module("ferrofenics.interruption").take_signals_from_petsc()
        gc.freeze()
        gc.enable()
        getattr(commands, arguments.command)(arguments)
    except (Exception, KeyboardInterrupt) as error:
        gc.enable()
        return report_failure(error, failures)
    return 0
