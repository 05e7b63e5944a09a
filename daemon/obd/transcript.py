"""Records what is said over a link, for a bug report."""

import re
from collections.abc import Callable

# We never ask for the VIN, but another program's answer may be left in the adapter. It comes as several frames:
# numbered lines, a first or a consecutive frame of ISO 15765, or lines of mode 09. A few adapters spell it out.
LONG_ANSWER = re.compile(
    r"[0-9A-F]: ?[0-9A-F ]{6,}"
    r"|(?:7E[0-9A-F]|18 ?DA ?F1 ?[0-9A-F]{2}) ?[12](?: ?[0-9A-F]){3,15}"
    r"|(?:49 ?02|62 ?F1 ?90|62 ?F8 ?02)(?: ?[0-9A-F]{2})+"
    r"|\b(?![0-9A-F]{17})[A-HJ-NPR-Z0-9]{17}\b",
    re.IGNORECASE,
)
# A babbling adapter cannot make it huge.
MOST_BYTES_A_REPLY = 2000


def without_vin(text: str) -> str:
    return LONG_ANSWER.sub("[left out]", text)


class Transcript:
    def __init__(self, now_s: Callable[[], float]) -> None:
        self._now_s, self._began_s = now_s, now_s()
        self._exchanges: list[tuple[float, str, bytearray]] = []

    def note_sent(self, command: str) -> None:
        self._exchanges.append((self._now_s() - self._began_s, command, bytearray()))

    def note_heard(self, data: bytes) -> None:
        if self._exchanges:
            heard = self._exchanges[-1][2]
            heard += data[: MOST_BYTES_A_REPLY - len(heard)]

    def lines(self) -> list[str]:
        """Returns a line for each request and its reply, with every byte shown."""
        lines = []
        for time_s, command, heard in self._exchanges:
            text = heard.decode("latin-1")
            # Stray bytes could hide a VIN from the filter.
            plain = re.sub(r"[^ -~\r\n]", "", text)
            shown = text if without_vin(plain) == plain else without_vin(plain)
            lines.append(f"{time_s:8.3f}  {command:<8} {shown.encode('unicode_escape').decode()}")
        return lines
