"""Reads KML and TCX with libraries, once the document is known to be harmless."""

import io
import re
import warnings
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any
from xml.parsers import expat

from ..base.errors import LogError
from .rows import NAN, Rows
from .source import Source
from .vocabulary import KMH_PER_UNIT

MAX_DEPTH = 50
# The libraries hold a whole tree in memory.
MAX_TREE_CHARACTERS = 64 << 20
KML_NAMESPACE = "http://www.opengis.net/kml/2.2"
Point = tuple[datetime | None, float | None, float | None, float | None]


def guarded_parser() -> expat.XMLParserType:
    def refuse(*_: object) -> None:
        raise LogError("its XML declares entities, which no track needs; export it again")

    parser = expat.ParserCreate("utf-8")
    parser.EntityDeclHandler, parser.buffer_text = refuse, True
    return parser


def check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise LogError(f"its XML is nested over {MAX_DEPTH} deep, which no track is; check the path")


def without_declaration(source: Source) -> str:
    """Returns the decoded XML without its declaration, whose encoding no longer holds."""
    return re.sub(r"^<\?xml[^>]*>", "", source.whole().rstrip("\0"), flags=re.I)


def _checked_xml(source: Source) -> str:
    """Returns the XML once it is checked to be safe. One that a power cut broke off ends at its last whole element."""
    if len(data := without_declaration(source).encode()) > MAX_TREE_CHARACTERS:
        raise LogError(
            f"it is KML or TCX of over {MAX_TREE_CHARACTERS >> 20} MB; split it, or export it as GPX"
        )
    parser, opened, whole = guarded_parser(), list[str](), (0, list[str]())

    def begin(tag: str, _: object) -> None:
        nonlocal whole
        if tag.rpartition(":")[2] in ("when", "Trackpoint", "Placemark"):
            whole = parser.CurrentByteIndex, opened.copy()
        opened.append(tag)
        check_depth(len(opened))

    parser.StartElementHandler, parser.EndElementHandler = begin, lambda _: opened.pop()
    try:
        parser.Parse(data, False)
    except expat.ExpatError as error:
        raise LogError(f"its XML is damaged ({error}); mend that line, or export it again") from error
    source.ends_in_mid_line = bool(opened)
    if not opened:
        return data.decode()
    return data[: whole[0]].decode() + "".join(f"</{tag}>" for tag in whole[1][::-1])


def _kml_tracks(text: str) -> Iterator[list[Point]]:
    with warnings.catch_warnings(action="ignore"):  # that it cannot write KML prettily without lxml
        from fastkml import KML, Placemark
        from fastkml.gx import Track
        from fastkml.utils import find_all

    text = re.sub(r"http://earth\.google\.com/kml/2\.\d", KML_NAMESPACE, text)
    document: Any = KML.from_string(text, strict=False)
    tracks: list[Any] = list(find_all(document, of_type=Track))
    for track in tracks:
        yield [(item.when.dt, None, item.coord.y, item.coord.x) for item in track.track_items if item.coord]
    if not tracks:  # then each fix may be a placemark of its own
        marks: Iterator[Any] = find_all(document, of_type=Placemark)
        timed = (mark for mark in marks if mark.time_stamp)
        points = (mark for mark in timed if getattr(mark.geometry, "geom_type", "") == "Point")
        yield [(mark.time_stamp.dt, None, mark.geometry.y, mark.geometry.x) for mark in points]


def _tcx_tracks(text: str) -> Iterator[list[Point]]:
    from tcxreader.tcxreader import TCXReader

    points = TCXReader().read(io.StringIO(text), only_gps=False).trackpoints
    yield [(each.time, each.tpx_ext.get("Speed"), each.latitude, each.longitude) for each in points]


def read_xml_tracks(source: Source, kind: str) -> Rows:
    """Reads the tracks of a document whose `kind` is "KML" or "TCX"."""
    text, rows = _checked_xml(source), Rows(kmh_per_unit=KMH_PER_UNIT["ms"], is_utc=True)
    try:
        for track in (_kml_tracks if kind == "KML" else _tcx_tracks)(text):
            rows.begin_trip()
            for time, *values in track:
                time_s = (
                    time.replace(tzinfo=time.tzinfo or UTC).timestamp() if isinstance(time, datetime) else NAN
                )
                rows.add(time_s, *(NAN if value is None else float(value) for value in values))
    except LogError:
        raise
    except Exception as error:  # they raise whatever their parsing runs into
        raise LogError(
            f"its {kind} cannot be read ({str(error)[:80]}); export the drive as GPX or CSV"
        ) from error
    if not rows:
        raise LogError(f"its {kind} has no points with times; export the recorded track, not a drawn line")
    if source.ends_in_mid_line:
        rows.skipped["end cut short"] += 1
    rows.note_receiver_speeds()
    return rows
