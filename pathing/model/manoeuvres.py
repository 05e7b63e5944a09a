"""Keeps rare moves possible. Logs that suit fitting hold too few of them for their chances to be learnt."""

import math

from ..geo import Floats
from ..sensors.odometer import Step
from .table import LEAVE_SLOTS, Slot

# A car cannot turn round or enter a car park faster than this.
MANOEUVRE_KMH = 12.0
U_TURN_CHANCE, LEAVE_CHANCE = 0.008, 0.002
# Longer than any red light: the driver had business here, and may now be going anywhere.
DETOUR_WAIT_S = 150.0


def allow_surprises(table: Floats, step: Step) -> Floats:
    if step.lowest_kmh < MANOEUVRE_KMH:
        table[Slot.U_TURN] = max(table[Slot.U_TURN], math.log(U_TURN_CHANCE))
        table[LEAVE_SLOTS] = table[LEAVE_SLOTS].clip(min=math.log(LEAVE_CHANCE))
    if step.waited_s >= DETOUR_WAIT_S:
        table[Slot.U_TURN] = 0
    return table
