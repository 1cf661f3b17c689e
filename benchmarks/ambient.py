"""What time, heat and pulses cost, each against the same run without."""

import argparse

from measure import ROOT, ferrofenics, print_table, run_case

_PROBE = ROOT / "cases/ultrasonic_probe.toml"


def rate() -> None:
    """Uneven poling of a block with a hole, in 1 s and with a rate of 5% per decade."""
    case, rows = ROOT / "benchmarks/cases/holed_block.toml", []
    timed = [
        "materials.ceramic.rate_sensitivity=0.05",
        "stages.0.duration=1",
        "stages.1.duration=1",
    ]
    plain = run_case(case, [])
    for name, run in (("without a rate", plain), ("with it", run_case(case, timed))):
        rows.append(
            (name, run.history["iterations"].sum(), run.seconds, run.seconds / plain.seconds)
        )
    print_table(("poling", "Newton iterations", "seconds", "ratio"), rows)


def steps() -> None:
    """A sine on one cell of a ceramic that creeps and leaks."""
    rows = []
    for cycles in (25, 250):
        sine = f"steps=40,frequency=10,cycles={cycles},voltage={{top={{amplitude=20,offset=20}}}}"
        settings = [f"stages=[{{{sine}}}]", "mesh.parameters.nx=1", "mesh.parameters.ny=1"]
        settings += ["materials.ceramic.preset=soft_stack", "materials.ceramic.resistivity=1e10"]
        run = run_case(ROOT / "cases/stack_actuator.toml", settings)
        rows.append((40 * cycles, run.seconds, 25 * run.seconds / cycles, round(run.mebibytes)))
    print_table(("steps", "seconds", "ms per step", "MiB"), rows)


def heat() -> None:
    """The bolted transducer, on a finer mesh."""
    case, fine = ROOT / "cases/power_transducer.toml", "mesh.parameters.size=1.2"
    constant = [f"materials.rings_{way}.temperature_coefficients={{}}" for way in ("up", "down")]
    rows = []
    for name, settings in (("without feedback", constant), ("with it", [])):
        summary = run_case(case, [fine, *settings]).summary
        seconds, own = sum(summary["seconds"].values()), summary["seconds"]["heat"]
        rows.append(
            (
                name,
                summary["sizes"]["unknowns"],
                summary["heat"]["rounds"],
                own,
                own / (seconds - own),
            )
        )
    print_table(("heat", "unknowns", "rounds", "seconds", "of the rest of the run"), rows)


def pulse() -> None:
    """A 13 mm probe at 5 MHz. The spectra cover the band of its burst."""
    probe = ["mesh.parameters={radius=6.5,disc=0.42,layer=0.13,size=0.07}"]
    burst = '{shape="burst",frequency="5 MHz",cycles=3,window="hann"}'
    wired = 'drive="pulser",floating=["back"],circuit.r={between=["pulser","back"],resistance=50}'
    timed = f'small_signal={{{wired},pulse={{duration="20 us",points=2001,waveform={burst}}}}}'
    swept = f'small_signal={{{wired},frequencies={{start="0.1 MHz",stop="9 MHz"}}}}'
    dry = 'attachments={back={impedance="8 MRayl"}}'
    wet = 'attachments.face.reflector.distance="12 mm"'
    runs = {
        "spectrum, dry": [dry, swept],
        "pulse, dry": [dry, timed],
        "echo in water": [wet, timed],
    }
    found = {name: run_case(_PROBE, [*probe, *settings]) for name, settings in runs.items()}
    first = found["spectrum, dry"].seconds
    rows = [(n, e.seconds, e.seconds / first, round(e.mebibytes)) for n, e in found.items()]
    print_table(("13 mm probe", "seconds", "ratio", "MiB"), rows)


def element() -> None:
    """A quarter of an array's element of 10 x 1 mm at 2 MHz, in 3D."""
    run = run_case(ROOT / "benchmarks/cases/array_element.toml", [])
    echo = run.summary["small_signal"]["initial"]["echo"]
    row = run.summary["sizes"]["unknowns"], run.seconds, round(run.mebibytes)
    header = "unknowns", "seconds", "MiB", "centre frequency", "bandwidth"
    print_table(header, [(*row, echo["centre_frequency"], echo["bandwidth"])])


def main() -> None:
    studies = {each.__name__: each for each in (rate, steps, heat, pulse, element)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=studies)
    names = parser.parse_args().names
    ferrofenics("compile")
    for name in names:
        studies[name]()


if __name__ == "__main__":
    main()
