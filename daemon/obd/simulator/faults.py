"""What real adapters and cars do wrong, for the simulator to do too."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass

# These change how the car or the adapter behaves; elm327.py implements them.
BEHAVIOURS = {
    "split": "the prompt comes well after the reply",
    "trickle": "replies come a byte at a time, as at 9600 baud",
    "slow-search": "finding the car's protocol takes 8 s",
    "quiet-search": "SEARCHING... comes only with the search's result",
    "late": "a speed comes after 1.5 s",
    "stuck-echo": "echo cannot be switched off",
    "no-echo": "nothing is echoed, not even ATE0",
    "no-headers": "headers cannot be switched on",
    "no-checksum": "frames lack spaces and their checksum",
    "no-count": "the count digit of 010D1 is refused",
    "two-ecus": "a second control unit answers first, with another speed",
    "no-speed": "the car lacks the speed PID",
    "refusal": "the car refuses speed requests",
    "wrong-pid": "a late RPM frame comes instead of the speed",
    "spike": "the speed reads 240",
    "ignition-off": "the car is silent and the voltage low",
    "flat-voltage": "the voltage is always 12.7 V",
    "lv-reset": "a brown-out resets the adapter",
    "hang-up": "the link is closed (TCP only)",
    "not-available": "with the engine off, the speed is FF",
    "dead-ecu": "the engine's unit always says 0, and a second one has the speed",
    "stuck-ecu": "a second control unit always says 45",
    "low-voltage": "a smart alternator: 12.4 V while driving, and 12.6 V when parked",
    "stays-awake": "the parked car answers 0, at 12.3 V",
    "no-search": "the adapter's own search for a protocol fails",
    "brand-name": "the adapter gives only its brand for its name",
    "refuses-all": "every request is refused, by another control unit",
    "uds-only": "the car has OBD on UDS, and ignores mode 01",
    "odd-frames": "the car's replies are in a form that no standard has",
}
# These replace the answer to any request for the car.
MESSAGES = {
    "no-data": "NO DATA",
    "stopped": "STOPPED",
    "bus-stopped": "BUS INIT: STOPPED",
    "bus-error": "BUS INIT: ...ERROR",
    "can-error": "CAN ERROR",
    "buffer-full": "BUFFER FULL",
    "err93": "ERR93",
}
# These rewrite the bytes of a reply, given its command.
DAMAGE: dict[str, Callable[[str, bytes], bytes]] = {
    "leftovers": lambda _, reply: b"\r>OK\r\r>" + reply,
    "queued-prompts": lambda _, reply: b"?\r\r>?\r\r>?\r\r>" + reply,
    "reset-junk": lambda command, reply: b"\xfc" * (command == "ATZ") + reply,
    "nul": lambda _, reply: b"\0".join(reply[at : at + 3] for at in range(0, len(reply), 3)),
    "status-text": lambda command, reply: b"SEARCHING...\rBUS INIT: OK\r" * (command[:2] == "01") + reply,
    "cut-frame": lambda _, reply: re.sub(rb"(41 ?0D ?)[0-9A-F ]*", rb"\1", reply),
    "clone": lambda command, reply: (
        b"AUTO\rOK\r" + reply if command == "ATDPN" else reply.replace(b"V\r", b"\r")
    ),
    "wrong-baud": lambda *_: b"\x7f\xff\xf8",
    "bare-echo": lambda *_: b"\x7f\x7f\r",
    "modem": lambda command, _: b"\r\nOK\r\n" if command == "ATE0" else b"\r\nERROR\r\n",
    "babble": lambda *_: b"7E8 03 41 0D 63\r" * 5000,
    "asleep": lambda *_: b"",
}
FAULT_NAMES = (*BEHAVIOURS, *MESSAGES, *DAMAGE)


@dataclass(frozen=True, slots=True)
class Fault:
    """A named fault that is active between two times, in seconds into the drive."""

    name: str
    from_s: float = 0.0
    until_s: float = math.inf


def parse_fault(text: str) -> Fault:
    found = re.fullmatch(r"([a-z0-9-]+)(?:@(\d+\.?\d*)(?:-(\d+\.?\d*))?)?", text)
    if not found or found[1] not in FAULT_NAMES:
        names = ", ".join(FAULT_NAMES)
        raise ValueError(f"{text!r} is not NAME, NAME@FROM or NAME@FROM-UNTIL; names: {names}")
    return Fault(found[1], float(found[2] or 0), float(found[3] or math.inf))
