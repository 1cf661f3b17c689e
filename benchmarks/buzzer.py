"""Error and time of one buzzer on each type of cell."""

from closed_forms import BUZZER_CHARGE, BUZZER_DEFLECTION
from measure import ROOT, ferrofenics, print_table, run_case

_MESHES = {
    "axisymmetric, quadrilaterals": ("buzzer", []),
    "axisymmetric, triangles": ("buzzer", ["mesh.parameters.quads=0"]),
    "prisms": ("buzzer_3d", []),
    "curved prisms": ("buzzer_3d", ["mesh.parameters.curved=1"]),
    "hexahedra": ("buzzer_3d", ["mesh.parameters.cells=1"]),
    "hexahedra beside prisms": ("buzzer_3d", ["mesh.parameters.cells=2"]),
    "tetrahedra": ("buzzer_3d", ["mesh.parameters.cells=3"]),
    "tetrahedra, order 1 named": ("buzzer_3d", ["mesh.parameters.cells=3", "model.order=1"]),
}


def main() -> None:
    ferrofenics("compile")
    rows = []
    for label, (case, settings) in _MESHES.items():
        run = run_case(ROOT / "cases" / f"{case}.toml", settings)
        axis, copies = ("y", 1) if case == "buzzer" else ("z", 4)
        deflection = (run.history[f"rim.u_{axis}"] - run.history[f"centre.u_{axis}"])[-1]
        errors = (
            deflection / BUZZER_DEFLECTION - 1,
            copies * run.history["top.charge"][-1] / BUZZER_CHARGE - 1,
        )
        size = (f"{run.summary['sizes']['cells']:,}", run.summary["case"]["model"]["order"])
        rows.append((label, *size, *(f"{each:+.2%}" for each in errors), f"{run.seconds:.1f}"))
    print_table(("cells", "count", "order", "deflection", "charge", "seconds"), rows)


if __name__ == "__main__":
    main()
