"""The config's keys, their defaults and their limits."""

from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from pathing import Start

from ..base.errors import UsageError
from .adapter_address import Replay, SerialPort, TcpPort
from .broker_address import DEFAULT_PORT, LOOPBACK
from .fields import (
    AdapterUrl,
    BrokerUrl,
    Device,
    FilePath,
    Host,
    Latitude,
    Longitude,
    Name,
    Number,
    ObdProtocol,
    Port,
    Ssid,
    Text,
    Uuid,
    WebAddress,
    WholeNumber,
    is_loopback,
)

MAX_PLACES = 100
GPSD_PORT = 2947
REPLAY = "replay"


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class MapConfig(Section):
    file: FilePath


class Point(Section):
    lat: Latitude
    lon: Longitude
    heading: Number | None = Field(default=None, ge=0, le=360)

    def start(self) -> Start:
        return Start(self.lat, self.lon, self.heading)


class Place(Point):
    wifi: Ssid | None = None


class AdapterConfig(Section):
    url: AdapterUrl
    baud: WholeNumber | None = Field(default=None, ge=1200, le=2_000_000)
    rate_hz: Number = Field(default=5.0, ge=0.2, le=20)
    probe_every_s: Number = Field(default=300.0, ge=0, le=86_400)
    protocol: ObdProtocol = None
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
    odometer_km: Number = Field(default=0.0, ge=0, le=10_000_000)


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
            raise ValueError("other devices may open the page only with a token; set web.token_file")
        return self


class GpsConfig(Section):
    mode: Literal["off", "truth", "assist"] = "off"
    host: Host = LOOPBACK
    port: Port = GPSD_PORT


class GyroConfig(Section):
    device: Device | None = None
    mirrored: bool = False


class MqttConfig(Section):
    url: BrokerUrl | None = None
    username: Text | None = None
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
                "other devices may use the embedded broker only with a login; set mqtt.username and mqtt.password_file"
            )
        return self


class ForwardConfig(Section):
    url: WebAddress | None = Field(default=None, repr=False)
    format: Literal["osmand", "owntracks"] = "osmand"
    device_id: Name | None = None


class NmeaConfig(Section):
    port: Port | None = None
    host: Host = LOOPBACK


class Config(Section):
    vehicle: Name = "car"
    state_dir: FilePath = Field(default="state", validate_default=True)
    map: MapConfig | None = None
    start: Point | None = None
    places: dict[Text, Place] = Field(default={}, max_length=MAX_PLACES)
    adapter: AdapterConfig
    engine: EngineConfig = EngineConfig()
    trips: TripsConfig = TripsConfig()
    store: StoreConfig = StoreConfig()
    gps: GpsConfig = GpsConfig()
    gyro: GyroConfig = GyroConfig()
    habits: HabitsConfig = HabitsConfig()
    privacy: PrivacyConfig = PrivacyConfig()
    mqtt: MqttConfig = MqttConfig()
    web: WebConfig = WebConfig()
    forward: ForwardConfig = ForwardConfig()
    nmea: NmeaConfig = NmeaConfig()

    @property
    def is_totals_only(self) -> bool:
        return self.privacy.mode == "totals"

    @property
    def map_file(self) -> Path:
        if self.map is None:
            raise UsageError("the config names no map; add [map] with its file, as config.example.toml shows")
        return self.map.file

    @model_validator(mode="after")
    def _networks_differ(self) -> Self:
        networks = [place.wifi for place in self.places.values() if place.wifi]
        if len(set(networks)) < len(networks):
            raise ValueError(
                "two places have the same wifi, so it cannot tell where the car is; remove it from both"
            )
        return self

    @model_validator(mode="after")
    def _replays_agree(self) -> Self:
        if self.gyro.device and (self.gyro.device == REPLAY) != isinstance(self.adapter.url, Replay):
            raise ValueError(
                'gyro.device is "replay" if adapter.url is replay:FILE, and only then; change one'
            )
        return self

    @model_validator(mode="after")
    def _nmea_is_not_gpsd(self) -> Self:
        if self.nmea.port == self.gps.port and self.gps.mode != "off" and is_loopback(self.gps.host):
            raise ValueError("nmea.port is the port of gpsd; choose another, such as 10110")
        return self

    @model_validator(mode="after")
    def _totals_need_no_position(self) -> Self:
        if self.is_totals_only and (self.web.enabled or self.mqtt.owntracks or self.gps.mode != "off"):
            raise ValueError(
                'privacy.mode "totals" has no position; turn off web.enabled, mqtt.owntracks and gps.mode'
            )
        return self
