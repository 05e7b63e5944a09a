"""The Overpass query for an area's roads, and its JSON answer."""

import json

from ..errors import MapError
from .area import Area
from .extract import Extract
from .tags import CLASS_BY_TAG


def roads_query(area: Area, timeout_s: int) -> str:
    box = f"{area.south:.6f},{area.west:.6f},{area.north:.6f},{area.east:.6f}"
    return (
        f"[out:json][timeout:{timeout_s}];"
        f'way["highway"~"^({"|".join(CLASS_BY_TAG)})(_link)?$"]({box})->.roads;'
        '(.roads;node(w.roads);relation(bw.roads)["type"~"^restriction"];);out body qt;'
    )


def read_overpass(text: str, area: Area | None) -> Extract:
    extract = Extract(area)
    try:
        answer = json.loads(text)
        # It reports these after a status of 200, and after part of the data.
        if "error" in (remark := str(answer.get("remark", ""))):
            cause = "timed out" if "timed out" in remark else "gave up"
            raise MapError(f"Overpass {cause} ({remark[:200]}); try a smaller area, or again later")
        for element in answer["elements"]:
            kind, number = element["type"], int(element["id"])
            tags = {key: str(value) for key, value in element.get("tags", {}).items()}
            if kind == "node":
                extract.add_node(number, float(element["lat"]), float(element["lon"]), tags)
            elif kind == "way":
                extract.add_way(number, [int(node) for node in element["nodes"]], tags)
            elif kind == "relation":
                extract.add_relation(
                    [(each["role"], each["type"][0], each["ref"]) for each in element["members"]], tags
                )
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise MapError("it is not a whole answer from Overpass; download it again") from error
    return extract
