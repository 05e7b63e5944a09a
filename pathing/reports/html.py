"""The frame that every report shares: one page that needs no other file."""

from collections.abc import Iterable, Sequence
from html import escape

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; margin: 2em auto; max-width: 1300px; padding: 0 1em }
p { max-width: 50em }
td, th { padding: .2em .8em; text-align: right; border-bottom: 1px solid #ddd }
table { border-collapse: collapse; margin-bottom: 1.5em }
td:first-child, th:first-child { text-align: left; min-width: 12em }
section { display: grid; gap: 1em; grid-template-columns: repeat(auto-fill, minmax(300px, 1fr)) }
.charts { grid-template-columns: repeat(auto-fit, minmax(330px, 1fr)) }
svg { width: 100%; height: auto }
figure { margin: 0; max-width: 800px; content-visibility: auto; contain-intrinsic-size: 380px }
figure svg { background: #fafaf7; border: 1px solid #ddd; fill: none; stroke-linejoin: round }
figure text { fill: #666; font-size: 13px } figcaption { font-size: 13px; overflow-wrap: anywhere }
.street { stroke: #d8d8d8 } .main { stroke: #aaa; stroke-width: 1.5 }
.truth { stroke: #7fd18b; stroke-width: 8 } .start { fill: #222 } .finish { fill: #1b7f2c }
.stop { fill: #d22 } .turn { fill: #fff } .ending { fill: #1565c0 }
.frontier { stroke: #1565c0; stroke-width: 2 } .paper { stroke: #e07b00; stroke-width: 2 }
.sure { stroke: #1565c0; stroke-width: 3; opacity: .5 } .unsure { stroke: #888; stroke-dasharray: 3 4 }
.speeding { stroke: #d22; stroke-width: 5 } .place { stroke: #7b1fa2; stroke-width: 2; fill: #7b1fa218 }
figure .label { fill: #7b1fa2; font: bold 17px system-ui; text-anchor: middle; paint-order: stroke;
  stroke: #fafaf7; stroke-width: 4 }
"""


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ("".join(f"<td>{escape(str(cell))}</td>" for cell in row) for row in rows)
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in (head, *lines)) + "</table>"


def page(title: str, body: str, left_out: Sequence[str] = ()) -> str:
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{escape(title)}</title><style>{STYLE}</style>
<h1>{escape(title)}</h1>
{"".join(f"<p>Left out: {escape(reason)}</p>" for reason in left_out)}
{body}</html>
"""
