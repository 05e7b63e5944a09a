"""The other places where the car may be. They share what the calibrated confidence leaves."""

from ..base import PARKING_KMH, RIGHT_M
from ..base.values import Candidate, Estimate, Route, Sample
from ..confidence.inputs import Motion
from ..model.mixture import LEAST_PROBABILITY, ROUTE_GAIN, Component, Mixture
from ..model.states import origins_of
from .readout import Place, Readout
from .recognition import ROUTE_RADIUS_M, recognition
from .route import Path

MAX_STARTS = 28
RIVAL_STEPS = 300


def candidates(readout: Readout, estimate: Estimate, most: int) -> list[Candidate]:
    if not (peaks := readout.best.plane.peaks(readout.best.head, most)):
        return []
    confidence, (_, best), into_step_m = estimate.confidence, peaks[0], readout.belief.odometer.into_step_m
    # The rivals are doubted at least as much as the best.
    scale = min((1 - confidence) / max(1 - best, 1 - confidence, 1e-9), confidence / max(best, 1e-9))
    place = Place(estimate.lat, estimate.lon, estimate.heading_deg, estimate.road)
    own = Candidate(**place._asdict(), probability=confidence)
    return [own] + [
        Candidate(**readout.way_of(head).at(into_step_m)._asdict(), probability=weight * scale)
        for head, weight in sorted(peaks[1:], key=lambda peak: -peak.weight)
    ]


def rival_paths(readout: Readout, most: int) -> list[tuple[float, Route]]:
    """Returns the last stretch of the path to each distinct place, with the frontier's own weight there."""
    return [
        (weight, Path(readout.belief, head, RIVAL_STEPS).route(with_landmarks=False))
        for head, weight in readout.best.plane.peaks(readout.best.head, most)
    ]


def ending(readout: Readout, sample: Sample) -> Mixture:
    """Returns the belief about where the car is at this sample, which is the latest."""
    belief, estimate = readout.belief, readout.estimate(sample, by_map_alone=True)
    by_map, has_arrived = _by_map(readout, estimate), belief.odometer.speed_kmh <= PARKING_KMH
    motion = Motion.PARKED if has_arrived else Motion.MOVING
    known = recognition(belief, readout.points, estimate.lat, estimate.lon, readout.confidence, motion)
    if not known or belief.gps.carried_forward():
        return by_map
    # A silence casts as much doubt on the route as on the paths.
    heard, share = min(estimate.confidence / max(readout.confidence, 1e-9), 1), known.error.chance
    point = Component(
        known.point.lat, known.point.lon, heard * share, error_m=ROUTE_RADIUS_M, learnt_gain=ROUTE_GAIN
    )
    return by_map.holding([point, *(each.scaled(1 - share) for each in by_map.components)])


def _by_map(readout: Readout, estimate: Estimate) -> Mixture:
    """Returns where the paths put the car, each with its origin."""
    confidence, belief = max(estimate.confidence, LEAST_PROBABILITY), readout.belief
    plane, best, origins = readout.best.plane, readout.best.head, origins_of(belief.frontier.states)
    if belief.gps.carried_forward():
        origin = int(origins[best])
        here = Component(estimate.lat, estimate.lon, confidence, estimate.heading_deg, origin=origin)
        return Mixture((here.rounded(),), round(estimate.radius_m))
    groups, is_near = plane.groups(best, MAX_STARTS, origins), (plane.distances_m(best) <= RIGHT_M).tolist()
    far, near = (sum(weight for head, weight in groups if is_near[head] == side) for side in (False, True))
    fitted = belief.calibration.parking
    # Whatever else is doubted, such as a silence, holds for the rivals as for the best.
    wrong = confidence * (1 / max(readout.best.error.confidence, 1e-9) - 1)
    scales = (fitted.rivals_share * min(wrong, 1 - confidence) / max(far, 1e-3), confidence / near)
    components = []
    for head, weight in groups:
        lat, lon, heading_deg, _ = readout.way_of(head).at(belief.odometer.into_step_m)
        probability = weight * scales[is_near[head]]
        components.append(Component(lat, lon, probability, heading_deg, fitted.error_m, int(origins[head])))
    kept = components[:1] + [each for each in components[1:] if each.probability >= LEAST_PROBABILITY]
    return Mixture(tuple(each.rounded() for each in kept), round(estimate.radius_m))
