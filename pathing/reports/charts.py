"""The report's charts, as SVG."""

import io
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .evaluation import reliability
from .scoring import DriveScore

COLOURS = {"frontier": "#1565c0", "paper": "#e07b00"}
# (metres, share of drives) as published, on the authors' own drives.
PUBLISHED = {
    "published, 2013": ("o", [(250, 0.10), (500, 0.20), (800, 0.30)]),
    "published, later version": ("s", [(250, 0.14), (500, 0.24)]),
}
LENGTH_GROUPS = 6

Scores = Mapping[str, Sequence[DriveScore]]


def _axes(title: str, x_label: str, y_label: str) -> Axes:
    axes = Figure(figsize=(4.6, 3.7), layout="constrained").subplots()
    axes.set(title=title, xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)
    return axes


def _svg(axes: Axes) -> str:
    axes.legend(fontsize=8, frameon=False, loc="upper left")
    text = io.StringIO()
    assert isinstance(axes.figure, Figure)
    axes.figure.savefig(text, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Type", "Format"]))
    return text.getvalue()[text.getvalue().index("<svg") :]


def end_error_chart(scores: Scores) -> str:
    axes = _axes("Error at the end of the drive", "metres", "share of drives within")
    for engine, drives in scores.items():
        axes.ecdf([max(drive.error_m[-1], 1) for drive in drives], color=COLOURS[engine], label=engine)
    for label, (marker, points) in PUBLISHED.items():
        axes.plot(*np.transpose(points), marker, color="black", fillstyle="none", label=label)
    axes.set(xscale="log", xlim=(10, 20_000), ylim=(0, 1))
    return _svg(axes)


def length_chart(scores: Scores) -> str:
    axes = _axes("Error against trip length", "trip length, km", "end error, km")
    for engine, drives in scores.items():
        km = np.array(sorted((drive.length_m, drive.error_m[-1]) for drive in drives)) / 1000
        means = [group.mean(axis=0) for group in np.array_split(km, min(LENGTH_GROUPS, len(km)))]
        axes.plot(*km.T, ".", color=COLOURS[engine], alpha=0.25)
        axes.plot(*np.transpose(means), "o-", color=COLOURS[engine], label=f"{engine}, mean")
    # The paper's baseline guesses a point as far from the start as the trip is long.
    axes.axline((0, 0), slope=1, color="grey", linestyle="--", label="random guess")
    return _svg(axes)


def calibration_chart(scores: Scores) -> str:
    axes = _axes("Is the confidence true?", "confidence claimed", "share of driving within 250 m")
    axes.axline((0, 0), slope=1, color="grey", linestyle="--", label="exact")
    for engine, drives in scores.items():
        points = [(band["claimed"], band["right"]) for band in reliability(drives)]
        axes.plot(*np.transpose(points), "o-", color=COLOURS[engine], label=engine, clip_on=False)
    axes.set(xlim=(0, 1), ylim=(0, 1))
    return _svg(axes)
