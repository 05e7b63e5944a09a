"""Values, errors and helpers that every other folder may use. The daemon uses the names below."""

from .files import replacing, write_text
from .geo import (
    METRES_PER_DEGREE,
    Bools,
    Floats,
    Ints,
    ground_length_m,
    haversine_m,
    offset_m,
    signed_angle_deg,
)
from .text import counted, decode_text, printable
from .units import DAY_S, HOUR_S, KMH_PER_KNOT, KMH_PER_MS, RADIUS_PER_ERROR
from .values import LOST_CONFIDENCE, PARKING_KMH, RIGHT_M, STANDING_KMH, TRACKING_CONFIDENCE

__all__ = [
    "DAY_S",
    "HOUR_S",
    "KMH_PER_KNOT",
    "KMH_PER_MS",
    "LOST_CONFIDENCE",
    "METRES_PER_DEGREE",
    "PARKING_KMH",
    "RADIUS_PER_ERROR",
    "RIGHT_M",
    "STANDING_KMH",
    "TRACKING_CONFIDENCE",
    "Bools",
    "Floats",
    "Ints",
    "counted",
    "decode_text",
    "ground_length_m",
    "haversine_m",
    "offset_m",
    "printable",
    "replacing",
    "signed_angle_deg",
    "write_text",
]
