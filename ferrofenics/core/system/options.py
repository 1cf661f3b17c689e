"""PETSc options of one simulation, kept out of other users of the process-wide database."""

import re
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from petsc4py import PETSc

from ferrofenics.errors import InputError


def parse_options(text: str) -> dict[str, str | None]:
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise InputError(f"--petsc: {error}") from error
    options: dict[str, str | None] = {}
    name = None
    for word in words:
        if re.match("-[A-Za-z]", word):
            name = word[1:]
            options[name] = None
        elif name is None:
            raise InputError(f'--petsc: "{word}" follows no option. Write, say, "-snes_monitor".')
        else:
            options[name], name = word, None
    return options


class PetscOptions:
    def __init__(self, text: str) -> None:
        self._given = parse_options(text)
        # PETSC_OPTIONS and .petscrc count too, though other users of PETSc may be meant.
        self._inherited: dict[str, str | None] = PETSc.Options().getAll()
        self._used: set[str] = set()
        self._is_active = False

    def sets(self, *names: str) -> bool:
        return any(key.startswith(names) for key in self._given | self._inherited)

    def unless_given(self, prefix: str, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Those of our own settings that must not override the user's."""
        return {name: value for name, value in settings.items() if not self.sets(prefix + name)}

    def value(self, name: str) -> str | None:
        return (self._inherited | self._given).get(name)

    @contextmanager
    def active(self, defaults: Mapping[str, str] | None = None) -> Iterator[None]:
        """Wraps each call of a solver, since MUMPS and the viewers read their options late."""
        database = PETSc.Options()
        added = [name for name in self._given if not self._is_active]
        added += [n for n in defaults or () if n not in self._given | self._inherited]
        for name in added:
            database[name] = {**(defaults or {}), **self._given}[name]
        was_active, self._is_active = self._is_active, True
        try:
            yield
        except PETSc.Error as error:
            cause = error.__cause__  # petsc4py wraps what a Python callback raises
            if cause and not isinstance(cause, PETSc.Error):
                raise cause from None
            if not (self._given or self._inherited):
                raise
            details = [line for line in str(error).splitlines() if "() at " not in line]
            reason = re.sub(r"^\[\d+\] ", "", details[-1])
            source = "--petsc" if self._given else "PETSC_OPTIONS"
            words = " ".join(
                f"-{k} {v or ''}".strip() for k, v in (self._given or self._inherited).items()
            )
            raise InputError(f"{source}: PETSc refuses {words}: {reason}") from error
        finally:
            self._is_active = was_active
            self._used |= {name for name in added if database.used(name)}
            for name in added:
                database.delValue(name)
                if name in self._inherited:
                    database[name] = self._inherited[name]

    def apply(self, solver: PETSc.SNES | PETSc.KSP) -> None:
        with self.active():
            solver.setFromOptions()

    def unused(self) -> list[str]:
        return [f"-{name}" for name in self._given if name not in self._used]
