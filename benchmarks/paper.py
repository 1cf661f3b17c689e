"""Reruns the examples of Meindlhumer, Pechstein and Humer, and draws their figures."""

import argparse
import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import ferrofenics
from ferrofenics.base.arrays import Floats
from ferrofenics.data.case.materials.presets import PRESETS
from ferrofenics.tools.report.fields.lines import sample_line
from ferrofenics.tools.report.run_data import RunData

from closed_forms import ScalarLaw, poled_bimorph_curvature
from measure import ROOT, print_table

_TABLE_1 = PRESETS["paper_table_1"]
_EXACT: dict[str, Any] = {"color": "black", "linewidth": 1, "zorder": 1}
_ANGLES = (0, 45, 90, 135, 180)


class Examples:
    def __init__(self, output: Path) -> None:
        self._output = output

    def _run(self, case: str, label: str, overrides: dict[str, Any] | None = None) -> RunData:
        folder = self._output / case / label
        ferrofenics.run(
            ROOT / "cases" / f"{case}.toml", folder, overrides=overrides, overwrite=True
        )
        return RunData(folder, label)

    def _save(self, name: str, figure: Figure) -> None:
        for axes in figure.axes:
            axes.grid(alpha=0.3)
            if axes.get_legend_handles_labels()[0]:
                axes.legend(fontsize="small")
        figure.savefig(self._output / f"{name}.png", dpi=90)
        print(f"wrote {self._output / name}.png")

    def hysteresis(self) -> None:
        figure, ((loop, butterfly), (flux, strain)) = _panels(2, 2)
        law, errors = ScalarLaw(_TABLE_1, plane_strain=True), []
        fields = np.interp(np.linspace(0, 5, 1001), [0, 1, 3, 5], [0, 2e6, -2e6, 2e6])
        exact = _followed(law, fields, 0 * fields)
        loop.plot(fields / 1e6, 100 * exact["D"], label="scalar law", **_EXACT)
        butterfly.plot(fields / 1e6, 100 * exact["strain"], **_EXACT)
        for steps, marker, size in ((20, "o", 3), (4, "s", 7), (1, "D", 11)):
            counts = {f"stages.{i}.steps": n * steps for i, n in enumerate((1, 2, 2))}
            history = self._run("hysteresis", f"{steps}-steps", counts).history
            style = {"marker": marker, "markersize": size, "linestyle": "", "fillstyle": "none"}
            field = history["bulk.E_y"]
            loop.plot(
                field / 1e6,
                100 * history["bulk.D_y"],
                label=f"steps of {2 / steps:g} $E_C$",
                **style,
            )
            butterfly.plot(field / 1e6, 100 * history["bulk.strain_yy"], **style)
            errors.append((f"steps of {2 / steps:g} E_C", *_errors(law, history)))

        history = self._run("depolarization", "run").history
        stress = np.interp(np.linspace(0, 2, 401), [0, 1, 2], [0, -1e8, 0])
        exact = _followed(law, np.r_[2e6, 0 * stress], np.r_[0, stress])
        for axes, name, column in ((flux, "D", "D_y"), (strain, "strain", "strain_yy")):
            axes.plot(-stress / 1e6, 100 * exact[name][1:], label="scalar law", **_EXACT)
            found = (-history["bulk.stress_yy"][20:] / 1e6, 100 * history[f"bulk.{column}"][20:])
            axes.plot(*found, "o", markersize=4, fillstyle="none", label="ferrofenics")
        errors.append(("depolarization", *_errors(law, history)))
        for axes in (loop, butterfly, flux, strain):
            axes.set_xlabel(
                "E (kV/mm)" if axes in (loop, butterfly) else "compressive stress (MPa)"
            )
            axes.set_ylabel("D (µC/cm²)" if axes in (loop, flux) else "strain (%)")
        self._save("hysteresis", figure)
        print_table(("run", "error of D / P_sat", "error of strain / S_sat"), errors)

    def _repoled(self, charge: str, angle: int, width: int) -> tuple[Floats, Floats]:
        direction = [round(f(math.radians(angle)), 12) for f in (math.sin, math.cos)]
        overrides = {
            "model.initial_charge": charge,
            "materials.ceramic.polarization": direction,
            "mesh.parameters.w": width,
            "mesh.parameters.nx": 2 * width,
            "probes.centre": [width / 2, 0.5],
        }
        history = self._run("repoling", f"{charge}-{angle}-w{width}", overrides).history
        return history["centre.E_y"], history["centre.D_y"] - history["centre.D_y"][0]

    def repoling(self) -> None:
        figure, (panels,) = _panels(1, 2)
        case = ferrofenics.load_case(ROOT / "cases" / "repoling.toml")
        assert case.mesh is not None
        width, rows = round(case.mesh.parameters["w"]), []
        for axes, charge in zip(panels, ("uncompensated", "compensated"), strict=True):
            for angle in _ANGLES:
                (field, change), wide = (
                    self._repoled(charge, angle, w) for w in (width, 2 * width)
                )
                axes.plot(field / 1e6, 100 * change, marker="o", markersize=3, label=f"{angle}°")
                moved = max(
                    np.abs(a - b).max() / np.abs(b).max()
                    for a, b in zip((field, change), wide, strict=True)
                )
                rows.append((charge, angle, 100 * change[-1], f"{moved:.2%}"))
            axes.set(title=charge, xlabel="E at the centre (kV/mm)", ylabel="change of D (µC/cm²)")
        self._save("repoling", figure)
        print_table(
            (
                "initial charge",
                "angle",
                "final change of D, µC/cm²",
                "effect of doubling the width",
            ),
            rows,
        )

    def cantilever(self) -> None:
        run = self._run("cantilever", "run")
        figure, ((stress, degree),) = _panels(1, 2)
        top, bottom = _along(run, "compressed_face"), _along(run, "stretched_face")
        x = top["x"] * 1e3
        for label, line in (("compressed face", top), ("stretched face", bottom)):
            stress.plot(x, line["stress_xx"] / 1e6, label=label)
            degree.plot(x, line["abs_P"] / 0.3, label=label)
        stress.plot(x, 6 * (12 - x), "--", x, -6 * (12 - x), "--", **_EXACT)[0].set_label(
            "elastic beam"
        )
        stress.set(xlabel="x (mm)", ylabel=r"$\sigma_{xx}$ (MPa)")
        degree.set(xlabel="x (mm)", ylabel="|P| / P_sat")
        self._save("cantilever", figure)
        rows = [
            ("smallest P / P_sat", f"{run.history['bulk.min_abs_P'][-1] / 0.3:.4f}", "0.5485"),
            ("fully poled beyond, mm", f"{x[top['abs_P'] < 0.999 * 0.3].max():.2f}", "8.78"),
            ("tip deflection, mm", f"{run.history['tip.u_y'][-1] * 1e3:.4f}", "not given"),
        ]
        print_table(("cantilever", "ours", "paper"), rows)
        print(f"wrote {ferrofenics.write_report(run.folder)}")

    def bimorph(self) -> None:
        run = self._run("bimorph", "run")
        figure, ((deflection, stress, field),) = _panels(1, 3)
        curvature, rows = poled_bimorph_curvature(_TABLE_1, 0.3e-3, 0.2e-3, 0), []
        for name, probe, paper in (("centre", "tip", "0.5379"), ("edge", "corner", "0.5882")):
            line, origin = _along(run, name), run.history["origin.u_z"][-1]
            laminate = curvature * (line["x"] ** 2 + line["y"] ** 2) / 2
            sampled = (line["x"][::100] * 1e3, (line["u_z"][::100] - origin) * 1e3)
            deflection.plot(*sampled, "o", fillstyle="none", label=name)
            label = "laminate theory" if name == "edge" else None
            deflection.plot(line["x"] * 1e3, laminate * 1e3, label=label, **_EXACT)
            found = run.history[f"{probe}.u_z"][-1] - origin
            rows.append((name, f"{found * 1e3:.5f}", f"{laminate[-1] * 1e3:.5f}", paper))
        across = _along(run, "thickness")
        stress.plot(across["stress_xx"] / 1e6, across["z"] * 1e3)
        field.plot(across["E_z"] / 1e3, across["z"] * 1e3)
        deflection.set(xlabel="x (mm)", ylabel="deflection (mm)")
        stress.set(xlabel=r"$\sigma_{xx}$ (MPa)", ylabel="z (mm)")
        field.set(xlabel="$E_z$ (V/mm)", ylabel="z (mm)")
        self._save("bimorph", figure)
        print_table(("deflection at the end, mm", "ours", "laminate", "paper"), rows)
        print(f"wrote {ferrofenics.write_report(run.folder)}")


