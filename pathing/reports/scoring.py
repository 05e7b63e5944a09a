"""Measures estimates against a log's GPS fixes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base import RIGHT_M, TRACKING_CONFIDENCE, Floats, Ints, haversine_m
from ..base.values import Estimate, Fix

# The truth has an error of its own, which a radius is not blamed for.
RADIUS_ALLOWANCE_M = 20.0
SURE_CONFIDENCE, LIVE_M = 0.9, 100.0


def error_at_fixes(estimates: Sequence[Estimate], fixes: Sequence[Fix]) -> tuple[Ints, Floats]:
    """Returns, for each fix, the index of the latest estimate by then and that estimate's error."""
    time_s, lat, lon = np.array([(each.time_s, each.lat, each.lon) for each in estimates]).T
    fix_s, fix_lat, fix_lon = np.array([(fix.time_s, fix.lat, fix.lon) for fix in fixes]).T
    latest = np.maximum(time_s.searchsorted(fix_s, side="right") - 1, 0)
    return latest, haversine_m(lat[latest], lon[latest], fix_lat, fix_lon)


@dataclass(frozen=True, slots=True)
class DriveScore:
    """A drive's scores, one for each fix. `share` is the part of the drive's length since the fix before."""

    length_m: float
    share: Floats
    error_m: Floats
    radius_m: Floats
    confidence: Floats

    def figures(self) -> dict[str, float]:
        return {
            "end_error_m": float(self.error_m[-1]),
            "end_confidence": float(self.confidence[-1]),
            "live_100": float(self.share @ (self.error_m <= LIVE_M)),
            "covered": float(self.share @ (self.error_m <= self.radius_m + RADIUS_ALLOWANCE_M)),
        }


def score_drive(estimates: Sequence[Estimate], fixes: Sequence[Fix]) -> DriveScore:
    latest, error_m = error_at_fixes(estimates, fixes)
    lat, lon = np.array([(fix.lat, fix.lon) for fix in fixes]).T
    driven_m = np.concatenate([[0], haversine_m(lat[:-1], lon[:-1], lat[1:], lon[1:])])
    claims = [(estimates[index].radius_m, estimates[index].confidence) for index in latest]
    radius_m, confidence = np.array(claims).T
    share = driven_m / max(driven_m.sum(), 1e-9)
    return DriveScore(float(driven_m.sum()), share, error_m, radius_m, confidence)


def summarise(scores: Sequence[DriveScore]) -> dict[str, float | None]:
    """Returns summary figures, in which every drive counts the same. `sure_right` is None if no drive ended sure."""
    error_m, confidence, live, covered = np.array([list(score.figures().values()) for score in scores]).T
    sure = confidence >= SURE_CONFIDENCE
    figures = {f"end_{metres}": np.mean(error_m <= metres) for metres in (100, 250, 500)} | {
        "end_median_m": np.median(error_m),
        "live_100": live.mean(),
        "covered": covered.mean(),
        "sure": sure.mean(),
        "sure_right": np.mean(error_m[sure] <= RIGHT_M) if sure.any() else None,
    }
    return {name: None if value is None else round(float(value), 3) for name, value in figures.items()}


def honesty(scores: Sequence[DriveScore]) -> dict[str, float]:
    """Measures how well calibrated the confidence was over the distance driven. Every drive counts the same."""
    share = np.concatenate([score.share for score in scores])
    error_m = np.concatenate([score.error_m for score in scores])
    confidence = np.concatenate([score.confidence for score in scores])
    is_right, is_tracking = error_m <= RIGHT_M, confidence >= TRACKING_CONFIDENCE
    by_tenth = np.bincount(np.minimum(confidence * 10, 9).astype(int), share * (confidence - is_right))
    figures = {
        "tracking": share @ is_tracking / share.sum(),
        "tracking_right": share @ (is_tracking & is_right) / max(share @ is_tracking, 1e-9),
        "miscalibration": np.abs(by_tenth).sum() / share.sum(),
    }
    return {name: round(float(value), 3) for name, value in figures.items()}
