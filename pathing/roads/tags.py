"""What OpenStreetMap tags mean for a car."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

from .limits import Limit, limit_from

Tags = Mapping[str, str]


class RoadClass(IntEnum):
    """The class of a road, most important first. The numbers are stored in maps."""

    MOTORWAY = 0
    TRUNK = 1
    PRIMARY = 2
    SECONDARY = 3
    TERTIARY = 4
    UNCLASSIFIED = 5
    RESIDENTIAL = 6
    LIVING_STREET = 7
    SERVICE = 8


class Control(IntEnum):
    """What makes a car slow down at a node, weakest first. The numbers are stored in maps."""

    NONE = 0
    CROSSING = 1
    CALMING = 2
    GIVE_WAY = 3
    STOP = 4
    SIGNAL = 5


@dataclass(frozen=True, slots=True)
class Direction:
    """One permitted direction of a road."""

    limit_kmh: int
    limit_is_posted: bool
    lanes: int


@dataclass(frozen=True, slots=True)
class Road:
    road_class: RoadClass
    name: str
    is_link: bool
    is_roundabout: bool
    is_restricted: bool
    forward: Direction | None
    backward: Direction | None


@dataclass(frozen=True, slots=True)
class Sign:
    """A control on a node. `faces_forward` is None when the map does not say whom it is for."""

    control: Control
    faces_forward: bool | None
    minor_road_only: bool


DEFAULT_LIMIT_KMH = dict(zip(RoadClass, (110, 90, 60, 55, 50, 45, 40, 15, 20), strict=True))
DEFAULT_LINK_LIMIT_KMH = {RoadClass.MOTORWAY: 85, RoadClass.TRUNK: 60}
MAX_LANES = 12
CLASS_BY_TAG = {member.name.lower(): member for member in RoadClass} | {"road": RoadClass.UNCLASSIFIED}
CLOSED = {"no", "agricultural", "forestry", "emergency", "bus", "psv", "military"}
# Owners do drive into their own private road, so these stay on the map, marked as unlikely.
RESTRICTED = {"private", "destination", "customers", "delivery", "permit", "residents"}
# The modes that a car belongs to, the most specific first.
CAR_MODES = ("motorcar", "motor_vehicle", "vehicle")
# These keep cars out unless they are tagged otherwise. Any other barrier, such as a gate, lets them through.
BLOCKING = {
    *("block", "bollard", "bus_trap", "chain", "cycle_barrier", "debris", "fence", "full-height_turnstile"),
    *("jersey_barrier", "kissing_gate", "log", "motorcycle_barrier", "planter", "stile", "sump_buster"),
    *("tank_trap", "turnstile", "wall"),
}
TURN_RULE = re.compile(r"(no|only)_(left_turn|right_turn|straight_on|u_turn)|no_(entry|exit)")
# The old way of saying that a restriction holds only at times.
PART_TIME = ("hour_on", "hour_off", "day_on", "day_off", "time")
CONTROL_BY_TAG = {
    "traffic_signals": Control.SIGNAL,
    "stop": Control.STOP,
    "give_way": Control.GIVE_WAY,
    "mini_roundabout": Control.GIVE_WAY,
    "crossing": Control.CROSSING,
}


def _values(tags: Tags, *keys: str) -> list[str]:
    """Returns the values of the first key that is present, split where written as a;b or ['a', 'b']."""
    text = next((tags[key] for key in keys if tags.get(key)), "")
    return [part.strip(" []'\"").lower() for part in re.split(r"[;|]|',", text)]


def _lanes(tags: Tags, key: str) -> int:
    counts = [int(value) for value in _values(tags, key) if re.fullmatch(r"[0-9]{1,2}", value)]
    return min(*counts, MAX_LANES) if counts else 0


def _direction(tags: Tags, side: str, default_kmh: int, is_one_way: bool) -> Direction:
    keys = (f"maxspeed:{side}", "maxspeed", "maxspeed:type", "zone:maxspeed", "source:maxspeed")
    limits = (limit_from(value) for key in keys if key in tags for value in _values(tags, key))
    limit = next(filter(None, limits), Limit(default_kmh, False))
    lanes = _lanes(tags, f"lanes:{side}") or _lanes(tags, "lanes") // (1 if is_one_way else 2)
    return Direction(*limit, max(lanes, 1))


def _access(tags: Tags, side: str = "") -> set[str]:
    return set(_values(tags, *(key for mode in (*CAR_MODES, "access") for key in (f"{mode}:{side}", mode))))


def closes_road(tags: Tags) -> bool:
    """Tells whether a node is a barrier that no car passes."""
    if tags.get("barrier", "no") == "no":
        return False
    if (access := _access(tags)) != {""}:
        return access <= CLOSED
    return _values(tags, "barrier")[0] in BLOCKING or tags.get("locked") == "yes"


def road_from(tags: Tags) -> Road | None:
    """Returns the road that a way's tags describe, or None if cars cannot drive on it."""
    highway = _values(tags, "highway")[0]
    road_class = CLASS_BY_TAG.get(highway.removesuffix("_link"))
    if road_class is None or tags.get("area") == "yes" or tags.get("service") == "emergency_access":
        return None
    if tags.get("smoothness") == "impassable" or tags.get("impassable") == "yes":
        return None
    ahead, back = (_access(tags, side) for side in ("forward", "backward"))

    is_link = highway.endswith("_link")
    is_roundabout = _values(tags, "junction")[0] in ("roundabout", "circular")
    one_way = _values(tags, *(f"oneway:{mode}" for mode in CAR_MODES), "oneway")[0]
    if not one_way and (is_roundabout or road_class == RoadClass.MOTORWAY):
        one_way = "yes"
    forward = one_way not in ("-1", "reverse") and not ahead <= CLOSED
    backward = one_way not in ("yes", "true", "1") and not back <= CLOSED
    if not (forward or backward):
        return None
    default_kmh = DEFAULT_LINK_LIMIT_KMH.get(road_class, 40) if is_link else DEFAULT_LIMIT_KMH[road_class]
    return Road(
        road_class=road_class,
        name=(tags.get("name") or tags.get("ref") or "").strip(),
        is_link=is_link,
        is_roundabout=is_roundabout,
        is_restricted=ahead | back <= RESTRICTED | CLOSED
        or tags.get("service") in ("driveway", "parking_aisle"),
        forward=_direction(tags, "forward", default_kmh, not backward) if forward else None,
        backward=_direction(tags, "backward", default_kmh, not forward) if backward else None,
    )


