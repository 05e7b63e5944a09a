"""OwnTracks' location message."""

from datetime import datetime

from ..messages import Message


def location_topic(user: str, vehicle: str) -> str:
    return f"owntracks/{user}/{vehicle}"


def location_message(position: Message, vehicle: str) -> Message:
    message = {
        "_type": "location",
        "lat": position["lat"],
        "lon": position["lon"],
        "tst": int(datetime.fromisoformat(position["time"]).timestamp()),
        # Home Assistant drops a location whose accuracy is 0.
        "acc": max(position["radius_m"], 1),
        "cog": position["heading_deg"],
        "tid": vehicle[:2],
    }
    return message if position["speed_kmh"] is None else message | {"vel": round(position["speed_kmh"])}
