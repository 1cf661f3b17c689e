"""Wall time by phase, and what is being done now."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

_ACTIVITIES: list[Callable[[], str]] = []


@contextmanager
def doing(activity: Callable[[], str]) -> Iterator[None]:
    _ACTIVITIES.append(activity)
    try:
        yield
    finally:
        _ACTIVITIES.remove(activity)


def activity(words: str) -> AbstractContextManager[None]:
    return doing(lambda: words)


def current_activity() -> str:
    """The innermost one that has a name. Any thread may ask."""
    return next(filter(None, (activity() for activity in _ACTIVITIES[::-1])), "")


class Stopwatch:
    """Time in a nested phase counts for that phase alone, so the phases add up."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._open = ["other"]
        self._whole: set[str] = set()
        self._since = time.perf_counter()

    def _book(self) -> None:
        now = time.perf_counter()
        self.seconds[self._open[-1]] += now - self._since
        self._since = now

    @contextmanager
    def phase(self, name: str, whole: bool = False) -> Iterator[None]:
        """A `whole` one also takes the time of those within it."""
        self._book()
        self._open.append(self._open[-1] if self._open[-1] in self._whole else name)
        self._whole |= {name} if whole else set()
        try:
            with doing(lambda: name):
                yield
        finally:
            self._book()
            self._open.pop()
