"""What each aid of Newton's method earns: the solves of the whole part with it switched off."""

import argparse
import time
from contextlib import nullcontext
from typing import Any
from unittest.mock import patch

from ferrofenics import ConvergenceError, Simulation

from measure import ROOT, print_table

_PATIENCE = 45
_STIFF = {
    "stages": [{"steps": 2, "voltage": {"top": "4 kV"}}],
    "materials.ceramic": {"preset": "pzt_5a", "regions": ["body"]},
}
_SNAPPING = {"mesh.parameters.n": 12, "materials.ceramic.preset": "paper_table_2"}
_SNAPPING |= {"stages.rest.steps": 4, "stages.rest.voltage.top": -2000}
_PARTS: dict[str, tuple[str, dict[str, Any]]] = {
    "block": ("benchmarks/cases/holed_block.toml", _STIFF | {"mesh.parameters.size": 0.2}),
    "finer block": (
        "benchmarks/cases/holed_block.toml",
        _STIFF | {"mesh.parameters.size": 0.165, "solver.linear": "iterative"},
    ),
    "dot": ("benchmarks/cases/dot_disc.toml", {"mesh.parameters.size": 0.35}),
    "snapping": ("cases/partial_electrode.toml", _SNAPPING),
}


def _as_it_is(at: Any, *_: object) -> Any:
    return at


# Each by what replaces an attribute under ferrofenics.core.solver.
_OFF: dict[str, tuple[str, object]] = {
    "extrapolation": ("stepping.Trend.multiple", lambda *_: None),
    "linear start": ("newton.Newton.respond_linearly", lambda _, guess, __: guess),
    "projection": ("newton.project", lambda *_: None),
    "convexifying": ("convergence.Monitor.share_left", 0.0),
    "stiffening": ("damping._MOST_STIFFENING", 0.0),
    "caution": ("convergence._SETBACK", 1.0),
    "shortening": ("newton._SHORTENINGS", (1.0,)),
    "patches": ("patches._SLOW", float("inf")),
    "drag": ("relaxation._BUDGET", 0),
}


def _effort(case: str, overrides: dict[str, Any]) -> str:
    """Solves, those of patches, and seconds."""
    simulation = Simulation(ROOT / case, overrides=overrides)
    started = time.perf_counter()

    def give_up() -> None:
        if time.perf_counter() - started > _PATIENCE:
            raise TimeoutError

    simulation.call_between_iterations(give_up)
    try:
        for _ in simulation.steps():
            pass
    except ConvergenceError:
        return "fails"
    except TimeoutError:
        return f"over {_PATIENCE} s"
    spent = simulation.spent()
    return f"{spent['solves']} + {spent['patch_iterations']}, {time.perf_counter() - started:.0f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("aids", nargs="*", default=[*_OFF], help=", ".join(_OFF))
    rows = []
    for aid in ("nothing", *parser.parse_args().aids):
        target, value = _OFF.get(aid, ("", None))
        with patch(f"ferrofenics.core.solver.{target}", value) if target else nullcontext():
            rows.append([aid, *(_effort(*each) for each in _PARTS.values())])
        print(*rows[-1], sep="; ", flush=True)
    print_table(("without", *_PARTS), rows)


if __name__ == "__main__":
    main()
