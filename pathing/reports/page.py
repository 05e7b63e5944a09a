"""The evaluation as one HTML page that needs no other file."""

from collections.abc import Sequence
from html import escape

from ..roads import RoadMap
from ..roads.layout import OSM_CREDIT
from .charts import COLOURS, calibration_chart, end_error_chart, length_chart
from .drive_map import drive_map
from .evaluation import Evaluated, scores_by_engine
from .scoring import summarise

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; margin: 2em auto; max-width: 1300px; padding: 0 1em }
td, th { padding: .2em .8em; text-align: right; border-bottom: 1px solid #ddd }
table { border-collapse: collapse; margin-bottom: 1.5em }
th:first-child { text-align: left; font-weight: normal }
section { display: grid; gap: 1em; grid-template-columns: repeat(auto-fill, minmax(300px, 1fr)) }
.charts { grid-template-columns: repeat(auto-fit, minmax(330px, 1fr)) }
svg { width: 100%; height: auto }
figure { margin: 0; content-visibility: auto; contain-intrinsic-size: 380px }
figure svg { background: #fafaf7; border: 1px solid #ddd; fill: none; stroke-linejoin: round }
figure text { fill: #666; font-size: 13px } figcaption { font-size: 13px; overflow-wrap: anywhere }
.street { stroke: #d8d8d8 } .main { stroke: #aaa; stroke-width: 1.5 }
.truth { stroke: #7fd18b; stroke-width: 8 } .start { fill: #222 } .finish { fill: #1b7f2c }
.stop { fill: #d22 } .turn { fill: #fff }
""" + "".join(f".{engine} {{ stroke: {colour}; stroke-width: 2 }}" for engine, colour in COLOURS.items())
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
    rows = ["<th></th>" + "".join(f"<th>{engine}</th>" for engine in summaries)]
    for key, meaning in MEANINGS.items():
        form = "{:.0f} m" if key.endswith("_m") else "{:.0%}"
        cells = ("-" if summary[key] is None else form.format(summary[key]) for summary in summaries.values())
        rows.append(f"<th>{meaning}</th>" + "".join(f"<td>{cell}</td>" for cell in cells))
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def _figure(drive: Evaluated, roads: RoadMap) -> str:
    results = "<br>".join(
        f"{engine}: {each.score.error_m[-1]:.0f} m off, confidence {each.score.confidence[-1]:.0%}"
        for engine, each in drive.attempts.items()
    )
    caption = f"<figcaption><b>{escape(drive.name)}</b><br>{results}</figcaption>"
    return f"<figure>{drive_map(drive, roads)}{caption}</figure>"


def report_page(drives: Sequence[Evaluated], left_out: Sequence[str], roads: RoadMap) -> str:
    scores = scores_by_engine(drives)
    charts = "".join(
        f"<div>{chart(scores)}</div>" for chart in (end_error_chart, length_chart, calibration_chart)
    )
    worst_first = sorted(drives, key=lambda drive: -next(iter(drive.attempts.values())).score.error_m[-1])
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>elastic-pathing evaluation</title><style>{STYLE}</style>
<h1>{len(drives)} drives, tracked from speed alone</h1>
<p>Each engine was given the first GPS fix and the speeds. The frontier answers as the car drives;
the paper's search sees the whole log. The published points are from other drives.</p>
{"".join(f"<p>Left out: {escape(reason)}</p>" for reason in left_out)}
{_table(drives)}<section class="charts">{charts}</section>
<h2>The drives</h2><p>{KEY} {OSM_CREDIT}.</p>
<section>{"".join(_figure(drive, roads) for drive in worst_first)}</section></html>
"""
