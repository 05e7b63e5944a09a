"""Runs the engines over logs that have GPS, and gathers the figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import RIGHT_M, Floats
from ..base.errors import LogError
from ..base.values import Estimate, Route, Sample, Start
from ..estimate.replay import replay
from ..estimate.tracker import Tracker
from ..logs import Log
from ..paper.engine import PaperRun
from ..paper.settings import Settings
from ..roads import RoadMap
from ..weights.file import Weights
from .scoring import DriveScore, score_drive, summarise

ENGINES = ("frontier", "paper")
REPORT_VERSION = 1
CONFIDENCE_BINS = np.array([0, 0.2, 0.4, 0.6, 0.75, 0.9, 0.97, 1.001])


@dataclass(frozen=True, slots=True)
class Attempt:
    score: DriveScore
    route: Route
    end: tuple[float, float]


@dataclass(frozen=True, slots=True)
class Evaluated:
    """One drive: rows of its true (lat, lon), and each engine's attempt at it."""

    name: str
    truth: Floats
    attempts: dict[str, Attempt]


def follow(
    roads: RoadMap, start: Start, samples: Sequence[Sample], engine: str, weights: Weights | None = None
) -> tuple[list[Estimate], Route]:
    """Runs an engine, and returns one estimate for each sample and the best route at the end."""
    if engine == "paper":
        run = PaperRun(roads, start, samples, Settings())
        return run.estimates(), run.route(run.paths[0])
    tracker = Tracker(roads, start, weights=weights)
    return list(replay(tracker, samples)), tracker.route()


def evaluate_drive(
    name: str, log: Log, roads: RoadMap, engines: Sequence[str], weights: Weights | None
) -> Evaluated:
    """Scores each engine on one drive. The engines are given the first fix and no other."""
    if len({(fix.lat, fix.lon) for fix in log.fixes}) < 2:
        raise LogError("it has no GPS track to score against; use `pathingd track` for such logs")
    attempts = {}
    for engine in engines:
        estimates, route = follow(roads, log.start(), log.samples, engine, weights)
        end = estimates[-1].lat, estimates[-1].lon
        attempts[engine] = Attempt(score_drive(estimates, log.fixes), route, end)
    return Evaluated(name, np.array([(fix.lat, fix.lon) for fix in log.fixes]), attempts)


def scores_by_engine(drives: Sequence[Evaluated]) -> dict[str, list[DriveScore]]:
    return {engine: [drive.attempts[engine].score for drive in drives] for engine in drives[0].attempts}


def reliability(scores: Sequence[DriveScore]) -> list[dict[str, float]]:
    """Returns each confidence band's share of the driving, its mean confidence and how often it was right."""
    share = np.concatenate([score.share for score in scores]) / len(scores)
    confidence = np.concatenate([score.confidence for score in scores])
    is_right = np.concatenate([score.error_m <= RIGHT_M for score in scores])
    band = np.digitize(confidence, CONFIDENCE_BINS)
    totals = [np.bincount(band, share * values).tolist() for values in (1, confidence, is_right)]
    return [
        {"share": round(total, 4), "claimed": round(claimed / total, 3), "right": round(right / total, 3)}
        for total, claimed, right in zip(*totals, strict=True)
        if total
    ]


def figures(drives: Sequence[Evaluated], left_out: Sequence[str]) -> dict[str, Any]:
    def rounded(score: DriveScore) -> dict[str, float]:
        values = {"length_m": score.length_m} | score.figures()
        return {key: round(value, 3) for key, value in values.items()}

    return {
        "version": REPORT_VERSION,
        "engines": {
            engine: {"summary": summarise(scores), "calibration": reliability(scores)}
            for engine, scores in scores_by_engine(drives).items()
        },
        "drives": [
            {"name": drive.name} | {engine: rounded(each.score) for engine, each in drive.attempts.items()}
            for drive in drives
        ],
        "left_out": list(left_out),
    }
