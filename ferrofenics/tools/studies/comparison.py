"""How far the results of a run move when it is refined, and which of them to trust."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ferrofenics.data.storage.history import (
    force_floor,
    read_history,
    read_small_signal,
    read_summary,
)
from ferrofenics.tools.studies.figures import run_columns, small_signal_columns

_VERDICTS = {"trust": 0.01, "rough": 0.05, "do not trust": np.inf}
_WORDS = {
    "trust": "Trust these; they move by under 1%",
    "rough": "Take these as rough; they move by 1 to 5%",
    "do not trust": "Do not trust these",
}
_DOUBTED = "These move by under 1%, which does not answer the case's warnings"
# A result is compared on at least this share of the largest of its kind, so zeros do not alarm.
_FLOOR = 0.05
_HEADLINES = (
    r"charge|voltage|u_.|abs_P|(max_)?principal_stress|per_volt_.|[^.]*resonance|k_eff|free_.*"
    r"|short mode \d+|force_.|preload|(peak|flat)_.*|min_impedance|quality_factor|current|power"
)
_OF_A_DEVICE = r"(stages|heat|echo|beam)\..*|pulse\..*\.peak|.*\.lower_cutoff"
# By the name of a result, that of its estimated error.
_ESTIMATES = {
    r"short (mode \d+)": r"\1",
    r"(.*)\.u_.": r"\1.displacement",
    r"(.*)\.per_volt_.": r"\1.displacement_per_volt",
    r"(.*\.(?:charge|voltage)|free_capacitance)": r"\1",
    r"impedance at \S+ Hz|(?:anti)?resonance": "admittance",
}
_SHOWN = 8


@dataclass(frozen=True)
class Change:
    quantity: str
    value: float
    refined: float
    relative_change: float
    refinement: str
    is_headline: bool

    @property
    def verdict(self) -> str:
        return next(word for word, limit in _VERDICTS.items() if self.relative_change < limit)


def _kind(column: str) -> str:
    if re.fullmatch(_OF_A_DEVICE, column):
        # Each stage's figures count alone, but a signal beside those of its quantity.
        return re.sub(r"(?<=per_kelvin\.).*\.|(?<=^pulse\.).*\.(?=\w+\.peak)|_[xyz]\b", "", column)
    name = column.rpartition(".")[2]
    return "stress" if "stress" in name else re.sub("^(min_|max_)?(abs_)?|_[xyz]+$", "", name)


def _rows(table: dict[str, Any] | None, *columns: str) -> Iterable[Any]:
    return zip(*(table[name] for name in ("stage", *columns)), strict=True) if table else ()


def _curve_changes(base: Path, folder: Path, refinement: str) -> Iterator[Change]:
    """Of the impedance, at the frequency where the two curves lie furthest apart.

    On a resonance's flank a slight shift changes it greatly, so the shift counts if it is less.
    """
    old, new = (read_small_signal(each).get("admittance") for each in (base, folder))
    for stage in dict.fromkeys(old["stage"]) if old and new else ():
        assert old and new
        rows = np.flatnonzero(old["stage"] == stage)
        rows = rows[np.unique(old["frequency"][rows], return_index=True)[1]]
        hertz = np.log(old["frequency"][rows])
        before, after = (
            np.log(each["impedance"][rows]) + 1j * each["phase"][rows] for each in (old, new)
        )
        slopes = np.abs(np.gradient(after, hertz)) if len(rows) > 1 else 0
        gaps = np.abs(after - before) / np.maximum(slopes, 1)
        row = rows[gaps.argmax()]
        name = f"impedance at {old['frequency'][row]:.6g} Hz after {stage}"
        yield Change(
            name, old["impedance"][row], new["impedance"][row], float(gaps.max()), refinement, True
        )


def _results(folder: Path) -> tuple[dict[tuple[str, str], float], dict[str, float]]:
    """By stage and column; and the size below which a kind of result counts as zero."""
    history, summary, tables = read_history(folder), read_summary(folder), read_small_signal(folder)
    ends = {str(stage): row for row, stage in enumerate(history["stage"]) if row}
    columns = [name for name in history if "." in name or name == "dissipation"]
    values = {
        (s, c): float(history[c][row])
        for s, row in sorted(ends.items(), key=lambda e: e[1])
        for c in columns
    }
    for stage, figures in summary.get("small_signal", {}).items():
        values |= {(stage, name): x for name, x in small_signal_columns(figures).items()}
    for stage, mode, circuit, hertz in _rows(tables.get("modes"), "mode", "circuit", "frequency"):
        values[str(stage), f"{circuit} mode {mode}"] = float(hertz)
    for column, value in run_columns(summary).items():
        if re.fullmatch(r"heat\.\w+_temperature", column):  # 1% of its kelvins would be 3 K
            column, value = f"{column}_rise", value - summary["case"]["heat"]["ambient"]
        values |= {("", column): value} if "." in column else {}
    largest: dict[str, float] = {}
    for (_, column), value in values.items():
        largest[_kind(column)] = max(largest.get(_kind(column), 0.0), abs(value))
    # A part that strains freely has no stress but round-off.
    largest["stress"] = max(largest.get("stress", 0.0), 1e9 * largest.get("strain", 0.0))
    largest["force"] = max(largest.get("force", 0.0), 1e3 * force_floor(history, summary))
    # And a probe at its centre does not move.
    largest["u"] = max(
        largest.get("u", 0.0), 1e-6 * summary["mesh"]["unit"] * largest.get("strain", 0.0)
    )
    return values, {kind: _FLOOR * size for kind, size in largest.items()}


def _doubted(change: Change, estimates: list[dict[str, float]]) -> Change:
    """Where cells lock, a finer mesh can give the same wrong result. The estimate tells."""
    for pattern, estimated in _ESTIMATES.items():
        if change.is_headline and (
            match := re.fullmatch(f"(?:{pattern})(?: after .*)?", change.quantity)
        ):
            own, *finer = (each.get(match.expand(estimated), 0.0) for each in estimates)
            if min(finer) > max(_VERDICTS["trust"], 0.5 * own) and own > change.relative_change:
                return replace(change, relative_change=own, refinement="the error estimate")
    return change


def compare(base: Path, refined: dict[str, Path]) -> list[Change]:
    """For each result, the refinement that moves it most."""
    (values, floors), changes = _results(base), dict[tuple[str, str], Change]()
    last = {column: stage for stage, column in values}
    for refinement, folder in refined.items():
        others, other_floors = _results(folder)
        for stage, column in filter(others.__contains__, values):
            value, other = values[stage, column], others[stage, column]
            floor = max(floors[_kind(column)], other_floors[_kind(column)])
            size = max(abs(other), floor)
            name = column if last[column] == stage else f"{column} after {stage}"
            is_given = _kind(column) == "voltage" and value == other
            is_headline = (
                size > floor
                and not is_given
                and bool(
                    re.fullmatch(_HEADLINES, column.rpartition(".")[2])
                    or re.fullmatch(_OF_A_DEVICE, column)
                )
            )
            change = Change(
                name,
                value,
                other,
                abs(other - value) / size if size else 0.0,
                refinement,
                is_headline,
            )
            known = changes.setdefault((stage, column), change)
            changes[stage, column] = max(known, change, key=lambda each: each.relative_change)
    curves = [
        each for name, folder in refined.items() for each in _curve_changes(base, folder, name)
    ]
    worst = {
        each.quantity.partition(" after ")[2]: each
        for each in sorted(curves, key=lambda e: e.relative_change)
    }
    estimates = [
        read_summary(each).get("estimated_errors", {}) for each in (base, *refined.values())
    ]
    found = [changes[key] for key in values if key in changes] + list(worst.values())
    return [_doubted(each, estimates) for each in found]


def in_words(changes: list[Change], has_warnings: bool) -> list[str]:
    lines = []
    for verdict, words in (_WORDS | ({"trust": _DOUBTED} if has_warnings else {})).items():
        some = [c for c in changes if c.verdict == verdict and c.is_headline]
        some.sort(key=lambda each: -each.relative_change)
        names = [
            c.quantity
            if verdict == "trust"
            else f"{c.quantity} ({c.relative_change:.1%} with {c.refinement})"
            for c in some[:_SHOWN]
        ]
        names += [f"{len(some) - _SHOWN} more"] * (len(some) > _SHOWN)
        lines += [f"{words}: {', '.join(names)}."] * bool(names)
    if others := [c for c in changes if c.verdict == "do not trust" and not c.is_headline]:
        lines.append(f"{len(others)} other columns move by over 5%, such as {others[0].quantity}.")
    if any(c.verdict != "trust" and "principal" in c.quantity for c in changes):
        lines.append("A largest stress at a sharp corner or an electrode's edge never settles.")
    return lines
