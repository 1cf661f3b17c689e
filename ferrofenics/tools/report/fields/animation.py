"""A GIF of the polarization over the steps of a run."""

import io

import numpy as np
from PIL import Image

from ferrofenics.tools.report.fields.surfaces import POLARIZATION, magnification
from ferrofenics.tools.report.fields.views import Camera
from ferrofenics.tools.report.run_data import RunData

_MOST_FRAMES = 80


def poling_gif(run: RunData) -> bytes:
    steps = list(run.field_files)
    steps = [
        steps[i]
        for i in np.unique(np.linspace(0, len(steps) - 1, _MOST_FRAMES).round().astype(int))
    ]
    limits, sizes = [], []
    for step in steps:
        grid = run.fields(step)
        limits.append(POLARIZATION.limits(grid))
        sizes.append(magnification(grid) if grid["u"].any() else np.inf)
    camera = Camera(run.fields(steps[int(np.argmin(sizes))]), run.dim)
    frames = []
    for step in steps:
        title = f"step {step}: {run.stage_at(step)}"
        picture = io.BytesIO()
        camera.figure(run.fields(step), POLARIZATION, max(limits), title).savefig(picture, dpi=80)
        frames.append(Image.open(picture).convert("RGB"))
    gif = io.BytesIO()
    durations = [200] * (len(frames) - 1) + [1500]
    frames[0].save(gif, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0)
    return gif.getvalue()
