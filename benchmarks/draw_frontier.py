"""Draws docs/frontier.png from the demo's simulated drive: python benchmarks/draw_frontier.py"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib.figure import Figure

from pathing import RoadMap, Tracker, build_map
from pathing.model.states import positions
from pathingd.demo.driver import simulate_trip
from pathingd.demo.town import generate_town, write_osm

town = generate_town()
log = simulate_trip(town)
with TemporaryDirectory() as scratch:
    write_osm(town, Path(scratch, "town.osm"))
    build_map(Path(scratch, "town.osm"), Path(scratch, "town.map"))
    roads = RoadMap.open(Path(scratch, "town.map"))

figure = Figure(figsize=(12, 5.6), layout="constrained")
panels = figure.subplot_mosaic("abc;sss", height_ratios=[3, 1])
figure.suptitle("Simulated drive. Green: the true path. Blue: the frontier, by weight. Ring: the estimate.")
moments = {round(share * len(log.samples)): name for share, name in ((0.3, "a"), (0.58, "b"), (0.95, "c"))}
truth = np.array([(fix.lon, fix.lat) for fix in log.fixes])
tracker = Tracker(roads, log.start())
for second, sample in enumerate(log.samples):
    estimate = tracker.update(sample)
    if second in moments:
        axes, frontier = panels[moments[second]], tracker.belief.frontier
        for edge in range(len(roads.edge_class)):
            axes.plot(
                *roads.edge_shape(edge).T[::-1], color="0.8", linewidth=2.6 - 0.33 * roads.edge_class[edge]
            )
        axes.plot(*truth[: second + 1].T, color="#3fae54", linewidth=3)
        sizes = 260 * np.sqrt(frontier.weights)
        axes.scatter(*positions(roads, frontier.states)[::-1], sizes, "#1565c0", lw=0, zorder=3)
        axes.scatter(estimate.lon, estimate.lat, 420, "none", edgecolors="black", zorder=4)
        axes.set(title=f"{second} s: confidence {estimate.confidence:.0%}", xticks=[], yticks=[])
        panels["s"].axvline(second, color="black", linestyle=":")
panels["s"].plot([sample.speed_kmh for sample in log.samples], color="#1565c0")
panels["s"].set(xlabel="seconds", ylabel="km/h", xlim=(0, len(log.samples)))
figure.savefig(Path(__file__).parent.parent / "docs" / "frontier.png", dpi=85)
