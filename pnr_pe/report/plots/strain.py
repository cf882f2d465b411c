"""The plot of each detector's whitened strain, under the posterior's signal."""

import numpy as np

from ..reading import Run
from ..reconstruction import AFTER_MERGER, Trace, reconstruct
from .svg import GREY, Axis, Box, Figure, Label, Panel


def _panel(box: Box, time_axis: Axis, trace: Trace, colour: str) -> Panel:
    low, median, high = np.quantile(trace.signals, [0.05, 0.5, 0.95], axis=0)
    reach = 1.25 * np.abs([trace.strain, low, high]).max()
    panel = Panel(box, time_axis, Axis("strain (σ)", -reach, reach), label_x=False)
    panel.line(trace.times, trace.strain, GREY, width=0.9)
    panel.band(trace.times, low, high, colour, opacity=0.5)
    panel.line(trace.times, median, colour, width=0.8)
    return panel


def strain_plot(run: Run, colour: str) -> Figure:
    """A panel for each detector, one above the other."""
    traces = reconstruct(run)
    start = max(trace.times[0] for trace in traces.values())
    time_axis = Axis(f"seconds from GPS {run.samples['geocent_time'].median():.3f}", start, AFTER_MERGER)
    pitch = 560 / max(len(traces), 2)
    panels = []
    titles = []
    for row, (name, trace) in enumerate(traces.items()):
        box = Box(left=56, top=4 + row * pitch, width=478, height=pitch - 6)
        panels.append(_panel(box, time_axis, trace, colour))
        low, high = trace.band
        titles.append(Label(box.left + 6, box.top + 13, f"{name}, {low:.0f} to {high:.0f} Hz", anchor="start"))
    panels[-1].label_x = True
    return Figure(540, 36 + len(traces) * pitch, "Whitened strain and the reconstructed signal", panels, titles)
