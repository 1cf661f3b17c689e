"""Input that must be refused: how to make it, and words that the message must hold.

Run as a script, it tries every refusal on all ranks.
"""

import contextlib
import io
import sys
from dataclasses import dataclass, field
from pathlib import Path

from ferrofenics.cli import main

SQUARE = """
DefineConstant[ n = 2 ];
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 1, 0}; Point(4) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{:} = n + 1; Transfinite Surface{1};
"""
GROUPS = """
Physical Surface("body") = {1};
Physical Curve("bottom") = {1}; Physical Curve("right") = {2};
Physical Curve("top") = {3}; Physical Curve("left") = {4};
"""
OCC = 'SetFactory("OpenCASCADE"); Mesh.MeshSizeMin = 1;\n'
SOLID = """
Physical Volume("body") = Volume{:};
Physical Surface("top") = {6}; Physical Surface("bottom") = {5};
"""
SECOND_SQUARE = "s[] = Translate{2, 0, 0}{ Duplicata{ Surface{1}; } };\n"
CASE = """
electrodes = ["top", "bottom"]
[mesh]
file = "part.geo"
unit = "mm"
[model]
plane = "strain"
[materials.pzt]
preset = "paper_table_1"
regions = ["body"]
[[stages]]
name = "pole"
steps = 1
voltage = { top = "2 kV" }
"""


def msh(nodes, cells, kind=2):
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", str(len(nodes))]
    lines += [f"{i} {x} {y} 0" for i, (x, y) in enumerate(nodes, start=1)]
    lines += ["$EndNodes", "$Elements", str(len(cells))]
    lines += [
        f"{i} {kind} 2 1 1 {' '.join(map(str, cell))}" for i, cell in enumerate(cells, start=1)
    ]
    return "\n".join([*lines, "$EndElements\n"])


@dataclass
class Refusal:
    words: tuple
    sets: tuple = ()
    files: dict = field(default_factory=dict)
    flags: tuple = ()

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in ({"case.toml": CASE, "part.geo": SQUARE + GROUPS} | self.files).items():
            (folder / name).write_text(text)
        (folder / "out").mkdir()
        (folder / "out" / "history.csv").write_text("earlier")

    def attempt(self, folder):
        """The exit status and what went to standard error."""
        words = ["run", str(folder / "case.toml"), "--output", str(folder / "out"), "--overwrite"]
        words += [word for each in self.sets for word in ("--set", each)]
        with (
            contextlib.redirect_stderr(io.StringIO()) as errors,
            contextlib.redirect_stdout(io.StringIO()),
        ):
            return main([*words, *self.flags]), errors.getvalue()

    def check(self, folder, status, message):
        assert status == 2, message
        assert message.count("error:") == 1, message
        assert all(word in message for word in self.words), message
        assert (folder / "out" / "history.csv").read_text() == "earlier"


def keys(words, *sets, **files):
    return Refusal(
        tuple(words.split("|")), sets, {k.replace("_", "."): v for k, v in files.items()}
    )


def geo(words, text, *sets):
    return keys(words, *sets, part_geo=text)


def mesh(words, text):
    return keys(words, "mesh.file=part.msh", part_msh=text)


def table(words, text):
    return keys(words, "stages.0.table=t.csv", 'stages.0.voltage.top={column="U"}', t_csv=text)


