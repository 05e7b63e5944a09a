"""The phases of a trip, and the one table of what moves it from one to the next."""

from enum import Enum, auto


class Phase(Enum):
    PARKED = auto()
    # The car answers, but has not moved. Nothing of such a trip is announced or stored.
    READY = auto()
    DRIVING = auto()
    # A trip is open in the store, and the car has not answered since the daemon started.
    INTERRUPTED = auto()


class Event(Enum):
    READING = auto()
    MOVEMENT = auto()
    # Silence, a long wait, or the owner has ended the trip.
    END = auto()
    # The daemon stops while the car moves.
    BREAK = auto()


class Action(Enum):
    BEGIN = auto()
    ANNOUNCE = auto()
    DISCARD = auto()
    FINISH = auto()
    SUSPEND = auto()
    CLOSE = auto()


# An event that is not listed for a phase changes nothing.
TRANSITIONS = {
    (Phase.PARKED, Event.READING): (Action.BEGIN, Phase.READY),
    (Phase.READY, Event.MOVEMENT): (Action.ANNOUNCE, Phase.DRIVING),
    (Phase.READY, Event.END): (Action.DISCARD, Phase.PARKED),
    (Phase.DRIVING, Event.END): (Action.FINISH, Phase.PARKED),
    (Phase.DRIVING, Event.BREAK): (Action.SUSPEND, Phase.INTERRUPTED),
    (Phase.INTERRUPTED, Event.READING): (Action.BEGIN, Phase.DRIVING),
    (Phase.INTERRUPTED, Event.END): (Action.CLOSE, Phase.PARKED),
}
