"""What the daemon tells the review job, and what it gets back."""

from collections.abc import Sequence
from typing import NamedTuple

from ..base.messages import Message


class Brief(NamedTuple):
    """`places` are the named ones, as (lat, lon)."""

    learns: bool = True
    uses_gps: bool = False
    places: Sequence[tuple[float, float]] = ()


class Review(NamedTuple):
    """If it has taken in a trip's `corrected` end, `belief` may have the store's facts for a new parked position.

    `has_more` says that another correction waits.
    """

    revisions: list[Message]
    corrected: str | None = None
    belief: Message | None = None
    has_more: bool = False
