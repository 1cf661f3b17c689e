"""Each column of the goal against each varied key, over all runs."""

from collections.abc import Sequence

import numpy as np

from ferrofenics.tools.optimizing.goals import Goal
from ferrofenics.tools.optimizing.ranges import Range
from ferrofenics.tools.optimizing.search import Search
from ferrofenics.tools.report.plotting import Axis, Curve, Panel, figure_of, plain, png_of
from ferrofenics.tools.report.sweeps import quantity_of


def search_picture(search: Search, goal: Goal, ranges: Sequence[Range], per_depth: bool) -> bytes:
    rows = {point: row for point, row in search.rows.items() if goal.can_judge(row)}
    panels = []
    for column in goal.columns:
        levels = [("target", x) for name, x in goal.targets.items() if name == column]
        levels += [("limit", each.value) for each in goal.limits if each.column == column]
        values, best = np.array([row[column] for row in rows.values()]), [*rows].index(search.best)
        for index, each in enumerate(ranges):
            numbers = np.array([each.number(point[index]) for point in rows])
            ends = np.array([each.low, each.high])
            curves = [Curve(label, ends, np.full(2, x), "predicted") for label, x in levels]
            curves.append(Curve("runs", numbers, values, "runs"))
            curves.append(Curve("best", numbers[[best]], values[[best]], "best"))
            x = Axis(plain(each.key + f" ({each.unit})" * bool(each.unit)), "", each.is_logarithmic)
            panels.append(Panel("", x, Axis(plain(column), quantity_of(column, per_depth)), curves))
    return png_of(figure_of(panels, max(len(ranges), 2)))
