"""Follows a log with the library alone.   python examples/library.py LOG MAP"""

import sys

from pathing import RoadMap, Tracker
from pathing.logs import read_log

log = read_log(sys.argv[1])
tracker = Tracker(RoadMap.open(sys.argv[2]), log.start())
for sample in log.samples:
    estimate = tracker.update(sample)
print(f"{estimate.lat:.5f}, {estimate.lon:.5f} on {estimate.road}, within {estimate.radius_m:.0f} m")
print(f"{len(tracker.candidates())} candidates, {len(tracker.route().landmarks)} landmarks")
