"""The real drives and maps, in the folder that PATHING_DATA names. Compiled maps are kept in WORK."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
from functools import cache
from pathlib import Path

from pathing import RoadMap, build_map

if not os.environ.get("PATHING_DATA"):
    sys.exit("set PATHING_DATA to the folder that holds the real drives/ and maps/")
DATA, WORK = Path(os.environ["PATHING_DATA"]), Path(__file__).parents[1] / ".cache/benchmarks"
COUNTY, TOWN, PORTO = "ann-arbor-county.osm.pbf", "ann-arbor.osm.gz", "porto.osm.pbf"
NEW_JERSEY = "new-jersey.osm.pbf"
FIT_SETS = {
    "county-fit": COUNTY,
    "town-fit": TOWN,
    "downtown": "ann-arbor-downtown.osm.gz",
    "rough": TOWN,
    "freeway": "columbus.osm.pbf",
}
WORLD_TOWNS = ("dortmund", "istanbul", "moenchengladbach", "natal", "quito", "rabat")
# Known routes are fitted on these. Quito's trips are too long and too few.
REPEATING_TOWNS = tuple(town for town in WORLD_TOWNS if town != "quito")
# The network and its calibration were not fitted in these towns.
OTHER_TOWNS = {"new-jersey": NEW_JERSEY, "seoul": "seoul.osm.pbf"} | {
    f"world-fit/{town}": f"{town}.osm.pbf" for town in WORLD_TOWNS
}
CHECK_SETS = {
    "county-check": COUNTY,
    "ring-check": COUNTY,
    "san-francisco": "san-francisco.osm.pbf",
    "town-check": TOWN,
}


def map_file(source: str) -> Path:
    if not (path := WORK / f"{source}.map").exists():
        WORK.mkdir(parents=True, exist_ok=True)
        build_map(DATA / "maps" / source, path)
    return path


@cache
def open_map(source: str) -> RoadMap:
    return RoadMap.open(map_file(source))


def logs(name: str) -> list[Path]:
    return sorted((DATA / "drives" / name).iterdir())
