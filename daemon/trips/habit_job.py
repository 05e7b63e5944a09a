"""Learns from the trips in the store. habit_updater.py runs this as a program."""

import os
import sys
from contextlib import closing, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from pathing import PathingError, RoadMap, Start, StartError, Weights, Whereabouts
from pathing.estimate.error import RIGHT_M
from pathing.geo import haversine_m
from pathing.habits.remembering import remember
from pathing.habits.store import MAX_MEMORIES, HabitStore

from ..store.database import Database
from ..store.export import trace_log

LOWEST_PRIORITY = 19


def learn_stored(state_dir: Path, roads: RoadMap, weights: Weights | None) -> None:
    """Each trip is saved as soon as it is learnt, so a power cut costs one at most."""
    habit_store = HabitStore(state_dir)
    known = set(habit_store.names())
    with closing(Database.for_reading(state_dir)) as database:
        # Fewer than the habit_store holds, or a trip that it has dropped would be learnt again.
        for summary in database.summaries()[-MAX_MEMORIES // 2 :]:
            if (
                summary["ended"]
                and summary["trip"] not in known
                and (trace := database.trace(summary["trip"])).samples
            ):
                first = summary["start"]
                start = Start(first["lat"], first["lon"], probability=max(first["confidence"], 0.01))
                log = replace(trace_log(trace), began=datetime.fromisoformat(summary["started"]))
                with suppress(StartError):  # it was driven on another map
                    memory, end = remember(log, roads, Whereabouts((start,)), weights), summary["end"]
                    if memory.confidence < 1 and haversine_m(*memory.end, end["lat"], end["lon"]) > RIGHT_M:
                        # The daemon, which knows the car's places, came to another end. One of the two is wrong.
                        memory = replace(memory, steps=memory.steps[:0], confidence=memory.confidence / 2)
                    habit_store.add(summary["trip"], memory)
    habit_store.refresh_cache(roads)


def main(map_file: str, state_dir: str, weights_file: str = "") -> None:
    with suppress(OSError):
        os.nice(LOWEST_PRIORITY)
    try:
        learn_stored(
            Path(state_dir), RoadMap.open(map_file), Weights.load(weights_file) if weights_file else None
        )
    except (PathingError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
