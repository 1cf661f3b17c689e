"""What a case asks to be measured with small signals, checked against the rest of it."""

from collections.abc import Sequence
from dataclasses import dataclass

from ferrofenics.core.problem.electrodes import Electrodes
from ferrofenics.data.case.device.small_signal import SmallSignal
from ferrofenics.data.case.device.wiring import Wiring
from ferrofenics.data.case.schedule import Ramp, Target
from ferrofenics.data.case.schema import Case
from ferrofenics.errors import Faults, suggestion

_KEY = "small_signal"


@dataclass(frozen=True)
class StageEnd:
    stage: str
    step: int
    moved: frozenset[str]  # the groups whose displacement is prescribed by then
    temperature: float


def stage_ends(case: Case) -> dict[str, StageEnd]:
    """The last end of each stage, in the order of time."""
    step, moved, temperature = 0, frozenset[str](), case.model.first_temperature
    ends = {"initial": StageEnd("initial", step, moved, temperature)}
    for ramp in case.ramps:
        temperature = ramp.temperature or temperature
        step, moved = step + ramp.steps, moved.union(ramp.groups("displacement"))
        if ramp.ends_stage:
            ends.pop(ramp.stage, None)
            ends[ramp.stage] = StageEnd(ramp.stage, step, moved, temperature)
    return ends


def measured_ends(case: Case) -> list[StageEnd]:
    if case.small_signal is None:
        return []
    ends = list(stage_ends(case).values())
    return [end for end in ends if end.stage in case.small_signal.after] or ends[-1:]


def _check_use(case: Case, settings: SmallSignal, faults: Faults) -> None:
    is_driven = settings.working or settings.resonance or settings.pulse
    needing = {
        "drive": not isinstance(settings.drive, str) and not is_driven,
        "circuit": settings.circuit and not is_driven,
        "listeners": settings.listeners and not settings.pulse,
    }
    if not len(settings.hertz) and (key := next((k for k, v in needing.items() if v), None)):
        faults.add(
            f"{_KEY}.frequencies: is missing, and {key} has no effect without. Add, say, "
            'frequencies = { start = "10 Hz", stop = "10 kHz" }.'
        )
    if (beam := settings.beam) and not any(each.fluid for each in case.attachments.values()):
        faults.add(f'{_KEY}.beam: there is no fluid. Add attachments.GROUP.fluid = "water".')
    elif beam and not (beam.frequency or settings.operating_point):
        has_echo = any(each.reflector for each in case.attachments.values())
        if not (settings.pulse and (has_echo or settings.pulse.waveform.frequency)):
            faults.add(f'{_KEY}.beam.frequency: is missing; add it, such as "2 MHz" or "resonance"')
    if settings.circuit and case.model.is_per_depth:
        faults.add(
            f'{_KEY}.circuit: needs the real part\'s size. Add model.depth, such as "10 mm".'
        )
    for name in sorted(settings.circuit.keys() & case.attachments.keys()):
        faults.add(f"{_KEY}.circuit.{name}: an attachment has this name, too. Rename the element.")


def _has_losses(case: Case, settings: SmallSignal) -> bool:
    return (
        case.has_material_losses
        or any(each.impedance or each.fluid for each in case.attachments.values())
        or any(each.resistance for each in settings.circuit.values())
    )


def _check_working(case: Case, settings: SmallSignal, faults: Faults) -> None:
    point, key = settings.operating_point, f"{_KEY}.operating_point"
    levels = point.levels if point else {}
    is_resonant = any(isinstance(each, str) for each in settings.working)
    if is_resonant and not (settings.spans or settings.modes):
        faults.add(
            f"{_KEY}.resonance: is missing, and there are no frequencies or modes among which to "
            'seek one. Add it roughly, such as resonance = "28 kHz".'
        )
    if (is_resonant or "power" in levels) and not _has_losses(case, settings):
        faults.add(
            f"{key if point else f'{_KEY}.fields_at'}: without any loss, a resonance is infinite "
            "and no power is taken. Give a material its quality_factor."
        )
    if levels.keys() & {"current", "power"} and case.model.is_per_depth:
        faults.add(f'{key}: needs the real part\'s size. Add model.depth, such as "10 mm".')
    if levels.keys() & {"voltage", "current"} and not any(
        each.amplitude for each in settings.sources.voltage.values()
    ):
        faults.add(f"{key}: the drive has no voltage. Give a power, or no level at all.")


def check_small_signal(case: Case, electrodes: Electrodes, is_bound: bool, faults: Faults) -> None:
    """`is_bound` says that all materials and electrodes were found on the mesh."""
    if (settings := case.small_signal) is None:
        return
    before, stages = len(faults), list(stage_ends(case))
    (wiring := Wiring(settings, case.electrodes)).check(faults)
    if is_bound and len(faults) == before:
        # Each port has a voltage of its own, so none may touch another electrode.
        ports = [name for name in wiring.ports if name not in wiring.unheld]
        voltages: dict[tuple[str, str], Target] = {
            ("voltage", name): float(n) for n, name in enumerate(ports, start=1)
        }
        ramps = [Ramp("", _KEY, 1, voltages, tuple(wiring.unheld), True)]
        if settings.drive in case.electrodes and not settings.circuit:
            ramps.append(Ramp("", _KEY, 1, {}, tuple(ports), True))
        electrodes.check_schedule(ramps, faults)
        if len(faults) == before:
            wiring.check_returns(electrodes.joined, faults)
    _check_use(case, settings, faults)
    if not faults.mention("materials", "attachments"):
        _check_working(case, settings, faults)
    for name in settings.after:
        if name not in stages and not faults.mention("stages"):
            faults.add(
                f'{_KEY}.after: no stage is called "{name}"; there are {", ".join(stages)}.'
                + suggestion(name, stages)
            )
    for name, material in case.materials.items():
        if material.density is None and settings.is_dynamic:
            faults.add(
                f"materials.{name}.density: is missing, and modes and frequencies need it. "
                'Add, say, density = "7750 kg/m^3".'
            )


def symmetry_warnings(case: Case, mirrors: Sequence[str]) -> list[str]:
    """`mirrors` are the rollers that may be planes of symmetry."""
    settings = case.small_signal
    if settings is None or not settings.is_dynamic:
        return []
    planes = [f"supports.{name}" for name in mirrors]
    hidden = (
        f"{_KEY}: if {' or '.join(planes)} is a plane of symmetry, it hides the modes that are not "
        "symmetric about it"
    )
    warnings = []
    if planes and "copies" not in case.model.model_fields_set:
        warnings.append(
            f"{hidden}, and admittance and capacitance are those of the piece in the mesh, unless "
            "model.copies counts the pieces. If none is, write model.mirrors = []."
        )
    elif planes and settings.modes:
        warnings.append(f"{hidden}.")
    if case.model.plane == "axisymmetric" and settings.modes:
        warnings.append(f"{_KEY}: the axisymmetric model hides the modes that are not round.")
    return warnings
