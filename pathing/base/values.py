"""What goes into a tracker and what comes out of it."""

from dataclasses import dataclass, field
from typing import Literal

State = Literal["tracking", "uncertain", "lost", "parked"]
LandmarkKind = Literal["stop", "turn"]
# Only a good fix is used. An unproven one comes after an outage and needs a few more to back it.
FixVerdict = Literal["good", "unproven", "jump", "frozen", "mismatch"]
# What is wrong with a gyroscope. One that disagrees with the roads may be loose, or the car may be lost.
GyroState = Literal["ok", "gone", "stuck", "loose", "mirrored", "disagrees"]
# A confidence is the chance of being within this distance.
RIGHT_M = 250.0
# The least confidence of the state "tracking", and of "uncertain".
TRACKING_CONFIDENCE, LOST_CONFIDENCE = 0.7, 0.15
# A trip may end at the second speed, since the last reading comes a moment before the car stands.
STANDING_KMH, PARKING_KMH, MAX_SPEED_KMH = 3.0, 10.0, 400.0
# Up to here the speed between two readings is interpolated; the slowest supported rate is one in 5 s.
GAP_S = 8.0


@dataclass(frozen=True, slots=True)
class Sample:
    """One speed reading, timed on any steady clock. None means unknown, which is not zero.

    `yaw_dps` is a gyroscope's mean rate since the sample before, in degrees a second, clockwise from above.
    """

    time_s: float
    speed_kmh: float | None
    yaw_dps: float | None = None


@dataclass(frozen=True, slots=True)
class Fix:
    """One GPS position, on the same clock as the samples."""

    time_s: float
    lat: float
    lon: float


@dataclass(frozen=True, slots=True)
class Sighting:
    """An outside report of where the car was at a time on the samples' clock, such as a phone's position.

    `probability` is the chance that it is of the car at all: a phone may be somewhere else with its owner.
    """

    time_s: float
    lat: float
    lon: float
    accuracy_m: float
    probability: float = field(default=0.95, kw_only=True)


@dataclass(frozen=True, slots=True)
class Start:
    """Where a trip begins. The heading is clockwise from north."""

    lat: float
    lon: float
    heading_deg: float | None = None
    probability: float = field(default=1.0, kw_only=True)


@dataclass(frozen=True, slots=True)
class Whereabouts:
    """An unsure start: where the car may have been, `age_s` before the first sample, at `speed_kmh`.

    If the probabilities sum to under 1, the rest is the chance that it was elsewhere within `radius_m` of the first.
    """

    starts: tuple[Start, ...]
    radius_m: float = field(default=0.0, kw_only=True)
    age_s: float = field(default=0.0, kw_only=True)
    speed_kmh: float = field(default=0.0, kw_only=True)


@dataclass(frozen=True, slots=True, kw_only=True)
class Estimate:
    """The best position after a sample.

    The car is within `radius_m` nine times in ten, and within 250 m with probability `confidence`.
    If it is within 250 m, it is within `path_radius_m` nine times in ten.
    """

    time_s: float
    lat: float
    lon: float
    heading_deg: float
    road: str | None
    radius_m: float
    confidence: float
    speed_kmh: float | None
    distance_m: float
    state: State
    source: Literal["speed", "gps"] = "speed"
    path_radius_m: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Candidate:
    """One of the distinct places where the car may be."""

    lat: float
    lon: float
    heading_deg: float
    road: str | None
    probability: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Landmark:
    """A place where the speed trace pins the route to the map."""

    kind: LandmarkKind
    lat: float
    lon: float
    time_s: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Route:
    """The best path so far, as (lat, lon) points, oldest first, and when the car was at each.

    `off_map` has the first and last point of each stretch that follows no road of the map.
    """

    points: tuple[tuple[float, float], ...]
    landmarks: tuple[Landmark, ...]
    times_s: tuple[float, ...] = ()
    off_map: tuple[tuple[int, int], ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Endpoint:
    """Where a trip began or ended. The radius and the confidence are as in `Estimate`."""

    lat: float
    lon: float
    radius_m: float
    confidence: float


@dataclass(frozen=True, slots=True, kw_only=True)
class PastTrip:
    """A finished trip, revised with all that has been learnt since. Its start is None if it is unknown."""

    name: str
    start: Endpoint | None
    end: Endpoint
