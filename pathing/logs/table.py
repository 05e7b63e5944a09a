"""A CSV file or a sheet as named columns and rows of cells."""

from collections.abc import Iterator
from itertools import chain, islice

from ..base.errors import LogError
from .header import MAX_TITLE_ROWS, find_header, split
from .options import LogOptions
from .vocabulary import plain_name

ROWS_TO_JUDGE_BY = 5000


class Table:
    """A table that is read as a stream. `first` holds the first rows, to choose columns by; `rows` gives all, once.

    A column's name is made of its cells in all of the header's rows, of which `titles` has the first.
    """

    def __init__(self, lines: Iterator[str], options: LogOptions) -> None:
        top = list(islice(lines, MAX_TITLE_ROWS + 20))
        self._separator, self._parts, end = find_header(top, options)
        self.names = list(map(" ".join, self._parts))
        self.titles = [parts[0] if parts else "" for parts in self._parts]
        self._lines = chain(top[end:], lines)
        self.first = list(islice(self._split_lines(), ROWS_TO_JUDGE_BY))

    def _split_lines(self) -> Iterator[list[str]]:
        for line in self._lines:
            bare = line.strip(',;|\t "')
            is_section = bare[:1] + bare[-1:] == "[]" and not any(map(str.isdigit, bare))
            if bare and not (line.startswith("# ") or is_section):
                yield split(line, self._separator)

    def rows(self) -> Iterator[list[str]]:
        return chain(self.first, self._split_lines())

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.first if index < len(row)]

    def described(self, index: int) -> str:
        """Returns a column's number and name. An option takes the number even where several columns share a name."""
        return f"{index + 1} ({self.names[index][:60]!r})"

    def matching(self, given: str, option: str) -> list[int]:
        if given.isdecimal() and 1 <= int(given) <= len(self.names):
            return [int(given) - 1]
        wanted = plain_name(given)
        whole = [at for at, name in enumerate(self.names) if plain_name(name) == wanted]
        if found := whole or [at for at, parts in enumerate(self._parts) if wanted in map(plain_name, parts)]:
            return found
        listed = ", ".join(map(self.described, range(min(len(self.names), 40))))
        raise LogError(f"it has no column {given!r}; give {option} one of: {listed}")
