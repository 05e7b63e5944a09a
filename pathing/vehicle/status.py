"""The states that a vehicle can be in, and the one table of what takes it from one to the next."""

from enum import Enum, auto


class Status(Enum):
    # It is parked, and nothing can have moved it: the next trip starts with no added doubt.
    CONFIRMED = auto()
    # It is parked, and has been watched since the belief was formed, but may be moved before the next trip.
    WATCHED = auto()
    # It was parked, and may have been driven unseen since.
    UNWATCHED = auto()
    DRIVING = auto()
    # A trip was under way when the vehicle was stored, and may yet go on.
    INTERRUPTED = auto()


class Event(Enum):
    SET_OFF = auto()
    # The trip ends after the car has moved, or before.
    ARRIVE = auto()
    STAY = auto()
    # A report of the car's place updates the belief, and either settles it or leaves doubt.
    CONFIRM = auto()
    UNSETTLE = auto()
    WATCH = auto()
    LOSE_SIGHT = auto()
    INTERRUPT = auto()


CONFIRMED, WATCHED, UNWATCHED, DRIVING, INTERRUPTED = Status
PARKED = CONFIRMED, WATCHED, UNWATCHED
TRANSITIONS = {
    Event.SET_OFF: dict.fromkeys([*PARKED, INTERRUPTED], DRIVING),
    Event.ARRIVE: {DRIVING: UNWATCHED, INTERRUPTED: UNWATCHED},
    Event.STAY: {DRIVING: CONFIRMED},
    Event.CONFIRM: dict.fromkeys(PARKED, CONFIRMED) | {DRIVING: DRIVING},
    Event.UNSETTLE: dict.fromkeys(PARKED, WATCHED) | {DRIVING: DRIVING},
    Event.WATCH: {CONFIRMED: CONFIRMED, WATCHED: WATCHED, UNWATCHED: WATCHED, DRIVING: DRIVING},
    Event.LOSE_SIGHT: dict.fromkeys(PARKED, UNWATCHED),
    Event.INTERRUPT: dict.fromkeys(PARKED, INTERRUPTED),
}


def status_after(status: Status, event: Event) -> Status:
    if status not in TRANSITIONS[event]:
        raise RuntimeError(f"a vehicle that is {status.name} cannot {event.name}")
    return TRANSITIONS[event][status]
