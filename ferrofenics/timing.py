"""Wall time by phase."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager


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
            yield
        finally:
            self._book()
            self._open.pop()