def _panels(rows: int, columns: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(11, 3.9 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def _followed(law: ScalarLaw, fields: Floats, stresses: Floats) -> dict[str, Floats]:
    states = list(law.follow(zip(fields, stresses, strict=True)))
    return {name: np.array([state[name] for state in states]) for name in states[0]}


def _errors(law: ScalarLaw, history: dict[str, Floats]) -> tuple[float, float]:
    exact = _followed(law, history["bulk.E_y"], history["bulk.stress_yy"])
    return (
        float(np.abs(history["bulk.D_y"] - exact["D"]).max() / 0.3),
        float(np.abs(history["bulk.strain_yy"] - exact["strain"]).max() / 0.002),
    )


def _along(run: RunData, name: str) -> dict[str, Floats]:
    line, grid = run.case["lines"][name], run.fields(max(run.field_files))
    return sample_line(grid, line["start"], line["end"], run.unit, 1201)


def main() -> None:
    names = ("hysteresis", "repoling", "cantilever", "bimorph")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("example", nargs="?", choices=names, help="default: all")
    parser.add_argument("--output", type=Path, default=Path("results/paper"))
    arguments = parser.parse_args()
    for name in [arguments.example] if arguments.example else names:
        getattr(Examples(arguments.output), name)()


if __name__ == "__main__":
    main()
