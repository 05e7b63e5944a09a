"""Makes sense of an adapter's bytes. No I/O.

Only a whole, well-formed answer to the speed request is ever a speed.
"""

import re
from dataclasses import dataclass

PROMPT = b">"
# Far longer than any reply that we ask for; an adapter that babbles cannot fill the memory.
MAX_REPLY_BYTES = 4096
NOISE = bytes(byte for byte in range(256) if byte not in b"\r\n" and not 32 <= byte < 127)

# The answer in mode 01, or in service 22.
SPEED = r"(?:410D|62F40D)(?P<speed>[0-9A-F]{2})"
CAN_PADDING = r"(?:[0-9A-F]{2}){0,4}"
CAN_FRAME = re.compile(rf"(?P<ecu>7E[89A-F]|18DAF1[0-9A-F]{{2}})(?:03(?=41)|04(?=62)){SPEED}{CAN_PADDING}")
# ISO 9141 and J1850 VPW, J1850 PWM, and KWP2000, whose length may have a byte of its own.
# Some clones leave the checksum out.
LEGACY_FRAME = re.compile(
    r"(?:486B|416B|83F1|(?P<has_length>80F1))(?P<ecu>[0-9A-F]{2})(?(has_length)03)"
    r"410D(?P<speed>[0-9A-F]{2})(?P<checksum>[0-9A-F]{2})?"
)
BARE_FRAME = re.compile(rf"(?P<ecu>){SPEED}(?:00|55|AA|FF){{0,4}}")
# The two highest values mean "error" and "not available".
MOST_KMH = 0xFD
SUPPORT_LIST = re.compile(r".*4100[0-9A-F]{8}.*")
# An echo, or a late answer to a setting.
NOT_FROM_CAR = r".*OK|\?|AT.*|01[0-9A-F]{2,3}|22F40D1?|\d{1,2}\.\d+V?"
FORGOT_SETTINGS = re.compile(r"LVRESET|ERR\d\d|ELM327.*")
VOLTAGE = re.compile(r"\d{1,2}\.\d+V?")
SEARCHING = re.compile(rb"(SEARCHING|BUS ?INIT)[:. \r\n]*$")


def j1850_crc(frame: bytes) -> int:
    crc = 0xFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ 0x1D if crc & 0x80 else crc << 1) & 0xFF
    return crc ^ 0xFF


def _is_intact(frame: re.Match[str]) -> bool:
    if not frame.groupdict().get("checksum"):
        return True
    data = bytes.fromhex(frame.string)
    return data[-1] in (sum(data[:-1]) & 0xFF, j1850_crc(data[:-1]))


@dataclass(frozen=True, slots=True)
class Reply:
    """The lines before one prompt, in capitals and without spaces."""

    lines: tuple[str, ...]

    def readings(self) -> dict[str, int]:
        """Returns the raw speeds by control unit. Units are keyed by address, or without headers by their order."""
        forms = CAN_FRAME, LEGACY_FRAME, BARE_FRAME
        frames = (form.fullmatch(line) for line in self.lines for form in forms)
        intact = enumerate(frame for frame in frames if frame and _is_intact(frame))
        return {frame["ecu"] or "+" * place: int(frame["speed"], 16) for place, frame in intact}

    def speeds_kmh(self) -> dict[str, int]:
        return {unit: value for unit, value in self.readings().items() if value <= MOST_KMH}

    def lists_support(self) -> bool:
        return self.has(SUPPORT_LIST)

    def from_car(self) -> list[str]:
        return [line for line in self.lines if not re.fullmatch(NOT_FROM_CAR, line)]

    def volts(self) -> float | None:
        return next((float(line.rstrip("V")) for line in self.lines if VOLTAGE.fullmatch(line)), None)

    def protocol(self) -> str | None:
        """Returns the protocol number in an answer to ATDPN, or None if the adapter has found none yet."""
        return next((line[-1] for line in self.lines if re.fullmatch("A?[1-9A-C]", line)), None)

    def has(self, pattern: str | re.Pattern[str]) -> bool:
        return any(re.fullmatch(pattern, line) for line in self.lines)


class ReplySplitter:
    """Joins chunks until a prompt, however they were cut."""

    def __init__(self) -> None:
        self._unfinished = b""

    @property
    def is_searching(self) -> bool:
        """Returns whether the adapter's last words were that it is looking for the car."""
        return SEARCHING.search(self._unfinished) is not None

    def feed(self, data: bytes) -> list[Reply]:
        *finished, unfinished = (self._unfinished + data.translate(None, NOISE)).split(PROMPT)
        self._unfinished = unfinished[-MAX_REPLY_BYTES:]
        replies = (Reply(tuple(text.decode().upper().replace(" ", "").split())) for text in finished)
        return [reply for reply in replies if reply.lines]
