"""OwnTracks' location message."""

from datetime import datetime

from ..base.messages import Message
from .zones import accuracy_m

# Its name in the outbox.
ALIAS = "owntracks"


def location_topic(user: str, vehicle: str) -> str:
    return f"owntracks/{user}/{vehicle}"


def location_message(position: Message, vehicle: str) -> Message:
    message = {
        "_type": "location",
        "lat": position["lat"],
        "lon": position["lon"],
        "tst": int(datetime.fromisoformat(position["time"]).timestamp()),
        "acc": accuracy_m(position),
        "cog": position["heading_deg"],
        "tid": vehicle[:2],
        "radius_m": position["radius_m"],
        "trip": position["trip"],
    }
    return message if position["speed_kmh"] is None else message | {"vel": round(position["speed_kmh"])}
