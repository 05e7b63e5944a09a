"""The TOML config: its keys, their limits, and errors that say what to change."""

import difflib
import json
import reprlib
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
)

from pathing.text import decode_text

from .errors import UsageError
from .mqtt.address import DEFAULT_PORT, BrokerAddress, parse_broker
from .obd.address import Address, parse_address

# Far beyond any config, so that a map given by mistake is refused unread.
MAX_CONFIG_BYTES = 1 << 20
# The name is repeated in every message's topic.
MAX_NAME_LENGTH = 64
UNKNOWN_HOME = "begins with an unknown home folder; write the path in full"


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("must be text in quotation marks")
    if not (text := value.strip()):
        raise ValueError("is empty; give it a value")
    if not text.isprintable():
        raise ValueError("holds an unprintable character; retype it, with / instead of \\ in paths")
    return text


def _not_a_switch(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def _folder(info: ValidationInfo) -> Path:
    return Path(info.context or ".")


def _path(value: object, info: ValidationInfo) -> Path:
    try:
        return _folder(info) / Path(_text(value)).expanduser()
    except RuntimeError:
        raise ValueError(UNKNOWN_HOME) from None


def _adapter_address(value: object, info: ValidationInfo) -> Address:
    try:
        return parse_address(_text(value), _folder(info))
    except RuntimeError:
        raise ValueError(UNKNOWN_HOME) from None


def _topic_level(value: object) -> str:
    if len(name := _text(value)) > MAX_NAME_LENGTH or set(name) & set("/+#"):
        raise ValueError(f"must be at most {MAX_NAME_LENGTH} characters without /, + or #")
    return name


def _only(supported: object) -> AfterValidator:
    def check(value: object) -> object:
        if value != supported:
            raise ValueError(
                f"{json.dumps(value)} is not supported in this version; set it to {json.dumps(supported)}"
            )
        return value

    return AfterValidator(check)


FilePath = Annotated[Path, BeforeValidator(_path)]
Number = Annotated[float, BeforeValidator(_not_a_switch)]
WholeNumber = Annotated[int, BeforeValidator(_not_a_switch)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class MapConfig(Section):
    file: FilePath


class StartConfig(Section):
    lat: Number = Field(ge=-90, le=90)
    lon: Number = Field(ge=-180, le=180)
    heading: Number | None = Field(default=None, ge=0, le=360)


class AdapterConfig(Section):
    url: Annotated[Address, BeforeValidator(_adapter_address)]
    baud: WholeNumber = Field(default=38400, ge=1200, le=2_000_000)
    rate_hz: Number = Field(default=5.0, ge=0.2, le=20)
    replay_rate: Number = Field(default=1.0, gt=0)


class EngineConfig(Section):
    weights: FilePath | None = None


class GpsConfig(Section):
    mode: Annotated[Literal["off", "truth", "assist"], _only("off")] = "off"


class MqttConfig(Section):
    url: Annotated[BrokerAddress | None, BeforeValidator(lambda value: parse_broker(_text(value)))] = None
    embedded_port: WholeNumber = Field(default=DEFAULT_PORT, ge=1, le=65535)
    home_assistant: Annotated[bool, _only(False)] = False
    owntracks: Annotated[bool, _only(False)] = False


class Config(Section):
    vehicle: Annotated[str, BeforeValidator(_topic_level)] = "car"
    state_dir: FilePath | None = None
    map: MapConfig
    start: StartConfig
    adapter: AdapterConfig
    engine: EngineConfig = EngineConfig()
    gps: GpsConfig = GpsConfig()
    mqtt: MqttConfig = MqttConfig()


def valid_keys() -> list[str]:
    keys = []
    for name, field in Config.model_fields.items():
        keys += [name, *(f"{name}.{key}" for key in getattr(field.annotation, "model_fields", ()))]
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
    key = ".".join(map(str, first["loc"][:2]))
    if first["type"] == "extra_forbidden":
        return f"unknown key {reprlib.repr(key)}; did you mean {_nearest_key(key)!r}?"
    if first["type"] == "missing":
        return f"{key} is missing; add it as config.example.toml shows"
    if first["type"] == "model_type":
        return f"{key} must be a section; write [{key}] with its keys below it"
    return f"{key}: {first['msg'].removeprefix('Value error, ').replace('Input should', 'must')}"


def config_from(values: dict[str, Any], path: Path) -> Config:
    """Relative paths start at the folder of `path`."""
    try:
        return Config.model_validate(values, context=path.absolute().parent)
    except ValidationError as error:
        raise UsageError(f"{path}: {_explain(error)}") from error


def load_config(path: Path) -> Config:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_CONFIG_BYTES + 1)
        if len(data) > MAX_CONFIG_BYTES:
            raise UsageError(f"{path} is over 1 MB, which no config is; check the path")
        # Text copied from a web page brings no-break spaces.
        return config_from(tomllib.loads(decode_text(data).replace("\xa0", " ")), path)
    except OSError as error:
        raise UsageError(f"cannot read the config {path}: {error.strerror}; check the path") from error
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} is not valid TOML: {error}; compare it with config.example.toml") from error
