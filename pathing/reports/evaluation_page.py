"""Renders the evaluation as an HTML page."""

from collections.abc import Sequence
from html import escape

import numpy as np

from ..base import counted
from ..roads import RoadMap
from .drawing import Drawing
from .evaluation import Evaluated, scores_by_engine
from .html import page, table
from .scoring import summarise

MEANINGS = {
    "end_100": "Ends within 100 m",
    "end_250": "Ends within 250 m",
    "end_500": "Ends within 500 m",
    "end_median_m": "Median error at the end",
    "live_100": "Share of the way within 100 m",
    "covered": "Share of the way inside the radius (aim: 90%)",
    "sure": "Ends with confidence of 90% or more",
    "sure_right": "Of those, within 250 m",
}
KEY = (
    "Green is the GPS track, from the black dot to the green one. Blue is the frontier's best route "
    "and orange the paper's, each with a ring at its last estimate. Red dots are stops and white dots "
    "turns. The worst drives come first."
)


def _table(drives: Sequence[Evaluated]) -> str:
    summaries = {engine: summarise(scores) for engine, scores in scores_by_engine(drives).items()}
    rows = []
    for key, meaning in MEANINGS.items():
        form = "{:.0f} m" if key.endswith("_m") else "{:.0%}"
        cells = ["-" if each[key] is None else form.format(each[key]) for each in summaries.values()]
        rows.append([meaning, *cells])
    return table(["", *summaries], rows)


def _figure(drive: Evaluated, roads: RoadMap) -> str:
    routes = [np.array([*each.route.points, each.end]) for each in drive.attempts.values()]
    drawing = Drawing(roads, np.concatenate([drive.truth, *routes]))
    drawing.line(drive.truth, "truth")
    for engine, attempt in reversed(drive.attempts.items()):
        drawing.line(attempt.route.points, engine)
        for mark in attempt.route.landmarks:
            drawing.dot((mark.lat, mark.lon), 3, f"{engine} {mark.kind}")
        drawing.dot(attempt.end, 9, engine)
    drawing.dot(drive.truth[0], 6, "start")
    drawing.dot(drive.truth[-1], 5, "finish")
    results = "<br>".join(
        f"{engine}: {each.score.error_m[-1]:.0f} m off, confidence {each.score.confidence[-1]:.0%}"
        for engine, each in drive.attempts.items()
    )
    caption = f"<figcaption><b>{escape(drive.name)}</b><br>{results}</figcaption>"
    return f"<figure>{drawing.svg()}{caption}</figure>"


def report_page(drives: Sequence[Evaluated], left_out: Sequence[str], roads: RoadMap) -> str:
    scores = scores_by_engine(drives)
    from .charts import calibration_chart, end_error_chart, length_chart  # they need the extra `report`

    plots = (end_error_chart, length_chart, calibration_chart)
    charts = "".join(f"<div>{plot(scores)}</div>" for plot in plots)
    worst_first = sorted(drives, key=lambda drive: -next(iter(drive.attempts.values())).score.error_m[-1])
    body = f"""<p>Each engine was given the first GPS fix and the speeds. The frontier answers as the car drives;
the paper's search sees the whole log. The published points are from other drives.</p>
{_table(drives)}<section class="charts">{charts}</section>
<h2>The drives</h2><p>{KEY}</p>
<section>{"".join(_figure(drive, roads) for drive in worst_first)}</section>"""
    return page(f"{counted(len(drives), 'drive')}, tracked from speed alone", body, left_out)
