"""The failures that users are told about, each with its exit status."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class FerrofenicsError(Exception):
    """Base of every error whose message is meant for the user."""

    exit_status = 1


class InputError(FerrofenicsError):
    """A case, mesh, table or option is refused. Each argument is one fault with its cure."""

    exit_status = 2

    @property
    def faults(self) -> tuple[str, ...]:
        return self.args

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        return f"{len(self.faults)} faults:" + "".join(f"\n  - {fault}" for fault in self.faults)


class ConvergenceError(FerrofenicsError):
    """A load step failed although it was bisected."""

    exit_status = 3


class Unstable(ConvergenceError):
    """The part buckles."""


class Runaway(ConvergenceError):
    """The part's heat feeds itself, or takes it past what its materials bear."""


class OutputError(FerrofenicsError):
    """Results could not be written."""

    exit_status = 4


class Stopped(FerrofenicsError):
    """A signal asked the run to stop."""

    def __init__(self, message: str, signal_number: int) -> None:
        super().__init__(message, signal_number)
        self.exit_status = 128 + signal_number

    def __str__(self) -> str:
        return self.args[0]


class Terminated(KeyboardInterrupt):
    """A signal, by its number, outside the stepping. It passes through `except Exception`."""


class Faults:
    """Collects faults, so that one message can report them all."""

    def __init__(self) -> None:
        self._found: dict[str, None] = {}

    def __len__(self) -> int:
        return len(self._found)

    def add(self, *faults: str) -> None:
        self._found.update(dict.fromkeys(faults))

    def mention(self, *words: str) -> bool:
        """Whether the key of any fault holds one of the words."""
        return any(word in fault.partition(":")[0] for fault in self._found for word in words)

    @contextmanager
    def collect(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(*error.faults)

    def raise_any(self) -> None:
        if self._found:
            raise InputError(*self._found)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or nothing."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f' Did you mean "{by_lower_case[nearest[0]]}"?' if nearest else ""
