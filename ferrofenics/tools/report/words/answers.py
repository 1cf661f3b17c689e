"""What a designer asks first, at the end of each stage."""

from collections.abc import Collection

import numpy as np
import pyvista

from ferrofenics.analyses.results.columns import CORNERS
from ferrofenics.analyses.results.principal import largest_principal
from ferrofenics.base.arrays import Floats, Mask, length
from ferrofenics.data.storage.history import force_floor
from ferrofenics.data.storage.stored_run import by_cell
from ferrofenics.tools.report.responses import OPERATING_POINT, vibrations
from ferrofenics.tools.report.run_data import RunData
from ferrofenics.tools.report.units import degrees, shown
from ferrofenics.tools.report.words.headlines import headlines
from ferrofenics.tools.report.words.operating_point import resonance_answers
from ferrofenics.tools.report.words.prestress import prestress_answers

CORNER_NOTE = (
    "⚠ This value depends on the mesh. At a sharp corner it is infinite in theory, and grows as "
    "the mesh is refined. Places are in the mesh's unit."
)
_BULK = 0.95
_DISAGREEMENT = 0.15
_POLED = 0.9  # of the remanent polarization
_FIELD_CORNERS = 0b0011
_MOST_STAGES = 12
_OF_A_RESONATOR = ("bow", "resonance", "best coupled resonance", "without the stress")


def shown_stages(run: RunData) -> dict[str, int]:
    ends = [(stage, step) for stage, step in run.stage_ends.items()]
    return dict(ends if len(ends) <= _MOST_STAGES else ends[:2] + ends[2 - _MOST_STAGES :])


def _place(run: RunData, point: Floats, size: float) -> str:
    rounded = np.round(point[: run.dim] / size, 4) * size / run.unit + 0.0
    return "(" + ", ".join(f"{x:.3g}" for x in rounded) + ")"


def _doubt(grid: pyvista.DataSet, values: Floats, cell: np.intp, node: np.intp) -> str:
    """Cells of one material that meet at a node should agree there."""
    points, material = by_cell(grid, grid.points), np.array(grid["material"])
    is_there = np.abs(points - points[cell, node]).max(axis=2) < 1e-9 * grid.length
    spread = np.ptp(values[is_there & (material == material[cell])[:, None]]) / values[cell, node]
    return f"\n⚠ the cells there differ by {spread:.0%}" * bool(spread > _DISAGREEMENT)


def _bulk(grid: pyvista.DataSet, quantity: str, values: Floats, among: Mask, corners: Mask) -> str:
    """What most of the volume stays below. Unlike any largest value near a corner, it converges."""
    volumes = np.array(grid["volume"]) * among
    if volumes[corners].sum() > 2 * (1 - _BULK) * volumes.sum():
        return ""
    weights = np.repeat(volumes[among], values.shape[1])
    level = np.quantile(values[among].ravel(), _BULK, weights=weights, method="inverted_cdf")
    return f"\n{_BULK:.0%} of the volume is below {shown(quantity, max(level, 0), digits=2)}"


def _maximum(
    run: RunData,
    grid: pyvista.DataSet,
    quantity: str,
    values: Floats,
    among: Mask,
    kinds: int,
    floor: float,
) -> str:
    """`values` is [cell, node]. Below `floor` they are the solver's round-off."""
    values = np.where(among[:, None], values, -np.inf)
    cell, node = np.unravel_index(values.argmax(), values.shape)
    if (largest := values[cell, node]) <= floor:
        return "none"
    if values[among].min() > 0.999 * largest:
        return f"{shown(quantity, largest)}, uniform"
    nodes = by_cell(grid, grid.points)[cell]
    point = nodes[node] if np.ptp(values[cell]) else nodes.mean(axis=0)
    text, singular = (
        f"{shown(quantity, largest)} at {_place(run, point, grid.length)}",
        grid["singular"] & kinds,
    )
    if not singular[cell]:
        return text + _doubt(grid, values, cell, node) * (quantity == "stress")
    corner = next(name for bit, name in enumerate(CORNERS) if singular[cell] >> bit & 1)
    elsewhere = values[singular == 0].max(initial=-np.inf)
    if elsewhere > 0.98 * largest:
        return text
    return f"{text}\n⚠ at {corner}{_bulk(grid, quantity, values, among, singular > 0)}"


def _from_fields(
    run: RunData, grid: pyvista.UnstructuredGrid, field_scale: float
) -> dict[str, str]:
    kinds, volumes, answers = run.of_materials(grid, "type"), grid["volume"], {}
    if (switching := kinds == "ferroelectric").any():
        degree = np.minimum(grid["abs_P"] / run.remanent_polarization(grid), 1)[switching]
        shares = volumes[switching] / volumes[switching].sum()
        answers[f"ceramic poled to {_POLED:.0%} or more"] = f"{shares @ (degree >= _POLED):.1%}"
        answers["mean degree of poling"] = f"{shares @ degree:.1%}"
    ceramic = switching | (kinds == "piezoelectric")
    where, among = ("\nin the ceramic", ceramic) if ceramic.any() else ("", ~ceramic)
    stress = by_cell(grid, largest_principal(np.array(grid["stress"])))
    floor = 1e-6 * 1e11 * np.abs(grid["strain"]).max()
    answers[f"largest tensile stress{where}"] = _maximum(
        run, grid, "stress", stress, among, 0xFF, floor
    )
    if (electric := kinds != "elastic").any():
        field = by_cell(grid, length(np.array(grid["E"])))
        answers["largest field"] = _maximum(
            run, grid, "field", field, electric, _FIELD_CORNERS, 1e-6 * field_scale
        )
    return answers


