"""GPX tracks. A point's speed is in metres a second, and is derived if there is none."""

import math
import re
from contextlib import suppress
from xml.parsers import expat

from ..errors import LogError
from .rows import NAN, Rows
from .source import Source
from .times import Calendar
from .vocabulary import KMH_PER_UNIT

MAX_DEPTH = 50
# Our own export has this track, whose positions are guesses, and then perhaps one from GPS.
ESTIMATE_TRACK, FIRST_RELEASE_TRACK = "estimated route", "live estimate"


class _Points:
    """Takes the parser's events, so that no tree is built."""

    def __init__(self) -> None:
        self.rows, self.calendar = Rows(kmh_per_unit=KMH_PER_UNIT["ms"]), Calendar()
        self._open: list[str] = []
        self._texts: dict[str, str] = {}
        self._is_own = False

    def begin(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(tag := tag.rpartition(":")[2].lower())
        if len(self._open) > MAX_DEPTH:
            raise LogError(f"its XML is nested over {MAX_DEPTH} deep, which no GPX is; check the path")
        if tag == "trk":
            self._texts = {}
            if not self._is_own:
                self.rows.begin_trip()
        elif tag == "trkpt":
            self._texts = {"track": self._texts.get("track", "")} | {
                k.lower(): v for k, v in attributes.items()
            }

    def text(self, text: str) -> None:
        key = "track" if self._open[-2:] == ["trk", "name"] else self._open[-1]
        if key in ("track", "time", "speed"):
            self._texts[key] = (self._texts.get(key, "") + text).strip()[:80]

    def end(self, _: str) -> None:
        if self._open.pop() == "trkpt":
            rows, texts, time_s = self.rows, self._texts, NAN
            with suppress(ValueError):
                time_s = self.calendar.seconds(texts.get("time", ""))
            speed, *place = (rows.number(texts.get(key, ""), key) for key in ("speed", "lat", "lon"))
            if texts.get("track") in (ESTIMATE_TRACK, FIRST_RELEASE_TRACK):
                place, self._is_own = [NAN, NAN] if self._is_own else place, True
            rows.add(time_s, speed, *place)

    def finish(self) -> Rows:
        rows = self.rows
        rows.is_utc, rows.is_wall_clock, rows.is_sorted_whole = self.calendar.is_utc, True, self._is_own
        if not rows:
            raise LogError(
                "it has no track points with times; export the recorded track, not a planned route"
            )
        if not self._is_own and not all(map(math.isnan, rows.values[1::4])):
            rows.notes.append("its speeds are the GPS receiver's, not the car's")
        return rows


def _refuse_entities(*_: object) -> None:
    raise LogError("its XML declares entities, which no GPX needs; export it again")


def read_gpx(source: Source) -> Rows:
    if not re.search(r"<(\w+:)?gpx\b|<!DOCTYPE", source.head, re.I):
        raise LogError("it is XML but not GPX; export the drive as GPX or CSV")
    points, parser = _Points(), expat.ParserCreate("utf-8")
    parser.StartElementHandler, parser.EndElementHandler = points.begin, points.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = points.text, _refuse_entities
    parser.buffer_text = True
    try:
        parser.Parse(re.sub(r"^<\?xml[^>]*>", "", source.whole().rstrip("\0"), flags=re.I).encode(), False)
    except expat.ExpatError as error:
        raise LogError(f"its XML is damaged ({error}); mend that line, or export it again") from error
    try:
        parser.Parse(b"", True)
    except expat.ExpatError:
        points.rows.skipped["end cut short"] += 1
    return points.finish()
