"""Python functions as the methods of a PETSc object, with words for `-snes_view`."""

from collections.abc import Callable
from types import SimpleNamespace

from petsc4py import PETSc


def python_context(description: str, **methods: Callable[..., None]) -> object:
    """For PETSc's Python types. `inner` views what the object calls."""
    inner = methods.pop("inner", lambda _: None)

    def view(_: object, viewer: PETSc.Viewer) -> None:
        viewer.printfASCII(f"{description}\n")
        inner(viewer)

    return SimpleNamespace(view=view, **methods)
