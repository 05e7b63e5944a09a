"""What programs may rely on, and how the two packages stand to each other.

fixtures/interface*.txt list what has been promised. Each release that promises more adds a file, and changes none.
"""

import argparse
import ast
import dataclasses
import inspect
import json
import re
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest

import pathing
import pathing.logs
from pathing.logs import Log
from pathingd.cli import build_parser
from pathingd.config import valid_keys
from pathingd.demo.driver import write_log
from pathingd.obd.simulator.faults import FAULT_NAMES
from support import REPOSITORY

# The other members of these classes serve the project itself.
ONLY = {"RoadMap": ["open", "describe"], "Weights": ["load", "save"], "Habits": []}
ONLY["Vehicle"] = "update correct observe set_position park whereabouts route past_trips save load".split()  # noqa: SIM905
# All that the daemon may import of the library.
SURFACE = [
    "pathing",
    *(f"pathing.{each}" for each in ("base", "habits", "logs", "reports", "roads", "training", "vehicle")),
]


def commands(parser=None, name="pathingd"):
    yield name, (parser := parser or build_parser())
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, inner in action.choices.items():
                yield from commands(inner, f"{name} {word}")


def arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        how = "by name" if each.kind == each.KEYWORD_ONLY else f"at {place}"
        yield f"{name}({each.name}) {how}" + ", optional" * (each.default is not each.empty)


def library():
    for module in (pathing, pathing.logs):
        for short in module.__all__:
            yield (name := f"{module.__name__}.{short}")
            if inspect.isfunction(thing := getattr(module, short)):
                yield from arguments(name, thing)
            elif inspect.isclass(thing) and not issubclass(thing, Exception):
                if short not in ONLY or short == "Vehicle":
                    yield from arguments(name, thing)
                fields = (
                    [each.name for each in dataclasses.fields(thing)]
                    if dataclasses.is_dataclass(thing)
                    else []
                )
                for member in ONLY.get(
                    short, [each for each in vars(thing) if each[0] != "_" and each not in fields]
                ):
                    yield f"{name}.{member}"
                    if callable(getattr(thing, member)):
                        yield from (
                            line
                            for line in arguments(f"{name}.{member}", getattr(thing, member))
                            if "(self)" not in line
                        )


def command_line():
    for name, parser in commands():
        yield name
        for action in parser._actions:
            if not isinstance(action, argparse._HelpAction | argparse._SubParsersAction):
                for word in action.option_strings or [action.metavar]:
                    yield f"{name} {word}"
                is_listed = action.choices and not isinstance(action.choices, range)
                yield from (f"{name} {word} {choice}" for choice in (action.choices if is_listed else ()))
    yield from (f"pathingd simulate --fault {name}" for name in FAULT_NAMES)


def fields(name, schema):
    """Nested ones too, and the values of those that have only a few."""
    yield from (
        f"{name} = {value}" for value in schema.get("enum", [schema["const"]] if "const" in schema else [])
    )
    for key, inner in schema.get("properties", {}).items():
        yield f"{name}.{key}"
        yield from fields(f"{name}.{key}", inner)
    for inner in [*schema.get("oneOf", []), *schema.get("prefixItems", []), schema.get("items")]:
        yield from fields(name, inner) if inner else ()


def interface():
    yield from library()
    yield from command_line()
    yield from (f"config {key}" for key in valid_keys())
    topics = re.findall(
        r"(?m)^\| \[?`([a-z/]+)`.*\|.*\|.*\|.*\|$", (REPOSITORY / "docs/topics.md").read_text()
    )
    yield from (f"topic {name}" for name in topics)
    for path in sorted((REPOSITORY / "docs/schemas").iterdir()):
        yield from dict.fromkeys(fields(f"message {path.stem}", json.loads(path.read_text())))


def test_the_interface_is_the_one_that_was_promised():
    files = (REPOSITORY / "tests/fixtures").glob("interface*.txt")
    assert set(interface()) == {line for path in files for line in path.read_text().splitlines()}


@pytest.mark.parametrize(("name", "parser"), list(commands()), ids=list(dict(commands())))
def test_every_help_explains_its_arguments_and_has_an_example_that_parses(name, parser):
    assert all(each.help or isinstance(each, argparse._SubParsersAction) for each in parser._actions)
    assert " ".join(parser.epilog.split()[:2]) in parser.format_help()
    example = parser.epilog.removeprefix("example: ")
    assert example.startswith(name)
    assert build_parser().parse_args(shlex.split(example)[1:]).handler


