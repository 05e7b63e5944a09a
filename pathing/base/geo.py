"""Distances and bearings on the globe. Each function takes numbers or arrays, in degrees."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

EARTH_RADIUS_M = 6_371_008.8
EQUATOR_RADIUS_M, ECCENTRICITY_SQUARED = 6_378_137.0, 0.00669438
METRES_PER_DEGREE = EARTH_RADIUS_M * np.pi / 180


def haversine_m(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    """Returns the great-circle distance."""
    north, east = np.radians(np.subtract(lat2, lat1)), np.radians(np.subtract(lon2, lon1))
    narrowing = np.cos(np.radians(lat1)) * np.cos(np.radians(lat2))
    haversine = np.sin(north / 2) ** 2 + narrowing * np.sin(east / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_M * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def ground_length_m(lat: Floats, lon: Floats) -> Floats:
    """Returns each segment's length on the WGS 84 ellipsoid. A sphere is out by up to 0.6%, which adds up on a road."""
    middle = np.radians(lat[1:] + lat[:-1]) / 2
    flattening = 1 - ECCENTRICITY_SQUARED * np.sin(middle) ** 2
    east = np.radians(signed_angle_deg(lon[1:] - lon[:-1])) * np.cos(middle)
    north = np.radians(lat[1:] - lat[:-1]) * (1 - ECCENTRICITY_SQUARED) / flattening
    return np.asarray(EQUATOR_RADIUS_M / np.sqrt(flattening) * np.hypot(east, north))


def signed_angle_deg(angle_deg: ArrayLike) -> Floats:
    """Wraps an angle to between -180 and 180."""
    return np.asarray(np.add(angle_deg, 180.0) % 360 - 180)


def offset_m(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> tuple[Floats, Floats]:
    """Returns the metres east and north from the first point to a second one in the same town."""
    east = signed_angle_deg(np.subtract(lon2, lon1)) * np.cos(np.radians(lat1))
    return np.asarray(east * METRES_PER_DEGREE), np.asarray(np.subtract(lat2, lat1) * METRES_PER_DEGREE)


def bearing_deg(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    """Returns the direction from the first point to a nearby second one, clockwise from north."""
    return np.asarray(np.degrees(np.arctan2(*offset_m(lat1, lon1, lat2, lon2))) % 360)


def travel(
    lat: ArrayLike, lon: ArrayLike, heading_deg: ArrayLike, range_m: ArrayLike
) -> tuple[Floats, Floats]:
    """Returns the (lat, lon) at which a short straight move ends."""
    heading, range_deg = np.radians(heading_deg), np.divide(range_m, METRES_PER_DEGREE)
    east_deg = range_deg * np.sin(heading) / np.cos(np.radians(lat))
    return np.add(lat, range_deg * np.cos(heading)).clip(-90, 90), signed_angle_deg(np.add(lon, east_deg))
