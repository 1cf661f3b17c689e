"""The commands and their flags."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from ferrofenics.base.launcher import launched_rank
from ferrofenics.cli.progress import warn
from ferrofenics.cli.starter import GALLERY
from ferrofenics.errors import InputError
from ferrofenics.version import VERSION

_DESCRIPTION = "Poling, switching and depolarization of ferroelectric ceramics, on FEniCSx."


class _Once(argparse.Action):
    """As argparse stores a value, but an earlier one is not dropped in silence."""

    def __call__(self, _: Any, namespace: argparse.Namespace, value: Any, flag: Any = None) -> None:
        earlier = getattr(namespace, self.dest)
        if earlier not in (self.default, value) and not launched_rank():
            warn(f"{flag} {earlier}: has no effect, since a later {flag} replaces it")
        setattr(namespace, self.dest, value)


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def _add_set(parser: argparse.ArgumentParser, example: str) -> None:
    parser.add_argument(
        "--set", action="extend", nargs="+", default=[], metavar="KEY=VALUE", help=example
    )


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="ferrofenics", description=_DESCRIPTION)
    parser.add_argument("--version", action="version", version=VERSION)
    commands = parser.add_subparsers(dest="command", required=True)

    run = commands.add_parser("run", help="solve a case")
    check = commands.add_parser("check", help="validate a case and its mesh; solve nothing")
    sweep = commands.add_parser("sweep", help="run a case for several values of some keys")
    converge = commands.add_parser("converge", help="see how far results move on a finer mesh")
    calibrate = commands.add_parser("calibrate", help="vary keys to meet a measured impedance")
    optimize = commands.add_parser("optimize", help="search for the best values of some keys")
    for each in (run, check, sweep, converge, calibrate, optimize):
        each.add_argument("case", type=Path, metavar="CASE.toml")
        _add_set(each, "override a key of the case, as in mesh.parameters.n=32")
    sweep.add_argument(
        "--vary", action="append", required=True, metavar="KEY=A,B,C", help="may be repeated"
    )
    for flag, form, words in (
        ("--vary", "KEY=LOW..HIGH", "as in mesh.parameters.t=0.2..0.5"),
        ("--target", "COLUMN=VALUE", 'as in "resonance=28 kHz"'),
        ("--subject-to", "COLUMN<VALUE", 'as in "k_eff>0.3"'),
    ):
        optimize.add_argument(
            flag, action="extend", nargs="+", default=[], metavar=form, help=words
        )
    for flag in ("--maximize", "--minimize"):
        optimize.add_argument(flag, metavar="COLUMN", help="of those that sweep tables")
    optimize.add_argument(
        "--max-runs", type=int, metavar="N", help="default: 15, and 25 for each further key"
    )
    for name, each in (("sweep", sweep), ("converge", converge), ("optimize", optimize)):
        each.add_argument(
            "--output", type=Path, metavar="DIR", help=f"default: results/CASE-{name}"
        )
        each.add_argument("--jobs", type=int, default=1, metavar="N", help="runs side by side")
        each.add_argument("--resume", action="store_true", help="continue each run")
        each.add_argument("--overwrite", action="store_true", help="replace earlier results")
    for flag, kind, words in (
        ("--measured", Path, "an analyser's files, which are fitted"),
        ("--predict", Path, "files that are compared, but not fitted"),
        ("--vary", str, "dotted keys, as in materials.ceramic.s11"),
    ):
        calibrate.add_argument(
            flag,
            type=kind,
            action="extend",
            nargs="+",
            default=[],
            required=flag != "--predict",
            metavar="KEY" if kind is str else "FILE",
            help=words,
        )
    calibrate.add_argument("--output", type=Path, required=True, metavar="DIR")
    calibrate.add_argument("--resume", action="store_true", help="continue after the last stage")
    calibrate.add_argument("--overwrite", action="store_true", help="replace earlier results")
    check.add_argument("--picture", type=Path, metavar="FILE.png", help="draw the set-up")
    run.add_argument("--output", type=Path, metavar="DIR", help="default: results/CASE")
    run.add_argument("--resume", action="store_true", help="continue after the last finished step")
    run.add_argument("--overwrite", action="store_true", help="replace earlier results")
    run.add_argument(
        "--petsc", action="append", default=[], metavar="OPTIONS", help='such as "-snes_monitor"'
    )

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
    report.add_argument(
        "--measured",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="an impedance or a loop to lay over the run's; may be repeated",
    )
    report.add_argument("--step", type=int, help="the step whose fields are shown; default: last")

    new = commands.add_parser("new", help="write a starter case with its geometry")
    new.add_argument(
        "name",
        type=Path,
        metavar="NAME",
        help=f"the folder. These give that device: {', '.join(GALLERY)}",
    )
    new.add_argument("--example", metavar="CASE", help="copy this one of the project's cases")
    commands.add_parser("schema", help="print the JSON schema of case files, for editors")

    export = commands.add_parser(
        "export", help="write the polarization, a SPICE circuit or Touchstone"
    )
    export.add_argument("run", type=Path, metavar="DIR")
    export.add_argument("target", type=Path, metavar="FILE", help="ends in .csv, .cir or .s1p")
    export.add_argument("--step", type=int, help="default: the last")
    export.add_argument("--overwrite", action="store_true", help="replace an existing file")

    fit = commands.add_parser("fit", help="fit a material to measured loops")
    fit.add_argument(
        "loops",
        type=Path,
        nargs="+",
        metavar="LOOP",
        help="a tester's file, a table or MEASUREMENTS.toml",
    )
    fit.add_argument("--output", type=Path, required=True, metavar="DIR")
    fit.add_argument("--thickness", help='such as "1 mm"; default: as the file states')
    fit.add_argument("--area", help='such as "78 mm^2"; default: as the file states')
    fit.add_argument(
        "--block",
        type=int,
        action="append",
        default=[],
        metavar="N",
        help="which loop of a file; may be repeated",
    )
    fit.add_argument(
        "--base", metavar="PRESET", help="for what a loop does not show; default: pzt_5a"
    )
    fit.add_argument("--populations", type=int, metavar="N", help="default: as the loops call for")
    for each, example in ((fit, "voltage=control"), (calibrate, "phase=3"), (report, "phase=3")):
        each.add_argument(
            "--column", action="append", default=[], metavar="ROLE=NAME", help=f"as in {example}"
        )
    fit.add_argument("--length", help="over which displacement is measured; default: the thickness")
    fit.add_argument("--gain", help="of the amplifier behind a monitored voltage")
    fit.add_argument("--capacitor", help='of a Sawyer-Tower circuit, such as "1 uF"')
    fit.add_argument("--preload", help='a compression along the field, such as "20 MPa"')
    fit.add_argument("--frequency", help='of a loop without times, such as "5 Hz"')
    fit.add_argument("--poled", action="store_true", help="the sample starts poled and at rest")
    fit.add_argument("--overwrite", action="store_true", help="replace an earlier fit")

    materials = commands.add_parser("materials", help="list the presets, or show one")
    materials.add_argument("name", nargs="?", metavar="NAME", help="a preset or a material file")

    convert = commands.add_parser("convert", help="convert a mesh to XDMF, for parallel reading")
    convert.add_argument("source", type=Path, metavar="MESH")
    convert.add_argument("target", type=Path, metavar="MESH.xdmf")
    convert.add_argument("--overwrite", action="store_true", help="replace an existing file")
    _add_set(convert, "set a parameter of the .geo file, as in n=32, or mesh.size or mesh.join")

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


def parse(words: Sequence[str]) -> argparse.Namespace:
    return _parser().parse_args(_protect_dashes(words))


def named_columns(assignments: Sequence[str]) -> dict[str, str]:
    columns = dict(each.partition("=")[::2] for each in assignments)
    if len(columns) < len(assignments) or not all(columns.values()):
        raise InputError("--column: write ROLE=NAME, as in voltage=control, and each role once")
    return columns
