"""Recorded drives: one reader per format, behind `read_log`."""

from os import PathLike
from pathlib import Path

from .log import Log
from .plain_csv import read_plain_csv
from .source import read_lines

__all__ = ["Log", "log_name", "read_log"]


def read_log(path: str | PathLike[str]) -> Log:
    """Read a log, gzipped or not. Raises LogError if it is unreadable or holds no speed."""
    return read_plain_csv(Path(path), read_lines(Path(path)))


def log_name(path: str | PathLike[str]) -> str:
    """The name without extensions. Dots within it stay, so logs named by date remain distinct."""
    name = Path(path)
    return Path(name.stem).stem if name.suffix.lower() == ".gz" else name.stem
