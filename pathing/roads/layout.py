"""The vocabulary of a compiled map. Changing anything here changes the map and weights formats."""

from enum import IntEnum, IntFlag

# Finer cells cost time and add nothing: a map and a speed log agree to about a car's length.
CELL_M = 8.0
# Side of the squares by which cells are looked up, about 55 m from south to north.
SQUARE_DEG = 0.0005
HEADING_STEP_DEG = 360 / 256
OSM_CREDIT = "Map data (c) OpenStreetMap contributors, ODbL"


class EdgeFlag(IntFlag):
    LINK = 1
    ROUNDABOUT = 2
    RESTRICTED = 4
    LIMIT_POSTED = 8


class Exit(IntEnum):
    """Why the end of an edge may lead to roads that the map lacks."""

    NONE = 0
    DEAD_END = 1
    RIM_JUNCTION = 2
    MAIN_ROAD_ENDS = 3
    MAIN_ROAD_CUT = 4


# A trait is one fact about a cell or a turn, as a small number. These are their counts of values.
CELL_TRAITS = {
    "road": 28,
    "limit": 26,
    "lanes": 25,
    "junction_ahead": 90,
    "junction_behind": 54,
    "signal_ahead": 14,
    "halt_ahead": 28,
    "control_behind": 27,
    "calming": 9,
    "bend": 10,
    "curve": 10,
}
TURN_TRAITS = {"angle": 14, "junction": 36, "classes": 72, "choice": 16, "limit_after": 24}
