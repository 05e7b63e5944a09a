"""Reads the TOML file, with errors that say what to change."""

import difflib
import reprlib
import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pathing.base import decode_text

from ..base.errors import UsageError
from .sections import Config, MapConfig, Point

# Far beyond any config, so that a map given by mistake is refused unread.
MAX_CONFIG_BYTES = 1 << 20
# The TOML parser takes memory by the square of the dots in a key.
MAX_LINES, MAX_DOTS_IN_LINE, MAX_DOTS = 5000, 500, 5000


def valid_keys() -> list[str]:
    keys = []
    for name, field in Config.model_fields.items():
        section = {"start": Point, "map": MapConfig}.get(name, field.annotation)
        keys += [name, *(f"{name}.{key}" for key in getattr(section, "model_fields", ()))]
    return keys


def _nearest_key(key: str) -> str:
    def likeness(valid: str) -> float:
        pairs = ((key, valid), (key.rpartition(".")[2], valid.rpartition(".")[2]))
        return sum(
            difflib.SequenceMatcher(None, wrong.lower()[:100], right).ratio() for wrong, right in pairs
        )

    return max(valid_keys(), key=likeness)


def _explain(error: ValidationError) -> str:
    # A misspelt key also makes the right one missing, and the misspelling is the cause.
    first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    key = ".".join(map(str, first["loc"][: 3 if first["loc"][:1] == ("places",) else 2]))
    if key.startswith("places") and first["type"] in ("extra_forbidden", "model_type", "dict_type"):
        return f"{key}: under [places], write each as NAME = {{ lat = 48.1, lon = 11.2 }}, or with wifi too"
    if first["type"] == "extra_forbidden":
        return f"unknown key {reprlib.repr(key)}; did you mean {_nearest_key(key)!r}?"
    if first["type"] == "missing":
        return f"{key} is missing; add it as config.example.toml shows"
    if first["type"] == "model_type":
        return f"{key} must be a section; write [{key}] with its keys below it"
    return f"{key}: " * bool(key) + first["msg"].removeprefix("Value error, ").replace("Input should", "must")


def config_from(values: dict[str, Any], path: Path) -> Config:
    """Validates parsed TOML as a config. Relative paths start at the folder of `path`."""
    try:
        return Config.model_validate(values, context=path.absolute().parent)
    except ValidationError as error:
        raise UsageError(f"{path}: {_explain(error)}") from error


def read_config_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        is_denied = isinstance(error, PermissionError)
        fix = "run this with sudo" if is_denied else "check the path, or run `pathingd setup`"
        raise UsageError(f"cannot read the config {path}: {error.strerror}; {fix}") from error
    if len(data) > MAX_CONFIG_BYTES:
        raise UsageError(f"{path} is over 1 MB, which no config is; check the path")
    return tidy_config_text(data)


def tidy_config_text(data: bytes) -> str:
    # Text copied from a web page brings no-break spaces.
    return decode_text(data).replace("\xa0", " ")


def load_config(path: Path) -> Config:
    return config_from(parse_toml(read_config_text(path), path), path)


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    lines = text.split("\n")
    dots = [line.count(".") for line in lines if not line.lstrip().startswith("#")]
    if len(dots) > MAX_LINES or max(dots, default=0) > MAX_DOTS_IN_LINE or sum(dots) > MAX_DOTS:
        raise UsageError(
            f"{path} has over {MAX_LINES} lines, or keys nested far deeper than any of ours; "
            "compare it with config.example.toml"
        )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} is not valid TOML: {error}; compare it with config.example.toml") from error