def _vector(components: Floats, dim: int, scale: float, quantity: str = "length") -> str:
    texts = [
        shown(quantity, round(x / scale, 4) * scale if scale else 0, scale).split()
        for x in components[:dim]
    ]
    return f"({', '.join(number for number, _ in texts)}) {texts[0][1]}"


def _scales(by_probe: dict[str, Floats]) -> dict[str, float]:
    """A probe that hardly moves beside the others is shown as 0, not as its round-off."""
    sizes = {name: float(np.abs(values).max()) for name, values in by_probe.items()}
    largest = max(sizes.values(), default=0.0)
    return {name: size if size > 1e-5 * largest else largest for name, size in sizes.items()}


def _from_history(run: RunData, row: int) -> dict[str, str]:
    history, answers = run.history, {}
    if "time" in history:
        answers["time"] = shown("time", history["time"][row])
    if "temperature" in history:
        answers["temperature"] = degrees(history["temperature"][row])
    for name in run.case["electrodes"]:
        volts, charges = history[f"{name}.voltage"], history[f"{name}.charge"]
        charge = shown(
            "charge" + " per depth" * run.is_per_depth, charges[row], np.abs(charges).max()
        )
        answers[f"charge on {name}"] = (
            f"{charge} at {shown('voltage', volts[row], np.abs(volts).max() or 1)}"
        )
    moves = {n: np.array([history[f"{n}.u_{axis}"] for axis in "xyz"]) for n in run.case["probes"]}
    for name, scale in _scales(moves).items():
        answers[f"displacement of {name}"] = _vector(moves[name][:, row], run.dim, scale)
    for name in (each.removesuffix(".force_x") for each in history if each.endswith(".force_x")):
        forces = np.array([history[f"{name}.force_{axis}"] for axis in "xyz"])
        if np.abs(forces[:, row]).max() > force_floor(history, run.summary):
            quantity = "force" + " per depth" * run.is_per_depth
            answers[f"force from {name}"] = _vector(
                forces[:, row], run.dim, np.abs(forces).max(), quantity
            )
    return answers


def vibration_answers(run: RunData, title: str, grid: pyvista.UnstructuredGrid) -> dict[str, str]:
    stress, everywhere = by_cell(grid, grid["peak_principal_stress"]), np.ones(grid.n_cells, bool)
    ceramic = np.isin(run.of_materials(grid, "type"), ("ferroelectric", "piezoelectric"))
    where, among = (" in the ceramic", ceramic) if ceramic.any() else ("", everywhere)
    motion = by_cell(grid, length(np.array(grid["u"])))
    return {
        f"{title}:\nlargest displacement": _maximum(run, grid, "length", motion, everywhere, 0, 0),
        f"{title}:\nlargest tension{where}": _maximum(run, grid, "stress", stress, among, 0xFF, 0),
    }


def _from_small_signal(run: RunData, figures: dict) -> dict[str, str]:
    capacitance = "capacitance" + " per depth" * run.is_per_depth
    answers = {}
    if figures["free_capacitance"]:
        answers["free capacitance"] = shown(capacitance, figures["free_capacitance"])
    if "time_constant" in figures:
        answers["time constant of its own leakage"] = shown("time", figures["time_constant"])
    moves = {name: np.array(each) for name, each in figures["displacement_per_volt"].items()}
    for name, scale in _scales(moves).items():
        answers[f"{name} per volt, static"] = _vector(moves[name], run.dim, scale)
    return answers | resonance_answers(figures, run.case)


def leading_questions(run: RunData, asked: Collection[str]) -> list[str]:
    """Those of a device that is measured with small signals, among all that are asked."""
    measured = run.summary.get("small_signal", {}).values()
    questions = [question for each in measured for question in headlines(each, run.case)]
    if not any(each.keys() & {"operating_point", "flat_band", "pulse"} for each in measured):
        questions = [each for each in _OF_A_RESONATOR if each in asked and measured] + questions
    return [*dict.fromkeys(questions)]


def answer_rows(run: RunData, grids: dict[int, pyvista.UnstructuredGrid]) -> list[list[str]]:
    """A header, and a row for each question with a cell for each stage."""
    measured = {each["step"]: each for each in run.summary.get("small_signal", {}).values()}
    field_scale = max((np.abs(grid["E"]).max() for grid in grids.values()), default=0.0)
    steps = sorted({*shown_stages(run).values(), *measured})
    columns = []
    for step in steps:
        answers = headlines(measured.get(step, {}), run.case)
        answers |= prestress_answers(run, step, grids.get(step)) if step else {}
        answers |= _from_fields(run, grids[step], field_scale) if step in grids and step else {}
        answers |= _from_history(run, step) if step else {}
        columns.append(
            answers | (_from_small_signal(run, measured[step]) if step in measured else {})
        )
    for title, grid in vibrations(run):
        if title != OPERATING_POINT:
            columns[steps.index(max(measured))] |= vibration_answers(run, title, grid)
    asked = [question for column in columns for question in column]
    questions = dict.fromkeys(leading_questions(run, asked) + asked)
    rows = [[question, *(column.get(question, "") for column in columns)] for question in questions]
    return [["at the end of", *map(run.stage_at, steps)], *rows]
