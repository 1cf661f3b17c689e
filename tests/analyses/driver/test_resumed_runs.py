"""A resumed run is the unbroken one, and a run of another part is not resumed or reused."""

import json
import shutil

import numpy as np
import pytest

import ferrofenics
from ferrofenics import FerrofenicsError, InputError, Simulation
from ferrofenics.data.storage.history import read_columns
from ferrofenics.data.storage.vtk_files import read_arrays

from capacitors import written
from helpers import GEO, ROOT, summary_of

PLATE = {"file": GEO / "rectangle.geo", "unit": "mm", "parameters": {"w": 4, "nx": 4}}
POLE = {"name": "pole", "steps": 4, "voltage": {"top": 2500}}
REST = {"name": "rest", "steps": 2, "voltage": {"top": 0}}
CASE = {
    "electrodes": ["top", "bottom"],
    "mesh": PLATE,
    "model": {"plane": "strain"},
    "materials": {"pzt": {"preset": "pzt_5a", "regions": ["body"]}},
    "stages": [POLE],
}
PATCHED = CASE | {
    "electrodes": ["pad", "bottom"],
    "groups": {"pad": {"y": "max", "x": [0, 2]}},
    "probes": {"edge": [1.7, 0.8]},
    "solver": {"tolerance": 1e-10},
    "stages": [POLE | {"voltage": {"pad": 2500}}, REST | {"voltage": {"pad": 0}}],
    "small_signal": {"drive": "pad", "modes": 2, "frequencies": [1e4], "fields_at": [1e4]},
}
# What a start costs, which is not a result.
EFFORT = ("seconds", "peak_memory_bytes", "solves", "factorisations", "krylov_iterations")
EFFORT += ("factor_flops", "factor_memory_bytes", "patch_iterations")
FIELDS = ("points", "u", "potential", "stress", "E", "P", "lambda_P", "phase")


def assert_close(found, expected, where):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys(), where
        for key in expected.keys() - {*EFFORT, "iterations"}:
            assert_close(found[key], expected[key], f"{where}.{key}")
    elif np.asarray(expected).dtype.kind == "f":
        is_round_off = where.endswith(("defect", "mismatch"))
        scale = 1e-3 if is_round_off else np.abs(np.nan_to_num(expected)).max(initial=0)
        np.testing.assert_allclose(found, expected, 0, 1e-5 * scale, err_msg=where)
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for each in zip(found, expected, strict=True):
            assert_close(*each, where)
    else:
        assert np.array_equal(found, expected), where


def content_of(path):
    if path.suffix == ".csv":
        columns = read_columns(path)
        return {k: v for k, v in columns.items() if not k.endswith(("strain_zz", ".phase"))}
    if path.suffix == ".vtu":
        head = path.read_bytes()[: 2**14]
        names = [name for name in FIELDS if f'Name="{name}"'.encode() in head]
        arrays = dict(zip(names, read_arrays(path, *names), strict=True))
        is_shape = path.parent.name != "fields"  # whose sign is free
        return {name: np.abs(x) if is_shape else x for name, x in arrays.items() if name != "phase"}
    if path.suffix in (".npy", ".npz"):
        return dict(np.load(path)) if path.suffix == ".npz" else np.load(path)
    return json.loads(path.read_text()) if path.suffix == ".json" else path.read_bytes()


