"""Prints `flow.py` and its derivatives as C, for the return map: `make flow-rule`.

The result is kept in the package, since `fit` uses the return map where UFL is not installed.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence

import ufl
from ufl.algorithms import expand_derivatives

from ferrofenics.core.fem.laws.flow import flow_rule, margins
from ferrofenics.core.fem.laws.law import Expr, named
from ferrofenics.data.case.schedule import Increment

_OPERATORS = {"Sum": " + ", "Product": " * ", "Division": " / ", "GT": " > "}


def _printed(expression: Expr, names: Mapping[Expr, str]) -> str:
    if isinstance(expression, ufl.classes.Variable):
        return names[expression.label()]
    operands = [_printed(each, names) for each in expression.ufl_operands]
    if not operands:
        return repr(float(expression))
    if (kind := type(expression).__name__) == "Conditional":
        return "({} ? {} : {})".format(*operands)
    if operator := _OPERATORS.get(kind):
        return f"({operator.join(operands)})"
    function = {"Power": "pow", "Ln": "log"}.get(kind, kind.lower())
    return f"{function}({', '.join(operands)})"


def _routine(function: Callable[..., Sequence[Expr]]) -> str:
    """Fills [row][value, then its derivative by each of the first four arguments]."""
    parameters = list(inspect.signature(function).parameters)
    given = {name: named(0, name) for name in [*parameters, *Increment._fields]}
    names = {each.label(): name for name, each in given.items()}
    given["step"] = Increment(*(given[name] for name in Increment._fields))
    declared = ", ".join("Increment step" if x == "step" else f"double {x}" for x in parameters)
    names |= {given[name].label(): f"step.{name}" for name in Increment._fields}
    lines = [f"static inline void {function.__name__}({declared}, double out[2][5]) {{"]
    for row, value in enumerate(function(*(given[name] for name in parameters))):
        entries = [value, *(ufl.diff(value, given[name]) for name in parameters[:4])]
        for column, entry in enumerate(map(expand_derivatives, entries)):
            lines.append(f"    out[{row}][{column}] = {_printed(entry, names)};")
    return "\n".join([*lines, "}"])


def header() -> str:
    parts = [
        "/* Generated from core/fem/laws/flow.py by `make flow-rule`. Do not edit. */",
        f"typedef struct {{ double {', '.join(Increment._fields)}; }} Increment;",
        _routine(flow_rule),
        _routine(margins),
    ]
    return "\n\n".join(parts)


if __name__ == "__main__":
    print(header())
