"""A stored trip as CSV, GPX or GeoJSON."""

import json
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..messages import Message, feature, iso_time
from .records import Trace


def as_csv(summary: Message, trace: Trace, route: Message | None) -> str:
    """Positions are GPS fixes, but for the first row, which always has one so that it can be replayed."""
    fixes = list(reversed(trace.fixes))
    lines = ["time_s,speed_kmh,lat,lon"]
    place = trace.estimates[0][1:3] if trace.estimates else None
    for time_s, speed_kmh in trace.samples:
        while fixes and fixes[-1][0] <= time_s:
            place = fixes.pop()[1:]
        lines.append(
            ",".join(map(str, [time_s, "" if speed_kmh is None else speed_kmh, *(place or ("", ""))]))
        )
        place = None
    return "\n".join(lines) + "\n"


def as_gpx(summary: Message, trace: Trace, route: Message | None) -> str:
    root = Element("gpx", version="1.1", creator="elastic-pathing", xmlns="http://www.topografix.com/GPX/1/1")
    if route:
        best = SubElement(root, "rte")
        SubElement(best, "name").text = "best route at the end"
        for lon, lat in route["features"][0]["geometry"]["coordinates"]:
            SubElement(best, "rtept", lat=f"{lat:.6f}", lon=f"{lon:.6f}")
    began = datetime.fromisoformat(summary["started"])
    for name, rows in (("live estimate", trace.estimates), ("GPS", trace.fixes)):
        if rows:
            track = SubElement(root, "trk")
            SubElement(track, "name").text = name
            segment = SubElement(track, "trkseg")
            for time_s, lat, lon, *_ in rows:
                point = SubElement(segment, "trkpt", lat=f"{lat:.6f}", lon=f"{lon:.6f}")
                SubElement(point, "time").text = iso_time(began + timedelta(seconds=time_s))
    indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "unicode") + "\n"


def as_geojson(summary: Message, trace: Trace, route: Message | None) -> str:
    features = list(route["features"]) if route else []
    for kind, rows in (("estimate", trace.estimates), ("gps", trace.fixes)):
        if len(rows) > 1:
            line = [[lon, lat] for _, lat, lon, *_ in rows]
            features.append(feature("LineString", line, kind=kind, t=[row[0] for row in rows]))
    return json.dumps({"type": "FeatureCollection", "summary": summary, "features": features}) + "\n"


FORMATS = {"csv": as_csv, "gpx": as_gpx, "geojson": as_geojson}