@pytest.mark.filterwarnings("ignore:the mesh is too coarse", "ignore:mesh.tolerance")
@pytest.mark.parametrize("refines", [False, True])
@pytest.mark.parametrize("last_step", [2, 4, 5, 6])
@pytest.mark.slow
def test_a_resumed_run_equals_an_unbroken_one_in_every_file(
    tmp_path, monkeypatch, last_step, refines
):
    """The fields peak at step 4. A run that has all steps is still measured anew."""
    limited = {"mesh.tolerance": 0.001, "mesh.max_unknowns": 1000}
    overrides = limited if refines else {"solver.verify": True}
    whole, parts = tmp_path / "whole", tmp_path / "parts"
    ferrofenics.run(PATCHED, whole, overrides=overrides)
    keep = ferrofenics.analyses.driver.runner.Runner._keep

    def breaking(self, row):
        keep(self, row)
        if row["step"] == last_step:
            raise FerrofenicsError("power cut")

    with monkeypatch.context() as patch, pytest.raises(FerrofenicsError, match="power cut"):
        patch.setattr("ferrofenics.analyses.driver.runner.Runner._keep", breaking)
        ferrofenics.run(PATCHED, parts, overrides=overrides)
    ferrofenics.run(PATCHED, parts, overrides=overrides, resume=True)
    files = [sorted(p.relative_to(e) for p in e.rglob("*") if p.is_file()) for e in (parts, whole)]
    assert files[0] == files[1]
    assert (whole / "refined-mesh.h5").exists() == refines
    for name in (each for each in files[1] if not each.match("checkpoint/step-*/*")):
        assert_close(content_of(parts / name), content_of(whole / name), str(name))


def ring(folder, radius=5, scale=1):
    text = (GEO / "rectangle.geo").read_text() + (
        f"Translate{{{radius}, 0, 0}}{{ Surface{{1}}; }} Mesh.ScalingFactor = {scale};\n"
    )
    mesh = {"file": written(folder, text), "unit": 1e-3 / scale}
    return CASE | {"mesh": mesh, "model": {"plane": "axisymmetric"}}


@pytest.mark.parametrize(
    ("change", "words"),
    [({"radius": 20}, r"moved by \(15, 0\)"), ({"scale": 1000}, "its unit was 0.001 m")],
)
def test_a_part_in_another_place_or_unit_is_not_resumed(tmp_path, change, words):
    ferrofenics.run(ring(tmp_path), tmp_path / "run")
    with pytest.raises(InputError, match=words):
        ferrofenics.run(ring(tmp_path, **change), tmp_path / "run", resume=True)


@pytest.mark.parametrize("name", ["format-2/ring", "format-3/ring"])
def test_a_released_run_is_not_resumed_in_another_place(tmp_path, name):
    """The second has refined its mesh, and keeps that."""
    folder = shutil.copytree(ROOT / "tests/stored" / name, tmp_path / "run")
    with (folder / "part.geo").open("a") as file:
        file.write("\nTranslate{3, 0, 0}{ Surface{:}; }\n")
    with pytest.raises(InputError, match="cannot resume: the mesh changed"):
        ferrofenics.run(folder / "case.toml", folder, resume=True)


def reusing(case, run):
    material = {"preset": "pzt_5a", "regions": ["body"], "poling_direction": {"from_run": run}}
    return case | {"materials": {"pzt": material}, "stages": [REST]}


@pytest.mark.slow
def test_the_same_mesh_gets_the_checks_of_another(tmp_path):
    halves = {"west": {"x": [0, 2]}, "east": {"x": [2, 4]}}
    materials = {
        "pzt": {"preset": "pzt_5a", "regions": ["west"]},
        "glue": {"preset": "epoxy", "regions": ["east"]},
    }
    ferrofenics.run(CASE | {"groups": halves, "materials": materials}, tmp_path / "half")
    with pytest.raises(InputError, match=r"50\.0% lies outside"):
        Simulation(reusing(CASE, tmp_path / "half"))
    ferrofenics.run(ring(tmp_path), tmp_path / "ring")
    assert summary_of(tmp_path / "ring")["status"] == "done"
    with pytest.raises(InputError, match="another kind of model"):
        Simulation(reusing(ring(tmp_path) | {"model": CASE["model"]}, tmp_path / "ring"))
    with pytest.raises(InputError, match=r"100\.0% lies outside"):
        Simulation(reusing(ring(tmp_path, 20), tmp_path / "ring"))
