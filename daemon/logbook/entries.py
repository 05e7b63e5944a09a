"""A trip as a line of the logbook, and the totals of each month."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import get_args

from pathing.base import LOST_CONFIDENCE, RIGHT_M, TRACKING_CONFIDENCE

from ..base.messages import MOST_CONFIDENCE, Message
from ..config import Point
from ..store.database import Database
from ..store.places import nearest_name
from ..store.records import Annotation, Tag

KINDS = (*get_args(Tag), "untagged")


def local_time(text: str) -> datetime:
    return datetime.fromisoformat(text).astimezone()


def month_of(entry: Message) -> str:
    return f"{local_time(entry['started']):%Y-%m}"


def describe_point(point: Message, places: Mapping[str, Point]) -> str:
    """Returns the point's place, road or coordinates, with a question mark if it is a guess."""
    lat, lon, confidence = point["lat"], point["lon"], point["confidence"]
    if confidence < LOST_CONFIDENCE:
        return "unknown"
    name = nearest_name(places, lat, lon, RIGHT_M) or point["road"] or f"near {lat:.4f}, {lon:.4f}"
    return f"{name}?" if confidence < TRACKING_CONFIDENCE else str(name)


def _entry(summary: Message, annotation: Annotation, places: Mapping[str, Point]) -> Message:
    end = summary["end"]
    # The owner's correction shows before the route has been revised.
    if annotation.end and annotation.end != [end["lat"], end["lon"]]:
        lat, lon = annotation.end
        end = end | {"lat": lat, "lon": lon, "road": None, "confidence": MOST_CONFIDENCE}
    return summary | {
        "end": end,
        "from": describe_point(summary["start"], places),
        "to": describe_point(end, places),
        "tag": annotation.tag,
        "note": annotation.note,
        "corrected": annotation.end is not None,
        "revising": annotation.is_due,
    }


def read_entries(database: Database, places: Mapping[str, Point], only: str | None = None) -> list[Message]:
    """Returns each trip's summary with its logbook fields, oldest first, or that of the trip `only`."""
    annotations = database.annotations()
    summaries = [database.summary(only)] if only else database.summaries()
    return [_entry(each, annotations.get(each["trip"], Annotation()), places) for each in summaries if each]


def monthly_totals(entries: Iterable[Message]) -> list[Message]:
    """Returns each month's totals, oldest first. A trip counts in the month in which it began, in local time."""
    months: dict[str, Message] = {}
    for entry in entries:
        empty = dict.fromkeys(("trips", "duration_s", "distance_m", *(f"{kind}_m" for kind in KINDS)), 0)
        totals = months.setdefault(month_of(entry), empty)
        totals["trips"] += 1
        totals["duration_s"] += round(entry["duration_s"])
        for name in ("distance_m", f"{entry['tag'] or 'untagged'}_m"):
            totals[name] += round(entry["distance_m"])
    return [{"month": month} | totals for month, totals in sorted(months.items())]
