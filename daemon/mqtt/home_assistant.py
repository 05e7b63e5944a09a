"""Home Assistant's MQTT discovery: one device, and the one state message that its entities read."""

import json
import re
import zlib
from importlib.metadata import version

from ..base.messages import Message, present_speed_kmh
from .zones import accuracy_m

STATUS_TOPIC = "homeassistant/status"
STATE_TOPIC = "home_assistant"
# Home Assistant refuses a longer state.
MAX_STATE_LENGTH = 255
# A tracker is cleared only by coordinates that are present but null.
NOWHERE: Message = {"latitude": None, "longitude": None, "gps_accuracy": 0}

SENSORS: dict[str, Message] = {
    "speed_kmh": {
        "name": "Speed",
        "device_class": "speed",
        "unit_of_measurement": "km/h",
        "state_class": "measurement",
    },
    "distance_km": {
        "name": "Trip distance",
        "device_class": "distance",
        "unit_of_measurement": "km",
        "suggested_display_precision": 1,
    },
    "confidence": {
        "name": "Confidence",
        "unit_of_measurement": "%",
        "state_class": "measurement",
        "icon": "mdi:target",
    },
    "road": {"name": "Road", "icon": "mdi:road-variant"},
    "place": {"name": "Place", "icon": "mdi:map-marker"},
}

HEALTH_SENSORS: dict[str, Message] = {
    "adapter": {"name": "Adapter", "entity_category": "diagnostic"},
    "voltage_v": {
        "name": "Battery voltage",
        "device_class": "voltage",
        "unit_of_measurement": "V",
        "state_class": "measurement",
        "suggested_display_precision": 1,
    },
    "odometer_km": {
        "name": "Odometer",
        "device_class": "distance",
        "unit_of_measurement": "km",
        "state_class": "total_increasing",
        "suggested_display_precision": 0,
        "icon": "mdi:counter",
    },
}


def device_id(vehicle: str) -> str:
    """Returns an id of the allowed characters only, with a checksum that keeps similar names apart."""
    return f"pathing_{re.sub(r'[^a-zA-Z0-9_-]', '_', vehicle)}_{zlib.crc32(vehicle.encode()):08x}"


def discovery_topic(vehicle: str) -> str:
    return f"homeassistant/device/{device_id(vehicle)}/config"


def discovery_message(vehicle: str, prefix: str, has_position: bool) -> Message:
    # These go unavailable with the daemon. The others keep their value, as a parked car keeps its place.
    while_online: Message = {"availability_topic": f"{prefix}status"}
    components: dict[str, Message] = {
        "tracker": {
            "platform": "device_tracker",
            "name": None,
            "json_attributes_topic": prefix + STATE_TOPIC,
            "json_attributes_template": f"{{{{ value or '{json.dumps(NOWHERE)}' }}}}",
            "source_type": "gps",
        }
    }
    for key, facts in SENSORS.items():
        # The payload is empty once the position has been erased.
        template = f"{{{{ value_json.{key} if value_json is defined else None }}}}"
        reads = {"state_topic": prefix + STATE_TOPIC, "value_template": template}
        availability = while_online if key == "speed_kmh" else {}
        components[key] = {"platform": "sensor"} | facts | reads | availability
    # It is not retained, so it reaches only a daemon that is running.
    components["home"] = while_online | {
        "platform": "button",
        "name": "I am home",
        "icon": "mdi:home-map-marker",
        "command_topic": f"{prefix}set/start",
        "payload_press": json.dumps({"place": "home"}),
    }
    if not has_position:  # a component with its platform alone is removed
        components = {key: {"platform": each["platform"]} for key, each in components.items()}
    for key, facts in HEALTH_SENSORS.items():
        reads = {"state_topic": f"{prefix}health", "value_template": f"{{{{ value_json.{key} }}}}"}
        availability = {} if key == "odometer_km" else while_online
        components[key] = {"platform": "sensor"} | facts | reads | availability
    for key in components if has_position else HEALTH_SENSORS:
        components[key]["unique_id"] = f"{device_id(vehicle)}_{key}"
    software = {"sw_version": version("elastic-pathing")}
    device = {"identifiers": [device_id(vehicle)], "name": vehicle, "model": "elastic-pathing", **software}
    return {"device": device, "origin": {"name": "elastic-pathing", **software}, "components": components}


def state_message(position: Message, shown: Message | None, place: str | None) -> Message:
    """Returns the state that the entities read. `shown` is the tracker's position, which may be an earlier one."""
    tracker = NOWHERE
    if shown:
        tracker = {"latitude": shown["lat"], "longitude": shown["lon"], "gps_accuracy": accuracy_m(shown)}
    return tracker | {
        "held": shown is not position,
        "radius_m": position["radius_m"],
        "tracking_state": position["state"],
        "speed_kmh": present_speed_kmh(position),
        "distance_km": round(position["distance_m"] / 1000, 2),
        "confidence": int(position["confidence"] * 100),
        "road": position["road"] and position["road"][:MAX_STATE_LENGTH],
        "place": place[:MAX_STATE_LENGTH] if place else "away",
    }
