"""The distance of all trips together. It outlasts the trips themselves."""

from ..store.transaction import Transaction
from ..store.writer import StoreWriter

FACT = "odometer_m"


def count_trip(store: Transaction, distance_m: float) -> None:
    store.remember(FACT, store.facts.get(FACT, 0) + round(distance_m))


def odometer_m(store: StoreWriter) -> float:
    """Counts the open trip as far as it is saved, so that a power cut never turns it back by much.

    In the totals mode a trip counts only at its end, since a running total would be a speed trace.
    """
    progress = store.facts.get("trip")
    return float(store.facts.get(FACT, 0) + (progress["summary"]["distance_m"] if progress else 0))
