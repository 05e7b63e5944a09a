"""Scores, audits and drawings of tracked logs. The daemon uses the names below."""

from .audit import audit_trip
from .audit_page import audit_page
from .evaluation import ENGINES, evaluate_drive, figures, follow
from .evaluation_page import report_page
from .places_page import HEADER, place_rows, places_page
from .scoring import error_at_fixes

__all__ = [
    "ENGINES",
    "HEADER",
    "audit_page",
    "audit_trip",
    "error_at_fixes",
    "evaluate_drive",
    "figures",
    "follow",
    "place_rows",
    "places_page",
    "report_page",
]
