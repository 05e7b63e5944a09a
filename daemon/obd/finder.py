"""Finds a way to ask the car for its speed: the protocol, and mode 01 or UDS. No I/O."""

from itertools import cycle
from typing import NamedTuple

from .findings import NOT_AVAILABLE, SILENT, finding_of, most_telling
from .replies import FORGOT_SETTINGS, Reply
from .talk import (
    DONE,
    FROM_CAR,
    SEARCH_TIMEOUT_S,
    SLOW_TIMEOUT_S,
    SPEED_REQUEST,
    SUPPORT_REQUEST,
    TRIES,
    UDS_SPEED_REQUEST,
    Ask,
    CarFound,
    Talk,
    insist,
)

AUTOMATIC = "0"
# Where the adapter's own search fails, these are tried one by one: CAN, then K-line, then J1850.
PROTOCOLS = "678954312"
UDS_PROTOCOLS = "67"


class Method(NamedTuple):
    """A protocol and a speed request. Unless `is_fixed`, the adapter searches for another protocol if this fails."""

    protocol: str = AUTOMATIC
    is_fixed: bool = False
    request: str = SPEED_REQUEST

    @property
    def setting(self) -> str:
        command = "ATSP" if self.is_fixed or self.protocol == AUTOMATIC else "ATTPA"
        return command + self.protocol


class Found(NamedTuple):
    """A successful search, with the reply that held a speed."""

    reply: Reply


class AdapterUpsetError(Exception):
    """The adapter has timed out or forgotten its settings, and must be set up again."""


class Finder:
    """Tries methods in turn. `method` last worked, perhaps in an earlier run; `given` is the configured protocol."""

    def __init__(self, given: str | None = None) -> None:
        self.method: Method | None = None
        self.is_proven, self._given = False, given
        every_method = [Method(), *(Method(each, True) for each in PROTOCOLS)]
        self._guesses = [Method(given, True)] if given else every_method
        self._rotation = cycle(self._guesses)
        self._applied: str | None = None
        self._was_cut_short = False

    def try_first(self, method: Method) -> None:
        if self._given in (None, method.protocol):
            self.method = method

    def note_reset(self) -> None:
        self._applied = None

    def apply(self, method: Method) -> Talk[None]:
        if method.setting != self._applied:
            # Not every clone has ATTP.
            if (yield from insist(Ask(method.setting, DONE))).has(r"\?") and not method.is_fixed:
                yield from insist(Ask(Method().setting, DONE))
            self._applied = method.setting

    def find(self, *, is_thorough: bool) -> Talk[Found | CarFound]:
        """Tries methods until the car answers. Unless `is_thorough`, it sends a sleeping car a single request."""
        known = [self.method] if self.method else []
        guesses = [] if self.is_proven else [each for each in self._guesses if each not in known]
        methods = known + guesses if is_thorough else known or [next(self._rotation)]
        for method in methods:
            if (found := (yield from self._try(method, is_thorough))) != SILENT:
                return found
        return SILENT

    def _ask(self, request: str, *, may_search: bool = False) -> Talk[Reply]:
        # Most adapters announce a search, which extends the wait. One that said nothing gets longer next time.
        slow_s = SEARCH_TIMEOUT_S if self._was_cut_short else SLOW_TIMEOUT_S
        reply = yield Ask(request, FROM_CAR, slow_s) if may_search else Ask(request, FROM_CAR)
        self._was_cut_short = may_search and reply is None
        if reply is None or reply.has(FORGOT_SETTINGS):
            raise AdapterUpsetError
        return reply

    def _try(self, method: Method, is_thorough: bool) -> Talk[Found | CarFound]:
        yield from self.apply(method)
        is_direct = method.request == UDS_SPEED_REQUEST or (self.is_proven and not is_thorough)
        first = yield from self._ask(method.request if is_direct else SUPPORT_REQUEST, may_search=True)
        if first.speeds_kmh():
            return (yield from self._adopt(method, first))
        finding, requests = finding_of(first), list[str]()
        if finding not in (SILENT, NOT_AVAILABLE):  # something is there, and may yet tell its speed
            requests = [*[SPEED_REQUEST] * TRIES, UDS_SPEED_REQUEST] if is_thorough or not is_direct else []
        elif is_thorough and not (self.is_proven or is_direct):
            # A car with UDS alone may ignore mode 01 altogether.
            requests = [UDS_SPEED_REQUEST] * (method.protocol in UDS_PROTOCOLS or first.has("NODATA"))
        answers = [SILENT]
        for request in requests:
            if (reply := (yield from self._ask(request))).speeds_kmh():
                return (yield from self._adopt(method._replace(request=request), reply))
            answers.append(finding_of(reply))
            if reply.readings():
                break
        # The answer to the speed request says more than the list of supported values. A refusal of UDS says nothing.
        outcome = most_telling(*answers[: TRIES + 1])
        return finding if outcome == SILENT else outcome

    def _adopt(self, method: Method, reply: Reply) -> Talk[Found]:
        if not (method.is_fixed or (self.is_proven and method == self.method)):
            named = yield Ask("ATDPN", r"A?[0-9A-C]|\?")
            method = method._replace(protocol=(named and named.protocol()) or AUTOMATIC)
            self._applied = method.setting
        self.method, self.is_proven = method, True
        return Found(reply)
