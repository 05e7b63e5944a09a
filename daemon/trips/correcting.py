"""Follows the trips around a corrected ending again, from their stored speeds."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import NamedTuple

from pathing import Fix, Sample, Start, StartError, Vehicle
from pathing.base import RIGHT_M, haversine_m
from pathing.estimate.ending import endpoint_of
from pathing.estimate.replay import replay
from pathing.model.mixture import LEAST_PROBABILITY, Component, Mixture
from pathing.model.parking import DRIVEN_ON_M
from pathing.vehicle.journal import Revised
from pathing.vehicle.snapshot import Snapshot

from ..base.messages import Message
from ..store.database import Database
from ..store.records import Annotation
from ..store.summary import Summary

# A stored start or end that is this sure stands. Wi-Fi or the owner may have shown it, which the speeds cannot repeat.
KEPT_CONFIDENCE = 0.99
# So does a start that is this sure and away from the end before it, since the car was moved in between.
MOVED_CONFIDENCE = 0.9
# A wrong ending hardly spoils more trips than this.
MOST_LATER_TRIPS = 30


class Refollowed(NamedTuple):
    """`now` is the belief about the parked car, if the correction has reached the latest trip."""

    trips: dict[str, list[Revised]]
    now: Mixture | None


def _is_apart(one: Message, other: Message) -> bool:
    return bool(haversine_m(one["lat"], one["lon"], other["lat"], other["lon"]) > RIGHT_M)


def _sure(point: Message, least: float = KEPT_CONFIDENCE) -> Start | None:
    is_sure = point["confidence"] >= least
    return Start(point["lat"], point["lon"], probability=point["confidence"]) if is_sure else None


def _ends(summary: Summary) -> tuple[Message, Message]:
    assert summary.start and summary.end
    return summary.start, summary.end


def _belief_at(point: Message) -> Mixture:
    """Even a start that the owner gave is stored with a little doubt, which is the tracker's own."""
    probability = 1.0 if _sure(point) else max(point["confidence"], LEAST_PROBABILITY)
    return Mixture((Component(point["lat"], point["lon"], probability),), max(point["radius_m"], DRIVEN_ON_M))


def _keep_if_sure(vehicle: Vehicle, then: Message, before: Summary, said: Mapping[str, Annotation]) -> None:
    """`then` is where the car was stored to be after the trip `before`. It gives way only to that trip's correction."""
    if _is_apart(_ends(before)[1], then):
        known = _sure(then, MOVED_CONFIDENCE)
    else:
        known = None if said.get(before.trip, Annotation()).end else _sure(then)
    if known and vehicle.now.chance_near(known.lat, known.lon) < known.probability:
        with suppress(StartError):  # it lies beyond today's map
            vehicle.lose_sight()
            vehicle.set_position(known)


def trips_to_follow(summaries: Sequence[Summary], corrected: str, recent: set[str]) -> list[Summary]:
    """The one before it, unless that has a sure end, and all later ones that may have gone wrong with it.

    `recent` are the trips that the vehicle still revises. They are followed all together or not at all.
    """
    names = [each.trip for each in summaries]
    first = (at := names.index(corrected)) - bool(at and not _sure(_ends(summaries[at - 1])[1]))
    chosen = list(summaries[first : at + 1 + MOST_LATER_TRIPS])
    return list(summaries[first:]) if chosen[-1].trip in recent else chosen


def _follow(
    vehicle: Vehicle,
    database: Database,
    summaries: Sequence[Summary],
    said: Mapping[str, Annotation],
    uses_gps: bool,
) -> Iterator[Summary]:
    """Gives each trip once the vehicle has parked after it."""
    for before, summary in zip([None, *summaries], summaries, strict=False):
        (start, end), trace = _ends(summary), database.trace(summary.trip)
        if before:
            _keep_if_sure(vehicle, start, before, said)
        vehicle.begin(summary.trip)
        fixes = [Fix(*row) for row in trace.fixes if uses_gps]
        for _ in replay(vehicle, [Sample(*row) for row in trace.samples], fixes):
            pass
        vehicle.park()
        told = said.get(summary.trip, Annotation()).end
        if not trace.samples:  # they were lost while the disk was full
            vehicle.note_trip_to(
                Start(*told) if told else Start(end["lat"], end["lon"], probability=end["confidence"])
            )
        elif known := Start(*told) if told else _sure(end):
            vehicle.correct_ending(known)
        yield summary


def refollow(
    vehicle: Vehicle,
    database: Database,
    summaries: Sequence[Summary],
    corrected: str,
    recent: set[str],
    *,
    uses_gps: bool,
) -> Refollowed:
    """`vehicle` has the stored belief, and is left with the new one."""
    parked, trips, is_past = vehicle.now, dict[str, list[Revised]](), False
    vehicle.restore(Snapshot(_belief_at(_ends(summaries[0])[0])), [])
    vehicle.is_confirmed, said, latest = True, database.annotations(), database.latest_trip()
    for summary in _follow(vehicle, database, summaries, said, uses_gps):
        trips |= vehicle.revised()
        stored = _ends(summary)[1]
        has_rejoined = is_past and vehicle.now.chance_near(stored["lat"], stored["lon"]) > 0.5
        if has_rejoined and summary.trip not in recent and summary.trip != latest:
            return Refollowed(trips, None)
        is_past |= summary.trip == corrected
    if summaries[-1].trip != latest:
        return Refollowed(trips, None)
    if parked.components:
        _keep_if_sure(vehicle, asdict(endpoint_of(parked)), summaries[-1], said)
    return Refollowed(trips | vehicle.revised(), vehicle.now)
