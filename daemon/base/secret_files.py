"""Passwords and tokens, which are kept in files of their own and never logged."""

from pathlib import Path

from pathing.base import decode_text

from .errors import UsageError

MAX_SECRET_BYTES = 4096


def read_secret(path: Path, key: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_SECRET_BYTES + 1)
    except OSError as error:
        raise UsageError(
            f"{key}: cannot read {path}: {error.strerror}; check the path and its rights"
        ) from error
    secret = decode_text(data).strip("\n")
    if not secret.strip() or "\n" in secret or len(data) > MAX_SECRET_BYTES:
        raise UsageError(f"{key}: {path} must hold the secret alone, on one line")
    return secret
