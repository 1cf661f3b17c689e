"""heat.csv, and the field and the curve that the report draws."""

from pathlib import Path

import numpy as np

from ferrofenics.analyses.heat.figures import Heating
from ferrofenics.analyses.results.fields import FieldGrid, write_grid
from ferrofenics.base.parallel import on_root
from ferrofenics.core.problem.problem import Problem
from ferrofenics.data.storage import HEAT_FIELD, HEAT_FILES, HEAT_TABLE, WARMING_CURVE
from ferrofenics.data.storage.files import write_atomically, writing
from ferrofenics.data.storage.history import as_csv


def write_heating(run: Path, problem: Problem, heating: Heating | None) -> None:
    """Also removes the files of an earlier start."""

    def tables() -> None:
        with writing(run):
            for path in [each for pattern in HEAT_FILES for each in run.glob(pattern)]:
                path.unlink()
            if heating:
                (run / HEAT_FIELD).parent.mkdir(exist_ok=True)
        if heating and heating.warming and problem.case.heat:
            asked = np.isin(heating.warming["time"], problem.case.heat.times)
            write_atomically(run / WARMING_CURVE, as_csv(heating.warming))
            write_atomically(
                run / HEAT_TABLE, as_csv({k: x[asked] for k, x in heating.warming.items()})
            )

    on_root(problem.part.comm, tables)
    if heating:
        cells = {"material": problem.materials.index, "cell": problem.part.cell_ids}
        sections = FieldGrid(problem).shape | {
            "PointData": {"temperature": heating.temperature.reshape(-1, 1)},
            "CellData": cells | {"heat_source": heating.source},
        }
        sections["Points"]["points"][:, problem.part.dim - 1] *= problem.layers
        write_grid(problem.part.comm, (run / HEAT_FIELD).with_suffix(""), sections)
