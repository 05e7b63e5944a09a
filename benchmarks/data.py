"""The real drives and maps, for the benchmarks whose first two arguments are DATA and WORK.

DATA holds maps/ and drives/. WORK is a scratch folder, where compiled maps are kept.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
from functools import cache
from pathlib import Path

from pathing import RoadMap, build_map

DATA, WORK = map(Path, sys.argv[1:3])
COUNTY, TOWN, PORTO = "ann-arbor-county.osm.pbf", "ann-arbor.osm.gz", "porto.osm.pbf"
FIT_SETS = {
    "county-fit": COUNTY,
    "town-fit": TOWN,
    "downtown": "ann-arbor-downtown.osm.gz",
    "rough": TOWN,
    "freeway": "columbus.osm.pbf",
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
