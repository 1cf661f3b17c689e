"""What a case asks to be measured with small signals, checked against the rest of it."""

from dataclasses import dataclass

from ferrofenics.case.schedule import Ramp
from ferrofenics.case.schema import Case
from ferrofenics.errors import Faults, suggestion
from ferrofenics.problem.electrodes import Electrodes

_KEY = "small_signal"


@dataclass(frozen=True)
class StageEnd:
    stage: str
    step: int
    moved: frozenset[str]  # the groups whose displacement is prescribed by then


def stage_ends(case: Case) -> dict[str, StageEnd]:
    """The last end of each stage, in the order of time."""
    ends, step, moved = {"initial": StageEnd("initial", 0, frozenset())}, 0, frozenset[str]()
    for ramp in case.ramps:
        step, moved = step + ramp.steps, moved | ramp.groups("displacement")
        if ramp.ends_stage:
            ends.pop(ramp.stage, None)
            ends[ramp.stage] = StageEnd(ramp.stage, step, moved)
    return ends


def measured_ends(case: Case) -> list[StageEnd]:
    if case.small_signal is None:
        return []
    ends = list(stage_ends(case).values())
    return [end for end in ends if end.stage in case.small_signal.after] or ends[-1:]


def check_small_signal(case: Case, electrodes: Electrodes, is_bound: bool, faults: Faults) -> None:
    """`is_bound` says that all materials and electrodes were found on the mesh."""
    if (settings := case.small_signal) is None:
        return
    before, stages = len(faults), list(stage_ends(case))
    for key, name in (("drive", settings.drive), *(("floating", n) for n in settings.floating)):
        if name not in case.electrodes:
            faults.add(
                f'{_KEY}.{key}: "{name}" is not an electrode. Add it to electrodes = '
                f"{case.electrodes}.{suggestion(name, case.electrodes)}"
            )
    if settings.drive in settings.floating:
        faults.add(f'{_KEY}.floating: "{settings.drive}" is the drive. Remove it here.')
    if is_bound and len(faults) == before:
        driven = Ramp(
            "", _KEY, 1, {("voltage", settings.drive): 1.0}, tuple(settings.floating), True
        )
        opened = Ramp("", _KEY, 1, {}, (settings.drive,), True)
        electrodes.check_schedule([driven, opened], faults)
    for name in settings.after:
        if name not in stages and not faults.mention("stages"):
            faults.add(
                f'{_KEY}.after: no stage is called "{name}"; there are {", ".join(stages)}.'
                + suggestion(name, stages)
            )
    for name, material in case.materials.items():
        if material.density is None and (settings.modes or len(settings.hertz)):
            faults.add(
                f"materials.{name}.density: is missing, and modes and frequencies need it. "
                'Add, say, density = "7750 kg/m^3".'
            )


def symmetry_warnings(case: Case) -> list[str]:
    settings = case.small_signal
    if settings is None or not (settings.modes or len(settings.hertz)):
        return []
    planes = [f"supports.{name}" for name, kind in case.supports.items() if kind == "roller"]
    warnings = [
        f"{_KEY}: if {' or '.join(planes)} is a plane of symmetry, it hides the modes that are not "
        "symmetric about it, and admittance and capacitance are those of the piece in the mesh."
    ] * bool(planes)
    if case.model.plane == "axisymmetric" and settings.modes:
        warnings.append(f"{_KEY}: the axisymmetric model hides the modes that are not round.")
    return warnings