def test_no_flag_may_be_abbreviated(pathingd):
    assert pathingd("trips", "--sta", "state")[0] == 2


def test_the_json_that_commands_print_keeps_its_keys(pathingd, town_file, trip, tmp_path):
    write_log(Log(trip.samples[:40], trip.fixes[:40]), log := tmp_path / "short.csv")
    assert json.loads(pathingd("map", "info", town_file)[1]).keys() >= {
        *("format_version", "bounds", "road_km", "driving_side", "signals", "stop_signs", "give_way_signs"),
        *("turn_restrictions", "edges", "turns", "cells", "credit", "age_days"),
    }
    place = json.loads(pathingd("places", log, "--map", town_file, "--visits", 1, "--json")[1])
    assert place.keys() >= {"name", "lat", "lon", "visits", "weight"}
    shutil.copy(REPOSITORY / "tests/fixtures/store-2.sqlite", tmp_path / "store.sqlite")
    trip, month = (
        json.loads(pathingd("trips", "--state", tmp_path, "--json", *more)[1]) for more in ([], ["--months"])
    )
    assert trip.keys() >= {"trip", "start", "end", "from", "to", "tag", "note", "corrected", "revising"}
    assert month.keys() >= {
        "month",
        "trips",
        "duration_s",
        "distance_m",
        "business_m",
        "private_m",
        "untagged_m",
    }


def test_every_command_in_the_manual_parses():
    text = "".join(path.read_text() for path in (REPOSITORY / "README.md", *REPOSITORY.glob("docs/*.md")))
    lines = re.findall(r"(?m)^(?:sudo (?:-u \w+ )?)?pathingd ([^#>\n]*)", text)
    assert len(lines) > 15
    assert all(build_parser().parse_args(shlex.split(line)).handler for line in lines)


def test_the_library_imports_nothing_of_the_daemon_and_no_asyncio_socket_or_clock():
    imported = set()
    for path in (REPOSITORY / "pathing").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {each.name.partition(".")[0] for each in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition(".")[0])
    assert "numpy" in imported
    assert not imported & {"pathingd", "daemon", "asyncio", "socket", "time"}


def test_the_daemon_uses_only_the_named_surface_of_the_library_and_assigns_to_no_vehicle():
    nodes = [
        node
        for path in (REPOSITORY / "daemon").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
    ]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level}
    modules |= {each.name for node in nodes if isinstance(node, ast.Import) for each in node.names}
    assert {each for each in modules if each.split(".")[0] == "pathing"} == set(SURFACE)
    targets = [
        ast.unparse(node)
        for node in nodes
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
    ]
    assert "self.vehicle" in targets
    assert [each for each in targets if re.search(r"(vehicle|state|tracker|followed|roads)\.", each)] == []
    assert {name for name in vars(pathing.Vehicle) if name[0] != "_"} == {*ONLY["Vehicle"], "state", "take"}


def test_the_kernels_files_include_only_the_layers_below_them():
    """`make lint` holds the Python files to the same layers."""
    contracts = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["tool"]["importlinter"][
        "contracts"
    ]
    depth = {name: at for at, layer in enumerate(contracts[0]["layers"]) for name in layer.split(" | ")}
    pairs = [
        (path.parent.name, folder)
        for path in (REPOSITORY / "pathing").glob("*/*.[ch]")
        for folder in re.findall(r'#include "\.\./(\w+)/', path.read_text())
    ]
    assert pairs
    assert [pair for pair in pairs if depth[pair[0]] >= depth[pair[1]]] == []


@pytest.mark.parametrize(
    ("modules", "also"), [("pathing", {"asyncio"}), ("pathingd.cli, pathingd.service.service", set())]
)
def test_nothing_heavy_is_loaded_until_it_is_used(modules, also):
    listing = subprocess.check_output(
        [sys.executable, "-c", f"import {modules}, sys; print(*sys.modules)"], text=True
    )
    heavy = {
        "osmium",
        "osmnx",
        "networkx",
        "jax",
        "matplotlib",
        "bleak",
        "amqtt",
        "aiohttp",
        "obd",
        "dbus_fast",
    }
    assert not (heavy | also) & set(listing.split())
