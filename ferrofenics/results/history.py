"""history.csv: one row per step."""

import csv
import io
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ferrofenics.errors import InputError

FILE_NAME = "history.csv"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def _cell(value: object) -> str:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    return f"{value + 0.0:.14g}" if isinstance(value, float) else str(value)


def csv_line(values: Iterable[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(map(_cell, values))
    return text.getvalue().removesuffix("\r\n").encode() + b"\n"


def read_history(folder: str | PathLike[str]) -> dict[str, Any]:
    """The columns of a run's history as NumPy arrays. The run may be unfinished."""
    path = Path(folder, FILE_NAME)
    try:
        content = path.read_bytes()
        whole_lines = content[: content.rfind(b"\n") + 1].decode("utf-8-sig")
        header, *rows = filter(None, csv.reader(io.StringIO(whole_lines, newline="")))
        columns: dict[str, Any] = {}
        for name, *cells in zip(header, *rows, strict=True):
            kind = {"step": int, "iterations": int, "stage": str}.get(name, float)
            columns[name.removeprefix("'")] = np.array([kind(c.removeprefix("'")) for c in cells])
        if not len(columns["step"]):
            raise ValueError("it has no rows")
    except OSError as error:
        raise InputError(f"{folder} holds no results: {error.strerror}: {path}") from error
    except (ValueError, KeyError, csv.Error) as error:
        raise InputError(
            f"{path} is not as a run wrote it ({error}). `ferrofenics run --resume` restores it."
        ) from error
    return columns
