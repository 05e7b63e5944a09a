"""Keeps the progress of a fit on disk after each pass, so that an interrupted one goes on from there."""

import io
import zipfile
from pathlib import Path

import jax
import numpy as np

from ..base import replacing
from .descent import Progress

FORMAT_VERSION = 1


class Checkpoint:
    """`key` stands for all that the fit depends on. A file with another key, or a damaged one, is not used."""

    def __init__(self, path: Path, key: str) -> None:
        self._path, self._key = path, f"{FORMAT_VERSION} {key}"

    def save(self, passes: int, progress: Progress) -> None:
        data = io.BytesIO()
        np.savez(data, *jax.tree.leaves(progress), key=self._key, passes=passes)
        with replacing(self._path) as file:
            file.write(data.getvalue())

    def load(self, first: Progress) -> tuple[int, Progress]:
        """Returns the number of passes done, and the progress after them."""
        leaves, structure = jax.tree.flatten(first)
        try:
            with np.load(self._path) as stored:
                found = [stored[f"arr_{index}"] for index in range(len(leaves))]
                if str(stored["key"]) == self._key and list(map(np.shape, found)) == list(
                    map(np.shape, leaves)
                ):
                    return int(stored["passes"]), jax.tree.unflatten(structure, found)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            pass
        return 0, first
