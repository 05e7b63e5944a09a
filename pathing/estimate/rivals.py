"""The other places where the car may be. They share what the calibrated confidence leaves."""

from ..values import Candidate, Estimate, Start, Whereabouts
from .error import RIGHT_M
from .reading import Reader

# When the estimate is wrong, the car is at one of the frontier's heaviest rivals about this often.
MAX_STARTS, RIVALS_SHARE = 32, 0.5


def candidates(reader: Reader, estimate: Estimate, most: int) -> list[Candidate]:
    if not (peaks := reader.reading.plane.peaks(reader.reading.best, most)):
        return []
    confidence, (_, best), into_step_m = estimate.confidence, peaks[0], reader.belief.odometer.into_step_m
    # The rivals are doubted at least as much as the best.
    scale = min((1 - confidence) / max(1 - best, 1 - confidence, 1e-9), confidence / max(best, 1e-9))
    own = Candidate(
        lat=estimate.lat,
        lon=estimate.lon,
        heading_deg=estimate.heading_deg,
        road=estimate.road,
        probability=confidence,
    )
    return [own] + [
        Candidate(**reader.way_of(head).at(into_step_m)._asdict(), probability=weight * scale)
        for head, weight in sorted(peaks[1:], key=lambda peak: -peak.weight)
    ]


def whereabouts(reader: Reader, estimate: Estimate) -> Whereabouts:
    confidence, belief = estimate.confidence, reader.belief
    if belief.gps.carried_forward():
        here = Start(estimate.lat, estimate.lon, estimate.heading_deg, probability=max(confidence, 1e-6))
        return Whereabouts((here,), radius_m=estimate.radius_m)
    plane, best = reader.reading.plane, reader.reading.best
    groups, is_near = plane.groups(best, MAX_STARTS), (plane.distances_m(best) <= RIGHT_M).tolist()
    far, near = (sum(weight for head, weight in groups if is_near[head] == side) for side in (False, True))
    scales = (RIVALS_SHARE * (1 - confidence) / max(far, 1e-3), max(confidence, 1e-6) / near)
    starts = (
        Start(
            *reader.way_of(head).at(belief.odometer.into_step_m)[:3],
            probability=weight * scales[is_near[head]],
        )
        for head, weight in groups
    )
    return Whereabouts(tuple(starts), radius_m=estimate.radius_m)
