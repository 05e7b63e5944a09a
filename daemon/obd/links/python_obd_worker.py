"""Lets python-obd own the port, and passes on the raw lines that it receives. Run as a program.

Its decoder takes refusals and cut frames for speeds, so the daemon reads the lines itself.
"""

import sys

import obd


def _raw_lines(car: obd.OBD, command: str) -> list[str]:
    messages = car.interface.send_and_parse(command.encode())
    if car.status() == obd.OBDStatus.NOT_CONNECTED:
        sys.exit()
    return [frame.raw for message in messages or () for frame in message.frames] or ["NO DATA"]


def main(port: str, baud: int) -> None:
    car = protocol = None
    print("ready", flush=True)
    while command := "".join(iter(lambda: sys.stdin.buffer.read(1).decode().strip("\r"), "")):
        # Connecting sends OBD requests, so it waits until the daemon looks for the car.
        if command.startswith(("ATSP", "ATTP")):
            protocol = None if command[:4] == "ATTP" or command == "ATSP0" else command[-1]
        if command == "0100" or (car is None and not command.startswith("AT")):
            print("SEARCHING...", end="\r", flush=True)
            if car is not None:
                car.close()
            car = obd.OBD(port, baud or None, protocol, fast=False, check_voltage=False)
            if car.interface is None:
                return
        if command in ("ATZ", "ATI"):
            lines = ["python-obd"]
        elif command == "ATDPN" and car:  # its parser would drop the adapter's own answer
            lines = [car.protocol_id() or "0"]
        elif command == "ATRV" or not command.startswith("AT"):
            lines = _raw_lines(car, command) if car else ["?"]
        else:
            lines = ["OK"]
        print(*lines, ">", sep="\r", end="", flush=True)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
