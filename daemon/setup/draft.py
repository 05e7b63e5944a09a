"""A config that is being written. It keeps the comments and keys that it had, and touches no file until `save`."""

from pathlib import Path
from typing import Any

import tomlkit

from ..config import Config, config_from
from ..config.loading import parse_toml, read_config_text
from .system import write_keeping_old

HEADING = """\
# Settings for `pathingd run`, written by `pathingd setup`. Edit them here, or run that again.
# Relative paths start at this file's folder. config.example.toml explains every key.
"""
KEPT_ENDING = ".before-setup"


class Draft:
    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        text = read_config_text(path) if path.exists() else HEADING
        parse_toml(text, path)  # for its errors and limits
        self._document = tomlkit.parse(text)
        self._files: dict[tuple[str, str], bytes] = {}

    def config(self) -> Config:
        """Returns the draft as a validated config, even before the adapter is known."""
        values = self._document.unwrap()
        if isinstance(adapter := values.setdefault("adapter", {}), dict):
            adapter.setdefault("url", "none")
        return config_from(values, self.path)

    def get(self, section: str, key: str) -> Any:
        return self._document.unwrap().get(section, {}).get(key)

    def put(self, section: str, key: str, value: Any, comment: str) -> None:
        """Sets a key, or removes it if `value` is None. An existing key keeps its own comment."""
        if value == self.get(section, key):
            return
        table = self._document.setdefault(section, tomlkit.table())
        if value is None:
            del table[key]
            self._files.pop((section, key), None)
            return
        item = tomlkit.item(value)
        if isinstance(value, dict):
            (item := tomlkit.inline_table()).update(value)
        if key not in table and not isinstance(table, tomlkit.items.InlineTable):
            item.comment(comment)
        table[key] = item

    def put_file(self, section: str, key: str, name: str, data: bytes, comment: str) -> None:
        """Sets a key to a file that will be saved beside the config, since the service can read no home folder."""
        self._files[section, key] = data
        self.put(section, key, name, comment)

    def unsaved(self, section: str, key: str) -> bytes | None:
        return self._files.get((section, key))

    def save(self) -> bool:
        """Writes the config and its files, and returns whether anything has changed."""
        self.config()
        files = {self.path.with_name(self.get(*name)): data for name, data in self._files.items()}
        files[self.path] = tomlkit.dumps(self._document).encode()
        return bool([path for path, data in files.items() if write_keeping_old(path, data, KEPT_ENDING)])