def sign_from(tags: Tags) -> Sign | None:
    """Returns the control that a node's tags describe, or None."""
    control = CONTROL_BY_TAG.get(_values(tags, "highway")[0], Control.NONE)
    if tags.get("traffic_calming", "no") not in ("no", "island"):
        control = max(control, Control.CALMING)
    if tags.get("railway") == "level_crossing":
        control = max(control, Control.CROSSING)
    if control == Control.NONE:
        return None
    side = _values(tags, "traffic_signals:direction", "stop:direction", "direction")[0]
    faces_forward = {"forward": True, "backward": False}.get(side)
    is_for_minor = tags.get("stop") == "minor" or tags.get("highway") == "give_way"
    return Sign(control, faces_forward, is_for_minor)


def restriction_from(tags: Tags) -> str | None:
    """Returns the rule (no_left_turn, only_straight_on, ...) that a relation imposes on cars, or None."""
    keys = (*(f"restriction:{mode}" for mode in CAR_MODES), "restriction")
    rule = _values(tags, *keys)[0]
    is_exempt = not set(CAR_MODES).isdisjoint(_values(tags, "except"))
    is_for_cars = (tags.get("type") or "restriction") in keys and not is_exempt
    return rule if is_for_cars and TURN_RULE.fullmatch(rule) and not any(map(tags.get, PART_TIME)) else None
