"""Renders the audit as an HTML page for the car's owner."""

from collections.abc import Sequence

import numpy as np

from ..base import RIGHT_M, TRACKING_CONFIDENCE, counted, haversine_m
from ..habits.places import LEAST_VISITS, RADIUS_M, find_places
from ..roads import RoadMap
from ..roads.layout import CELL_M
from .audit import AS_LOGGED, FORMS, SPEEDING_SHARE, Audited, Guess
from .drawing import Drawing
from .html import page, table
from .places_page import HEADER, place_rows


def _is_sure(guess: Guess) -> bool:
    return guess.ending.confidence >= TRACKING_CONFIDENCE


def _speeding_km(guess: Guess) -> float:
    return sum(map(len, guess.speeding)) * CELL_M / 1000


def _coarser_table(trips: Sequence[Audited]) -> str:
    true_places, rows = find_places([trip.true_ending for trip in trips]), []
    for form in FORMS:
        guesses = [trip.guesses[form] for trip in trips]
        places = find_places([guess.ending for guess in guesses])
        found = sum(
            any(haversine_m(*true[:2], *each[:2]) <= RADIUS_M for each in places) for true in true_places
        )
        right = [guess for guess in guesses if guess.score.error_m[-1] <= RIGHT_M]
        on_track = np.mean([guess.score.figures()["live_100"] for guess in guesses])
        speeding_km = sum(_speeding_km(guess) for guess in right if _is_sure(guess))
        ends_found, places_found = f"{len(right)} of {len(trips)}", f"{found} of {len(true_places)}"
        rows.append((form, ends_found, f"{on_track:.0%}", places_found, f"{speeding_km:.1f} km"))
    header = (
        "the log",
        "ends found, to 250 m",
        "of the way, to 100 m",
        "frequent places found",
        "speeding rightly placed",
    )
    return table(header, rows)


def audit_page(trips: Sequence[Audited], left_out: Sequence[str], roads: RoadMap) -> str:
    guesses = [trip.guesses[AS_LOGGED] for trip in trips]
    sure, places = list(filter(_is_sure, guesses)), find_places([guess.ending for guess in guesses])
    labels = [str(number) for number in range(1, len(places) + 1)]
    drawing = Drawing(roads, np.concatenate([guess.route for guess in guesses]), 800)
    for guess in guesses:
        drawing.line(guess.route, "sure" if _is_sure(guess) else "unsure")
        drawing.dot(guess.ending[:2], 4, "ending", 0.15 + 0.85 * guess.ending.confidence)
    for stretch in (stretch for guess in sure for stretch in guess.speeding):
        drawing.line(stretch, "speeding")
    for place, label in zip(places, labels, strict=True):
        drawing.place(place[:2], RADIUS_M, label)
    no_gps = sum(not trip.has_gps for trip in trips)
    caveat = (
        f"{no_gps} of the trips have none, so the guess from the log as it is stands in, and may be wrong."
    )
    trip_rows = [
        (
            trip.name,
            f"{guess.ending.confidence:.0%}",
            f"{guess.score.error_m[-1]:.0f} m" if trip.has_gps else "no GPS",
            f"{_speeding_km(guess):.1f} km",
        )
        for trip, guess in zip(trips, guesses, strict=True)
    ]
    body = f"""<p>Someone with only these speeds, a public map and each trip's starting point would be fairly sure of
<b>{len(sure)} of {len(trips)} routes</b>, would find
<b>{counted(len(places), "frequent place")}</b>, and would see
<b>{sum(map(_speeding_km, sure)):.1f} km of speeding</b>. With better methods, or by learning the car's habits,
they could find more. This page holds the same, so keep it private.</p>
<h2>Routes</h2><p>Blue routes are fairly sure, and dotted ones are guesses. Red is over {SPEEDING_SHARE - 1:.0%} above a
limit that the map gives; maps can be wrong.</p><figure>{drawing.svg()}</figure>
<h2>Frequent places</h2><p>Where {LEAST_VISITS} or more trips end within {RADIUS_M:.0f} m.</p>
{table(HEADER, place_rows(places, labels, roads)) if places else "<p>None in these trips.</p>"}
<h2>What is left in a coarser log</h2><p>GPS only checks the guesses. {caveat * bool(no_gps)}</p>{_coarser_table(trips)}
<p>Totals alone (distance, duration, night driving and braking) hold no trace to follow.
The daemon publishes just those with <code>privacy.mode = "totals"</code>.</p>
<h2>The trips</h2>{table(("trip", "confidence at the end", "error", "speeding"), trip_rows)}"""
    return page("What these speed logs give away", body, left_out)
