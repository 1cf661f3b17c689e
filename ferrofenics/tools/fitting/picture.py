"""fit.png: each signal of each loop, without its artefacts, and the law's."""

import numpy as np

from ferrofenics.tools.fitting.estimate import Estimate
from ferrofenics.tools.report.plotting import Axis, Curve, Panel, figure_of, png_of

_AXES = {
    "polarization": Axis("D", "flux"),
    "strain": Axis("strain", "strain"),
    "lateral_strain": Axis("lateral strain", "strain"),
}


def fit_picture(estimates: list[Estimate]) -> bytes:
    panels = []
    for estimate in estimates:
        for (index, name), match in estimate.matches.items():
            trace = estimate.traces[index]
            word, colour = ("predicted", 3) if trace.predict else ("fitted", 0)
            load = f", under {trace.preload / 1e6:g} MPa" * bool(trace.preload)
            x, along = trace.field, Axis("E", "field")
            if trace.held_from is not None and trace.seconds is not None:
                x, along = (
                    trace.seconds - trace.seconds[max(trace.held_from - 1, 0)],
                    Axis("time (s)", logarithmic=True),
                )
                x = np.where(x > 0, x, np.nan)
            curves = [
                Curve("measured", x, match.fitted - match.errors, "measured", colour),
                Curve(word, x, match.fitted, "predicted" if trace.predict else "model"),
            ]
            title = f"{trace.label[-40:]}\n{word} to {match.rms:.1%}{load}"
            panels.append((trace.preload, Panel(title, along, _AXES[name], curves)))
    ordered = [panel for _, panel in sorted(panels, key=lambda each: each[0])]
    return png_of(figure_of(ordered, 4 if len(ordered) > 6 else 2 if len(ordered) == 4 else 3))
