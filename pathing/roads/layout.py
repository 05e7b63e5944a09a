"""The constants of a compiled map. Changing anything here changes the map and weights formats."""

from enum import IntEnum, IntFlag
from itertools import accumulate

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
# Format 2 added these traits of the network around a cell or a turn.
CELL_CONTEXT = {
    "traffic": 13,
    "density": 15,
    "crossing_ahead": 101,
    "crossing_behind": 71,
    "arms_ahead": 49,
    "signs_mapped": 82,
    "busy_ahead": 29,
    "busy_behind": 10,
    "curve_ahead": 10,
    "curve_behind": 10,
    "bend_side": 12,
    "street_ahead": 12,
    "street_behind": 12,
}
TURN_CONTEXT = {"share": 21, "traffic_after": 37, "traffic_before": 25, "crossing": 41, "density": 29}

# The values of all traits share one numbering, those of cells first. These are the first numbers of each trait.
CELL_SIZES = [*CELL_TRAITS.values(), *CELL_CONTEXT.values()]
TURN_SIZES = [*TURN_TRAITS.values(), *TURN_CONTEXT.values()]
CELL_VALUES = list(accumulate(CELL_SIZES, initial=0))
TURN_VALUES = list(accumulate(TURN_SIZES, initial=CELL_VALUES[-1]))
