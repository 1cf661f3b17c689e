"""The commands that need neither DOLFINx nor MPI. Under a launcher, the first process runs them.

Each imports what it needs, so that the others start quickly.
"""

import json
from argparse import Namespace

from ferrofenics.cli.arguments import named_columns
from ferrofenics.cli.progress import say, warn


def new(arguments: Namespace) -> None:
    from ferrofenics.cli.starter import write_starter

    say(write_starter(arguments.name, arguments.example))


def schema(_: Namespace) -> None:
    from ferrofenics.data.case.reference import json_schema

    say(json.dumps(json_schema(), indent=1))


def materials(arguments: Namespace) -> None:
    from ferrofenics.data.case.materials.text import describe_material, list_presets

    say(describe_material(arguments.name) if arguments.name else list_presets())


def report(arguments: Namespace) -> None:
    from ferrofenics.tools.report.fields.lines import parse_point
    from ferrofenics.tools.report.page import write_report

    lines = {
        f"line {number}": (parse_point(start), parse_point(end))
        for number, (start, end) in enumerate(arguments.line, start=1)
    }
    options = {key: getattr(arguments, key) for key in ("output", "animate", "step", "measured")}
    options["columns"] = named_columns(arguments.column)
    say(f"the report is {write_report(*arguments.runs, lines=lines, **options)}")


def fit(arguments: Namespace) -> None:
    from ferrofenics.tools.fitting import command

    keys = ("output", "thickness", "area", "block", "base", "overwrite", "populations")
    options = {
        key: getattr(arguments, key)
        for key in (*keys, "length", "gain", "capacitor", "preload", "poled", "frequency")
    }
    columns = named_columns(arguments.column)
    result = command.fit(*arguments.loops, **options, columns=columns, _tell=say)
    say(command.describe_fit(result))
    for warning in result["warnings"]:
        warn(warning)
    say(f"the material is {arguments.output / 'material.toml'}; name it as a preset")


def export(arguments: Namespace) -> None:
    from ferrofenics.tools.exports import command

    options = {"step": arguments.step, "overwrite": arguments.overwrite}
    command.export(arguments.run, arguments.target, **options, _tell=say)


COMMANDS = {each.__name__: each for each in (new, schema, materials, report, fit, export)}
