"""The daemon's settings."""

from .fields import is_loopback
from .loading import config_from, load_config, valid_keys
from .sections import AdapterConfig, Config, GpsConfig, GyroConfig, MqttConfig, Place, Point, WebConfig

__all__ = [
    "AdapterConfig",
    "Config",
    "GpsConfig",
    "GyroConfig",
    "MqttConfig",
    "Place",
    "Point",
    "WebConfig",
    "config_from",
    "is_loopback",
    "load_config",
    "valid_keys",
]
