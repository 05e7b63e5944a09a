"""Three axes of a Linux Industrial I/O device, read one value at a time from sysfs.

That needs no interrupt line, trigger or write access, so it works with any wiring and inside the unit's sandbox.
"""

import errno
import math
import os
from contextlib import ExitStack, suppress
from pathlib import Path

from pathing import PathingError

DEVICES = Path("/sys/bus/iio/devices")
AUTO = "auto"
Vector = tuple[float, float, float]


class GyroError(PathingError):
    pass


def _text(folder: Path, *names: str) -> str | None:
    """Returns the text of the first of these files that exists."""
    for name in names:
        with suppress(FileNotFoundError):
            return (folder / name).read_text("ascii", "replace").strip()
    return None


def _has(folder: Path, kind: str) -> bool:
    return all((folder / f"in_{kind}_{axis}_raw").exists() for axis in "xyz")


def find_gyroscope(wanted: str) -> Path:
    """Finds a gyroscope by folder, /dev node, name or `auto`. Device numbers may change from boot to boot."""
    is_folder = "/" in wanted and not wanted.startswith("/dev/")
    folders = [Path(wanted)] if is_folder else sorted(DEVICES.glob("iio:device*"))
    found = [each for each in folders if _has(each, "anglvel")]
    for each in found:
        if is_folder or wanted in (AUTO, _text(each, "name"), each.name, f"/dev/{each.name}"):
            return each
    names = ", ".join(_text(each, "name") or each.name for each in found)
    raise GyroError(
        f"no gyroscope is {wanted!r}; set gyro.device to one of: {names}"
        if found
        else f"no gyroscope with three axes is in {wanted if is_folder else DEVICES}; "
        "check its wires, and its dtoverlay in config.txt"
    )


def find_accelerometer(gyroscope: Path) -> Path:
    """Finds the accelerometer on the gyroscope's chip, which some drivers list as a sibling device."""
    for each in (gyroscope, *sorted(gyroscope.resolve().parent.glob("iio:device*"))):
        if _has(each, "accel"):
            return each
    raise GyroError(f"{gyroscope} has no accelerometer to tell which way is up; use a sensor with both")


class Axes:
    """A sensor's three axes. `kind` is anglvel (radians a second, right-hand rule) or accel (m/s², upwards at rest)."""

    def __init__(self, folder: Path, kind: str, files: ExitStack) -> None:
        def number(axis: str, what: str, default: float | None) -> float:
            text = _text(folder, f"in_{kind}_{axis}_{what}", f"in_{kind}_{what}")
            if not math.isfinite(value := float(text or (math.nan if default is None else default))):
                raise ValueError(what)
            return value

        self._offsets = [number(axis, "offset", 0) for axis in "xyz"]
        scales = [number(axis, "scale", None) for axis in "xyz"]
        mounting = _text(folder, f"in_{kind}_mount_matrix", "in_mount_matrix", "mount_matrix")
        self._matrix = [
            [float(cell) * scale for cell, scale in zip(row.split(","), scales, strict=True)]
            for row in (mounting or "1,0,0;0,1,0;0,0,1").split(";")
        ]
        self._files = [
            files.enter_context((folder / f"in_{kind}_{axis}_raw").open("rb", 0)).fileno() for axis in "xyz"
        ]

    def read(self) -> Vector:
        """Reads the three axes, and may block. The kernel takes a new value for each read from the start of a file."""
        x, y, z = (
            int(os.pread(file, 32, 0)) + offset
            for file, offset in zip(self._files, self._offsets, strict=True)
        )
        first, second, third = (a * x + b * y + c * z for a, b, c in self._matrix)
        return first, second, third


def explain(error: OSError | ValueError) -> str:
    if isinstance(error, ValueError):
        return "the gyroscope's driver gives no usable scale or values; check gyro.device"
    if error.errno == errno.EBUSY:
        return "another program uses the gyroscope's buffer; stop it (iio-sensor-proxy does that)"
    if isinstance(error, PermissionError):
        return f"the gyroscope may not be read ({error.filename}); make its files readable for this user"
    return f"the gyroscope does not answer ({error.strerror}); check its wires"
