"""All ranks make the same collective calls, for the same groups, in the same order."""

import sys

from mpi4py import MPI

import pytest

import ferrofenics

from helpers import GEO, pytest_under_mpi

COLLECTIVES = ("total", "anywhere", "on_root", "Shared._exchange")


def recorder(calls):
    def record(frame, event, _):
        if event == "call" and frame.f_code.co_qualname in COLLECTIVES:
            caller = frame.f_back
            code = caller.f_code
            arguments = map(caller.f_locals.get, code.co_varnames[: code.co_argcount])
            calls.append((code.co_qualname, [e for e in arguments if isinstance(e, str)]))

    return record


def test_a_busy_case_stays_in_step(tmp_path):
    comm, calls = MPI.COMM_WORLD, []
    shear = {"top": [1e6, 0], "bottom": [-1e6, 0], "right": [0, 1e6], "left": [0, -1e6]}
    case = {
        "electrodes": ["top", "middle", "bottom"],
        "mesh": {"file": GEO / "rectangle.geo", "unit": "mm", "parameters": {"nx": 4}},
        "groups": {"middle": {"y": 0.5}},
        "model": {"plane": "strain", "depth": 1e-3},
        "materials": {"pzt": {"preset": "pzt_5a", "regions": ["body"], "polarization": [0, 1]}},
        "probes": {"corner": [1, 1], "face": "top", "bulk": "body"},
        "attachments": {"top": {"mass": 1e-6}, "bottom": {"mass": 1e-6}},
        "stages": [
            {"steps": 1, "traction": shear, "floating": ["top", "middle"]},
            {"steps": 1, "displacement": {"left": 0, "right": 1e-9, "top": 0}},
        ],
        "small_signal": {"drive": "top", "floating": ["middle"], "modes": 2, "frequencies": [1e4]},
    }
    run, folder = ferrofenics.run, comm.bcast(tmp_path)
    sys.setprofile(recorder(calls))
    try:
        run(case, folder)
    finally:
        sys.setprofile(None)
    assert ("Part.group", ["left", ""]) in calls
    assert calls == comm.bcast(calls)


@pytest.mark.mpi
def test_on_three_ranks():
    pytest_under_mpi(__file__, "-k", "busy", ranks=3)
