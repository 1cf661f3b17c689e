"""What prestress costs, on a silicon diaphragm in hexahedra."""

from measure import ROOT, Measurement, ferrofenics, print_table, run_case

_FILM = '{steps=1,residual_stress={body="20 MPa"}}'


def _run(*settings: str) -> Measurement:
    return run_case(ROOT / "benchmarks/cases/silicon_plate.toml", settings)


def main() -> None:
    ferrofenics("compile")
    signals = 'small_signal={{drive="top",modes=10,stress_stiffening={}}}'
    plain = _run("stages=[{steps=1,voltage={top=0}}]", signals.format("false"))
    taut = _run(f"stages=[{_FILM}]", signals.format("true"))
    pressed = _run("model.large_deflection=true", 'stages=[{steps=4,pressure={top="8 kPa"}}]')
    modes = [each.summary["seconds"]["small signals"] for each in (plain, taut)]
    rows = [
        ("unknowns", plain.summary["sizes"]["unknowns"]),
        ("seconds of a run with 10 modes", plain.seconds),
        ("the same with a residual stress", taut.seconds),
        ("the modes' own seconds, with the stress over without", modes[1] / modes[0]),
        ("large deflection: seconds", pressed.seconds),
        ("sag in thicknesses", float(-pressed.history["centre.u_z"][-1] / 5e-6)),
        ("linear solves of each step", pressed.history["iterations"][1:].tolist()),
    ]
    print_table(("silicon plate", ""), rows)


if __name__ == "__main__":
    main()
