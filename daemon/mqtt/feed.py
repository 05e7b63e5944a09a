"""Decides which messages go to the broker, how often, and in which formats. All of them pass through here."""

import json
import math
from collections.abc import Callable, Mapping

from pathing import Start
from pathing.base import LOST_CONFIDENCE

from ..base.clock import Clock
from ..base.messages import Message
from ..config import Config, Point
from ..store.summary import Totals
from . import home_assistant, owntracks
from .outbox import FORWARD
from .publisher import Publisher
from .zones import Hold, is_good

RETAINED = {"position", "health", "routine"}
# These go through the outbox. Of those in ORDERED every message counts, but only while it is fresh.
# Any other topic keeps only its latest message.
DURABLE, ORDERED = {"trip", "track", "place", "revision"}, {"position", "reply"}
# Home Assistant, OwnTracks and web servers record every message, so they get fewer.
HOME_ASSISTANT_PERIOD_S, TRACK_PERIOD_S = 2.0, 10.0


def topic_prefix(config: Config) -> str:
    return f"pathing/{config.vehicle}/"


def position_topics(config: Config) -> set[str]:
    """Returns the retained topics that can reveal where the car is."""
    own = {topic_prefix(config) + name for name in ("position", "routine", home_assistant.STATE_TOPIC)}
    return own | {owntracks.location_topic(config.mqtt.owntracks_user, config.vehicle)}


def _is_totals(topic: str, payload: Message) -> bool:
    return topic == "trip" and payload.keys() <= {"event", *Totals().message()}


class Feed:
    """Filters and throttles messages. `forward` is given the positions that make up the track for a web server."""

    def __init__(
        self,
        config: Config,
        publisher: Publisher,
        clock: Clock,
        places: Mapping[str, Point],
        forward: Callable[[Message], None] | None = None,
    ) -> None:
        self._places, self._forward = places, forward
        self._config, self._publisher, self._clock = config, publisher, clock
        self._prefix = topic_prefix(config)
        self._last: dict[str, tuple[float, object]] = {}
        self._position: Message | None = None
        self._place: str | None = None
        self._hold = Hold(self._zones)
        location_topic = owntracks.location_topic(config.mqtt.owntracks_user, config.vehicle)
        publisher.aliases[owntracks.ALIAS] = location_topic
        is_wanted = {owntracks.ALIAS: config.mqtt.owntracks, FORWARD: forward is not None}
        publisher.outbox.keep_only(lambda each: is_wanted.get(each.topic, True))
        discovery = home_assistant.discovery_topic(config.vehicle)
        if config.mqtt.home_assistant:
            has_position = not config.is_totals_only
            message = home_assistant.discovery_message(config.vehicle, self._prefix, has_position)
            publisher.send_latest(discovery, message, retain=True)
            publisher.repeat_on = home_assistant.STATUS_TOPIC
        else:
            publisher.unwanted |= {discovery, self._prefix + home_assistant.STATE_TOPIC}
        if config.is_totals_only:
            publisher.unwanted |= position_topics(config)
            publisher.outbox.keep_only(lambda each: _is_totals(each.topic, json.loads(each.payload)))

    def retract_position(self) -> None:
        self._position, self._place, self._hold = None, None, Hold(self._zones)
        self._last.clear()
        self._publisher.retract(position_topics(self._config))

    def publish(self, topic: str, payload: Message) -> None:
        mqtt, publisher = self._config.mqtt, self._publisher
        if self._config.is_totals_only and not (topic in ("health", "reply") or _is_totals(topic, payload)):
            return
        if topic == "position":
            self._hold.note(payload)
            self._forward_if_due(payload)
        if topic in ("candidates", "route") and not mqtt.paths:
            return
        # The power may go at any stop, so a stop is published at once.
        stands = payload.get("state") == "parked", payload.get("speed_kmh") == 0
        if topic in ("position", "candidates", "route", "track") and not self._is_due(topic, 0, stands):
            return
        if topic == "health" and not self._is_due(
            topic, 0, [value for value in payload.values() if isinstance(value, str | list)]
        ):
            return
        if topic in DURABLE:
            publisher.send_surely(topic, payload)
        else:
            send = publisher.send_each if topic in ORDERED else publisher.send_latest
            send(self._prefix + topic, payload, retain=topic in RETAINED)
        if topic == "position":
            self._position = payload
        elif topic == "routine":
            self._place = payload["place"]
        if topic in ("position", "routine") and self._position:
            self._publish_to_integrations(self._position, is_new=topic == "position")

    def _zones(self) -> list[Start]:
        return [each.start() for each in (self._config.start, *self._places.values()) if each]

    def _forward_if_due(self, position: Message) -> None:
        """Forwards a moving car's position periodically, a standing car's once, and a lost car's never."""
        is_parked = position["state"] == "parked"
        if position["speed_kmh"] is None and not is_parked:
            return
        stands = is_parked or position["speed_kmh"] == 0
        watched = stands, is_parked and (position["lat"], position["lon"])
        period_s = math.inf if stands else TRACK_PERIOD_S
        is_found = position["confidence"] >= LOST_CONFIDENCE
        if self._forward and is_found and self._is_due("forward", period_s, watched):
            self._forward(position)

    def _publish_to_integrations(self, position: Message, *, is_new: bool) -> None:
        mqtt, shown = self._config.mqtt, position if is_good(position) else self._hold.position
        watched = position["state"], not position["speed_kmh"], self._place, shown is None, is_good(position)
        if mqtt.home_assistant and self._is_due("home assistant", HOME_ASSISTANT_PERIOD_S, watched):
            message = home_assistant.state_message(position, shown, self._place)
            self._publisher.send_latest(self._prefix + home_assistant.STATE_TOPIC, message, retain=True)
        is_wanted = mqtt.owntracks and is_new and is_good(position)
        if is_wanted and self._is_due("owntracks", TRACK_PERIOD_S, watched[:2]):
            location = owntracks.location_message(position, self._config.vehicle)
            self._publisher.send_surely(owntracks.ALIAS, location)

    def _is_due(self, name: str, period_s: float, watched: object) -> bool:
        """Returns whether the period has passed or `watched` has changed, and if so restarts the period."""
        last_s, last_watched = self._last.get(name, (-math.inf, None))
        now_s = self._clock.monotonic()
        if is_due := watched != last_watched or now_s - last_s >= max(period_s, self._config.mqtt.period_s):
            self._last[name] = now_s, watched
        return is_due
