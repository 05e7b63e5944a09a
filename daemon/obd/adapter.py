"""Carries out the dialogue over a link, stamps the readings and reconnects."""

from collections.abc import AsyncGenerator
from contextlib import aclosing
from functools import partial
from typing import Literal, Self

from pathing import Sample
from pathing.logs import read_log

from ..base.clock import Clock, SteppedClock
from ..config import AdapterConfig
from ..config.adapter_address import Replay
from .dialogue import Dialogue
from .exchange import exchange
from .finder import Finder, Method
from .links import connector
from .links.link import Connect, Link, LinkError
from .links.replay import ReplayEndedError, replay_link
from .plausibility import SpeedGate
from .simulator.car import SimulatedCar
from .simulator.elm327 import SimulatedAdapter
from .talk import Ask, CarFound, CarState, Pause, Reading
from .transcript import Transcript
from .wake_policy import WakePolicy

RECONNECT_PAUSE_S = 1.0


class Adapter:
    def __init__(self, connect: Connect, clock: Clock, config: AdapterConfig) -> None:
        self.state: Literal["connecting", "connected"] = "connecting"
        self.car: CarState = "unknown"
        self.problem: str | None = None
        self.clock = clock
        self._wake_policy = WakePolicy(config.probe_every_s)
        self._finder = Finder(config.protocol)
        self.dialogue = Dialogue(self._wake_policy, clock.monotonic, self._finder)
        self.transcript: Transcript | None = None
        self.replayed_car: SimulatedCar | None = None
        self._gate = SpeedGate()
        self._connect, self._period_s = connect, 1 / config.rate_hz

    @classmethod
    def configured(cls, config: AdapterConfig, clock: Clock) -> Self:
        if isinstance(config.url, Replay):
            clock = SteppedClock(config.replay_rate)
            simulator = SimulatedAdapter(SimulatedCar(read_log(config.url.log), clock), clock)
            adapter = cls(partial(replay_link, simulator), clock, config)
            adapter.replayed_car = simulator.car
            return adapter
        return cls(connector(config), clock, config)

    @property
    def is_sure_of_silence(self) -> bool:
        """Returns whether the car is silent, and starting it would be noticed at once."""
        return self.car == "silent" or (self.car == "asleep" and self._wake_policy.voltage_tells)

    @property
    def method(self) -> Method | None:
        """Returns the last method to which the car answered, which is worth keeping for the next run."""
        return self._finder.method

    def try_first(self, method: Method) -> None:
        self._finder.try_first(method)

    def take_missed_start(self) -> float | None:
        """Returns, once, when the car was last seen at rest, if it was found driving with no sign of its start."""
        since_s, self._wake_policy.missed_since_s = self._wake_policy.missed_since_s, None
        return since_s

    def wake(self) -> None:
        """Asks the car for a while, because something suggests that it is in use."""
        self._wake_policy.hint(self.clock.monotonic())

    async def samples(self) -> AsyncGenerator[Sample]:
        """Yields readings timed by `clock`, with no speed while the car gives none. Only a replay ever ends."""
        while True:
            try:
                async with self._connect() as link, aclosing(self._converse(link)) as samples:
                    async for sample in samples:
                        yield sample
            except ReplayEndedError:
                return
            except LinkError as error:
                self.problem = f"no adapter: {error}"
            except OSError as error:
                cause = error.strerror or str(error) or "timed out"
                self.problem = f"no adapter ({cause}); check adapter.url and the plug"
            self.state, self.car = "connecting", "unknown"
            self._wake_policy.note_outage(self.clock.monotonic())
            yield Sample(self.clock.monotonic(), None)
            await self.clock.sleep(RECONNECT_PAUSE_S)

    async def _converse(self, link: Link) -> AsyncGenerator[Sample]:
        talk, clock = self.dialogue.talk(), self.clock
        reply, due_s = None, 0.0
        while True:
            match talk.send(reply):
                case Ask() as ask:
                    reply = await exchange(link, ask, self.transcript)
                case Reading(speed_kmh):
                    now_s = clock.monotonic()
                    yield Sample(now_s, self._gate.admit(now_s, speed_kmh))
                    # A late reading is not made up for.
                    due_s = max(due_s + self._period_s, now_s)
                    await clock.sleep(due_s - clock.monotonic())
                case Pause(seconds):
                    await clock.sleep(seconds)
                case CarFound(state, problem):
                    self.state, self.car, self.problem = "connected", state, problem