CORNERS = [(0, 0), (1, 0), (1, 1), (0, 1)]
IN_3D = "model={}"
REVOLVED = "model.plane=axisymmetric"
PZT = "materials.pzt"
STEEL = 'type="elastic",youngs_modulus=2e11,poissons_ratio=0.3'
REFUSALS = {
    "no groups": geo("no physical groups|Physical Surface|groups.body", SQUARE),
    "unknown group": keys(
        'no group "tpo"|bottom, right, top|mean "top"|Physical Curve', 'supports.tpo="clamp"'
    ),
    "group of the wrong kind": keys("supports.body|Physical Curve", "supports.body=clamp"),
    "loose facets": geo(
        "belong to no cell|In Surface",
        SQUARE + GROUPS + "Point(8) = {.2, .3, 0}; Point(9) = {.7, .4, 0}; Line(9) = {8, 9};"
        'Physical Curve("top") += {9};',
    ),
    "cell in no group": geo("no material|Physical Surface", SQUARE + GROUPS + SECOND_SQUARE),
    "region with no material": geo(
        "no material|Add more", SQUARE + GROUPS + SECOND_SQUARE + 'Physical Surface("more") = s[];'
    ),
    "two materials": keys(
        "two materials|overlapping", f'materials.steel={{{STEEL},regions=["body"]}}'
    ),
    "not fragmented": geo(
        "crack|mesh.join = true",
        OCC + "Box(1) = {0,0,0,1,1,1}; Box(2) = {1,0,0,1,1,1};" + SOLID,
        IN_3D,
    ),
    "not fragmented, unequal": geo(
        "crack", OCC + "Box(1) = {0,0,0,3,3,1}; Cylinder(2) = {1,1,1,0,0,1,0.4};" + SOLID, IN_3D
    ),
    "hinge": geo(
        "along an edge",
        OCC
        + "Box(1) = {0,0,0,1,1,1}; Box(2) = {1,1,0,1,1,1}; BooleanFragments{ Volume{:}; Delete; }{}"
        + SOLID,
        IN_3D,
    ),
    "across the axis": geo(
        "crosses the axis|x >= 0",
        SQUARE + "Translate{-0.5, 0, 0}{ Surface{1}; }" + GROUPS,
        REVOLVED,
    ),
    "twisting load": keys(
        "stages.0.traction.top|twist|axisymmetric", REVOLVED, "stages.0.traction.top=[0,0,1]"
    ),
    "hoop polarization": keys("polarization|axisymmetric", REVOLVED, f"{PZT}.polarization=[0,0,1]"),
    "sideways polarization": keys(
        "polarization|radial_axis = [0, 1, 0]", REVOLVED, f"{PZT}.polarization=[1,0]"
    ),
    "another axis": keys(
        "radial_axis|axisymmetric", REVOLVED, f"{PZT}.polarization={{radial_axis=[0,0,1]}}"
    ),
    "axis moved sideways": keys(
        "displacement.top|sideways", REVOLVED, "stages.0.displacement.top=[1e-6,0]"
    ),
    "clamp on the axis": keys("supports.left|on the axis", REVOLVED, "supports.left=clamp"),
    "plane that is not flat": geo(
        "supports.two|flat face",
        SQUARE + GROUPS + 'Physical Curve("two") = {2, 3};',
        "supports.two=plane",
    ),
    "plane beside a clamp": keys(
        "supports.top|conflicts with supports.left", "supports.top=plane", "supports.left=clamp"
    ),
    "verify on prisms": geo(
        "solver.verify|prisms",
        SQUARE + "e[] = Extrude{0,0,1}{ Surface{1}; Layers{1}; Recombine; };"
        'Physical Volume("body") = {1};'
        'Physical Surface("bottom") = {1}; Physical Surface("top") = {e[0]};',
        IN_3D,
        "solver.verify=true",
    ),
    "tilted plane": geo(
        "z = const|Rotate", SQUARE + GROUPS + "Rotate{{1,0,0},{0,0,0},1}{ Surface{1}; }"
    ),
    "flat cell": mesh(
        "inverted or flat|program that made it",
        msh([(0, 0), (1, 0), (2, 0), (1, 1)], [(1, 2, 3), (1, 3, 4)]),
    ),
    "bow tie": mesh("inverted or flat", msh(CORNERS, [(1, 2, 4, 3)], kind=3)),
    "folded triangle": mesh("inverted", msh([*CORNERS[:3], (0.8, 0.3)], [(1, 2, 3), (1, 3, 4)])),
    "repeated node": mesh("repeat a node", msh(CORNERS[:3], [(1, 2, 3, 3)], kind=3)),
    "truncated msh": mesh("truncated|Save", msh(CORNERS, [(1, 2, 3), (1, 3, 4)])[:-20]),
    "not a mesh": mesh("not a gmsh mesh", "Point(1) = {0, 0, 0};"),
    "geo error": geo("line 2|syntax error", "\nPoint(1) = {0, 0;\n"),
    "missing include": geo("gone.geo", 'Include "gone.geo";' + SQUARE + GROUPS),
    "stale number": geo(
        '"top" names curve 12|BoundingBox', SQUARE + GROUPS + 'Physical Curve("top") += {12};'
    ),
    "stale after a Boolean": geo(
        "does not exist",
        OCC + "Box(1) = {0,0,0,1,1,1};" + SOLID + "Box(2) = {0.5,0.5,0.5,1,1,1};"
        "BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };",
        IN_3D,
    ),
    "size of a finished mesh": keys("mesh.size|meshed already", "mesh.file=a.msh", "mesh.size=1"),
    "unknown format": keys(".step|Export", "mesh.file=part.sldprt"),
    "nothing at a position": keys("groups.g|no facet|spans", "groups.g={y=7}"),
    "two levels": keys("groups.g|range", "groups.g={x=0,y=0}"),
    "group twice": keys("groups.top|another", "groups.top={y=1}"),
    "local coordinates": keys(
        "local coordinate system|line 1", "mesh.file=a.bdf", a_bdf="GRID,1,5,0.,0.,0.\n"
    ),
    "damaged inp": keys("line 1|truncated", "mesh.file=a.inp", a_inp="*Node\n1, 0, x\n"),
    "geo exits": geo("Exit;", SQUARE + GROUPS + "Exit;"),
    "unknown parameter": keys("mesh.parameters.m|DefineConstant", "mesh.parameters.m=3"),
    "overwritten parameter": geo(
        "mesh.parameters.n|overwrites", "n = 2;" + SQUARE + GROUPS, "mesh.parameters.n=3"
    ),
    "too many cells": keys("over the limit", "mesh.parameters.n=20000"),
    "too fine a sphere": geo(
        "over the limit",
        'SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 1e-3;',
    ),
    "missing mesh": keys("gone.geo|does not exist", "mesh.file=gone.geo"),
    "not TOML": keys("line 1|quotes", case_toml="title = 2 kV"),
    "large case file": keys("over the limit", case_toml="#" * 5_000_000),
    "unknown key": keys(
        'materials.pzt.youngs_modul|mean "youngs_modulus"', f"{PZT}.youngs_modul=1"
    ),
    "misplaced key": keys("mesh.electrodes|above the first", "mesh.electrodes=[]"),
    "unknown type": keys('mean "ferroelectric"', f"{PZT}.type=feroelectric"),
    "wrong dimension": keys(
        "materials.pzt.coercive_field|wrong dimension|V/m", f"{PZT}.coercive_field=1 kV"
    ),
    "charge per depth": keys(
        "stages.0.charge.top|C/m", "stages.0.voltage={}", "stages.0.charge.top=1 nC"
    ),
    "short vector": keys("stages.0.traction.top|2D", "stages.0.traction.top=[0,0,1]"),
    "ambiguous number": keys("stages.0.voltage.top|ambiguous", "stages.0.voltage.top=1,500 V"),
    "not finite": keys("stages.0.voltage.top|not finite", "stages.0.voltage.top=nan"),
    "not physical": keys("materials.pzt.poissons_ratio|not physical", f"{PZT}.poissons_ratio=0.5"),
    "relative permittivity": keys("materials.pzt.permittivity|eps0", f"{PZT}.permittivity=1700"),
    "unstable": keys("materials.pzt|unstable", f"{PZT}.d33=5 nm/V"),
    "overpoled": keys("materials.pzt.polarization|at most 1", f"{PZT}.polarization=[1,1]"),
    "no earlier run": keys("from_run|holds no run", f'{PZT}.polarization={{from_run="gone"}}'),
    "no plane": keys("model.plane", IN_3D),
    "probe outside": keys("probes.p|outside", "probes.p=[0.5,1.1]"),
    "not an electrode": keys('"left" is not an electrode', "stages.0.voltage.left=1"),
    "voltage and charge": keys("floating and voltage", 'stages.0.floating=["top"]'),
    "touching electrodes": keys('"top" and "left" touch', 'electrodes=["top","left"]'),
    "all floating": keys(
        "stages.0.floating|nothing fixes",
        "stages.0.voltage={}",
        'stages.0.floating=["top","bottom"]',
    ),
    "body without electrode": geo(
        "nothing fixes", SQUARE + GROUPS + SECOND_SQUARE + 'Physical Surface("body") += s[];'
    ),
    "electrode on metal": keys("only elastic", f'{PZT}={{{STEEL},regions=["body"]}}'),
    "support and displacement": keys(
        "conflicts with supports.top", "supports.top=clamp", "stages.0.displacement.top=1e-6"
    ),
    "conflict at a corner": keys(
        "conflicts with supports.left", "supports.left=roller", "stages.0.displacement.top=[1e-6,0]"
    ),
    "force that nothing carries": keys(
        "nothing carries|pressure.top", "supports.left=roller", "stages.0.pressure.top=1"
    ),
    "moment that nothing carries": keys(
        "nothing carries", "stages.0.traction={top=[1,0],bottom=[-1,0]}"
    ),
    "too many steps": keys("over the limit", "stages.0.steps=1000", "stages.0.repeat=10000"),
    "no steps": keys("stages.0|steps is missing", "stages=[{name='a'}]"),
    "bad override": keys("--set stages.nine.steps", "stages.nine.steps=1"),
    "text in a table": table('"n/a" in line 3', "U\n1\nn/a\n"),
    "ambiguous table": table("ambiguous|decimal", "t;U\n0;1,500\n"),
    "missing column": table('no column "U"|volts', "t,volts\n0,1\n"),
    "no density": keys("materials.pzt.density", 'small_signal={drive="top",modes=1}'),
    "unknown drive": keys('small_signal.drive|mean "top"', "small_signal.drive=tpo"),
    "no ground": keys("small_signal|nothing fixes", 'small_signal={drive="top",floating="bottom"}'),
    "unknown stage": keys(
        'small_signal.after|mean "pole"', 'small_signal={drive="top",after="pol"}'
    ),
    "too many modes": keys(
        "small_signal.modes|limit of 300", 'small_signal={drive="top",modes=999}'
    ),
    "too many frequencies": keys(
        "points|limit", 'small_signal={drive="top",frequencies={start=1,stop=2,points=99999}}'
    ),
    "no stage": keys("stages|small_signal", "stages=[]"),
    "unknown solver": Refusal(("--petsc", "nonsense"), flags=("--petsc", "-pc_type nonsense")),
    "unknown package": Refusal(
        ("--petsc", "nonsense"), flags=("--petsc", "-pc_factor_mat_solver_type nonsense")
    ),
    "unknown flag": Refusal(("--frobnicate",), flags=("--frobnicate",)),
    "all at once": keys(
        "6 faults|titel|materials.pzt.d33|probes.p|supports.lft|stages.0.pressure.top|touch",
        "titel=1",
        f"{PZT}.d33=5 V",
        "probes.p=[2,2]",
        "supports.lft=roller",
        "stages.0.pressure.top=1 m",
        'electrodes=["top","bottom","left"]',
    ),
}

if __name__ == "__main__":
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    for name, refusal in REFUSALS.items():
        place = Path(sys.argv[1], name)
        if world.rank == 0:
            refusal.write(place)
        world.barrier()
        statuses, messages = zip(*world.allgather(refusal.attempt(place)), strict=True)
        assert len(set(statuses)) == 1, name
        refusal.check(place, statuses[0], "".join(messages))
