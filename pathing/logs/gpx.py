"""Reads GPX tracks. A point's speed is in metres a second, and is derived if there is none."""

from contextlib import suppress
from xml.parsers import expat

from ..base.errors import LogError
from .rows import NAN, Rows
from .source import Source
from .times import Calendar
from .vocabulary import COARSE_SOURCES, KMH_PER_UNIT
from .xml_tracks import check_depth, guarded_parser, without_declaration

# Our own export has this track, whose positions are guesses, and then perhaps one from GPS.
ESTIMATE_TRACK, FIRST_RELEASE_TRACK = "estimated route", "live estimate"


class _Points:
    """Collects track points from the parser's events, so that no tree is built."""

    def __init__(self) -> None:
        self.rows, self.calendar = Rows(kmh_per_unit=KMH_PER_UNIT["ms"]), Calendar()
        self._open: list[str] = []
        self._texts: dict[str, str] = {}
        self._is_own = False

    def begin(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(tag := tag.rpartition(":")[2].lower())
        check_depth(len(self._open))
        if tag == "trk":
            self._texts = {}
            if not self._is_own:
                self.rows.begin_trip()
        elif tag == "trkpt":
            lowered = {name.lower(): value for name, value in attributes.items()}
            self._texts = {"track": self._texts.get("track", "")} | lowered

    def text(self, text: str) -> None:
        key = "track" if self._open[-2:] == ["trk", "name"] else self._open[-1]
        if key in ("track", "time", "speed", "src", "fix"):
            self._texts[key] = (self._texts.get(key, "") + text).strip()[:80]

    def end(self, _: str) -> None:
        if self._open.pop() == "trkpt":
            rows, texts, time_s = self.rows, self._texts, NAN
            if texts.get("src", "").lower() in COARSE_SOURCES or texts.get("fix") == "none":
                rows.skipped["position that is not from GPS"] += 1
                return
            with suppress(ValueError):
                time_s = self.calendar.seconds(texts.get("time", ""))
            speed, *place = (rows.number(texts.get(key, ""), key) for key in ("speed", "lat", "lon"))
            if texts.get("track") in (ESTIMATE_TRACK, FIRST_RELEASE_TRACK):
                place, self._is_own = [NAN, NAN] if self._is_own else place, True
            rows.add(time_s, speed, *place)

    def finish(self) -> Rows:
        rows = self.rows
        rows.is_utc, rows.is_wall_clock, rows.is_sorted_whole = self.calendar.is_utc, True, self._is_own
        if not rows and rows.skipped["position that is not from GPS"]:
            raise LogError("none of its positions is from GPS; record with GPS on and a view of the sky")
        if not rows:
            raise LogError(
                "it has no track points with times; export the recorded track, not a planned route"
            )
        if not self._is_own:
            rows.note_receiver_speeds()
        return rows


def read_gpx(source: Source) -> Rows:
    points, parser = _Points(), guarded_parser()
    parser.StartElementHandler, parser.EndElementHandler = points.begin, points.end
    parser.CharacterDataHandler = points.text
    try:
        parser.Parse(without_declaration(source).encode(), False)
    except expat.ExpatError as error:
        raise LogError(f"its XML is damaged ({error}); mend that line, or export it again") from error
    try:
        parser.Parse(b"", True)
    except expat.ExpatError:
        points.rows.skipped["end cut short"] += 1
    return points.finish()
