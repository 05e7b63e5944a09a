"""The TOML config: its keys, their limits, and errors that say what to change."""

import difflib
import re
import reprlib
import tomllib
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from pathing import Start
from pathing.text import decode_text

from .errors import UsageError
from .mqtt.address import DEFAULT_PORT, LOOPBACK, BrokerAddress, parse_broker
from .obd.address import Address, SerialPort, TcpPort, parse_address

# Far beyond any config, so that a map given by mistake is refused unread.
MAX_CONFIG_BYTES = 1 << 20
# The name is repeated in every message's topic.
MAX_NAME_LENGTH = 64
MAX_PLACES = 100
GPSD_PORT = 2947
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


def _host(value: object) -> str:
    if not re.fullmatch(r"[\w.:-]+", host := _text(value)) or host.count(":") == 1:
        raise ValueError("must be a host name or an address alone, such as 127.0.0.1")
    host.encode("idna")  # raises now what a look-up would raise later
    return host


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _uuid(value: object) -> str:
    if not re.fullmatch(
        r"[0-9a-f]{4}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", uuid := _text(value).lower()
    ):
        raise ValueError('must be a UUID, whole or short such as "fff1"')
    return uuid


Name = Annotated[str, BeforeValidator(_topic_level)]
Host = Annotated[str, BeforeValidator(_host)]
Uuid = Annotated[str, BeforeValidator(_uuid)]
FilePath = Annotated[Path, BeforeValidator(_path)]
Number = Annotated[float, BeforeValidator(_not_a_switch)]
WholeNumber = Annotated[int, BeforeValidator(_not_a_switch)]
Port = Annotated[WholeNumber, Field(ge=1, le=65535)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class MapConfig(Section):
    file: FilePath


class Point(Section):
    lat: Number = Field(ge=-90, le=90)
    lon: Number = Field(ge=-180, le=180)
    heading: Number | None = Field(default=None, ge=0, le=360)

    def start(self, probability: float = 1.0) -> Start:
        return Start(self.lat, self.lon, self.heading, probability=probability)


class AdapterConfig(Section):
    url: Annotated[Address, BeforeValidator(_adapter_address)]
    baud: WholeNumber | None = Field(default=None, ge=1200, le=2_000_000)
    rate_hz: Number = Field(default=5.0, ge=0.2, le=20)
    probe_every_s: Number = Field(default=300.0, ge=0, le=86_400)
    driver: Literal["own", "python-obd"] = "own"
    ble_notify: Uuid | None = None
    ble_write: Uuid | None = None
    replay_rate: Number = Field(default=1.0, gt=0)

    @model_validator(mode="after")
    def _driver_suits_link(self) -> Self:
        if self.driver == "python-obd" and not isinstance(self.url, SerialPort | TcpPort):
            raise ValueError("python-obd takes only a serial port or tcp://; remove adapter.driver")
        return self


class EngineConfig(Section):
    weights: FilePath | None = None


class TripsConfig(Section):
    boot_s: Number = Field(default=30.0, ge=0, le=180)
    end_after_s: Number = Field(default=60.0, ge=5, le=3600)


class StoreConfig(Section):
    max_mb: Number = Field(default=200.0, ge=1, le=1e6)


class HabitsConfig(Section):
    learn: bool = True


class PrivacyConfig(Section):
    mode: Literal["position", "totals"] = "position"
    keep_days: Number | None = Field(default=None, gt=0, le=36_500)


class WebConfig(Section):
    enabled: bool = False
    host: Host = LOOPBACK
    port: Port = 8327
    token_file: FilePath | None = None
    host_names: tuple[Host, ...] = ()

    @model_validator(mode="after")
    def _has_token(self) -> Self:
        if not (self.token_file or is_loopback(self.host)):
            raise ValueError("the page leaves loopback only with a token; set web.token_file")
        return self


class GpsConfig(Section):
    mode: Literal["off", "truth", "assist"] = "off"
    host: Host = LOOPBACK
    port: Port = GPSD_PORT


class MqttConfig(Section):
    url: Annotated[BrokerAddress | None, BeforeValidator(lambda value: parse_broker(_text(value)))] = None
    username: Annotated[str | None, BeforeValidator(_text)] = None
    password_file: FilePath | None = None
    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    embedded_host: Host = LOOPBACK
    embedded_port: Port = DEFAULT_PORT
    period_s: Number = Field(default=0.0, ge=0, le=3600)
    paths: bool = True
    home_assistant: bool = False
    owntracks: bool = False
    owntracks_user: Name = "pathing"

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.password_file and not (self.username or (self.url and self.url.username)):
            raise ValueError("password_file needs a user; set mqtt.username")
        if (self.ca_file or self.cert_file or self.key_file) and not (self.url and self.url.tls):
            raise ValueError("certificates are used only with TLS; begin mqtt.url with mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs its certificate; set mqtt.cert_file")
        if not (self.url or self.password_file or is_loopback(self.embedded_host)):
            raise ValueError(
                "the embedded broker leaves loopback only with mqtt.username and mqtt.password_file"
            )
        return self


class Config(Section):
    vehicle: Name = "car"
    state_dir: FilePath = Field(default="state", validate_default=True)
    map: MapConfig | None = None
    start: Point | None = None
    places: dict[Annotated[str, BeforeValidator(_text)], Point] = Field(default={}, max_length=MAX_PLACES)
    adapter: AdapterConfig
    engine: EngineConfig = EngineConfig()
    trips: TripsConfig = TripsConfig()
    store: StoreConfig = StoreConfig()
    gps: GpsConfig = GpsConfig()
    habits: HabitsConfig = HabitsConfig()
    privacy: PrivacyConfig = PrivacyConfig()
    mqtt: MqttConfig = MqttConfig()
    web: WebConfig = WebConfig()

    @property
    def is_totals_only(self) -> bool:
        return self.privacy.mode == "totals"

    @property
    def map_file(self) -> Path:
        if self.map is None:
            raise UsageError("the config names no map; add [map] with its file, as config.example.toml shows")
        return self.map.file

    @model_validator(mode="after")
    def _totals_need_no_position(self) -> Self:
        if self.is_totals_only and (self.web.enabled or self.mqtt.owntracks or self.gps.mode != "off"):
            raise ValueError(
                'privacy.mode "totals" has no position; turn off web.enabled, mqtt.owntracks and gps.mode'
            )
        return self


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
        return f"{key}: under [places], write each as NAME = {{ lat = 48.1, lon = 11.2 }}"
    if first["type"] == "extra_forbidden":
        return f"unknown key {reprlib.repr(key)}; did you mean {_nearest_key(key)!r}?"
    if first["type"] == "missing":
        return f"{key} is missing; add it as config.example.toml shows"
    if first["type"] == "model_type":
        return f"{key} must be a section; write [{key}] with its keys below it"
    return f"{key}: " * bool(key) + first["msg"].removeprefix("Value error, ").replace("Input should", "must")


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
