"""Asks on the terminal for what no flag has answered."""

import getpass
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from pathing import PathingError
from pathing.base import printable

from ..base.errors import UsageError

Answer = TypeVar("Answer")


def say(text: object) -> None:
    print(printable(text), flush=True)


def _typed(prompt: str, read: Callable[[str], str]) -> str:
    try:
        return read(printable(prompt))
    except EOFError:
        raise UsageError("the set-up was broken off, and nothing was changed; run it again") from None


@dataclass(frozen=True, slots=True)
class Questions:
    """Asks questions on the terminal. When not interactive, every question gets its default."""

    is_interactive: bool

    def yes_or_no(self, question: str, default: bool) -> bool:
        while self.is_interactive and (word := _typed(f"{question} [{'Y/n' if default else 'y/N'}] ", input)):
            if (word := word.strip().lower()) in ("y", "yes", "n", "no"):
                return word.startswith("y")
        return default

    def text(self, question: str, default: str = "") -> str:
        prompt = f"{question} " + f"[{default}] " * bool(default)
        return (_typed(prompt, input).strip() if self.is_interactive else "") or default

    def secret(self, question: str) -> str:
        return _typed(f"{question} ", getpass.getpass) if self.is_interactive else ""

    def until_taken(
        self, question: str, flag: str, given: str | None, default: str, take: Callable[[str], Answer]
    ) -> Answer:
        """Asks until `take` accepts an answer by raising no error. When not interactive, there is only one try."""
        while True:
            try:
                if not (answer := given or self.text(question, default)):
                    problem = "this needs an answer" if self.is_interactive else f"{flag} is needed; add it"
                    raise UsageError(problem)
                return take(answer)
            except PathingError as error:
                if not self.is_interactive:
                    raise
                say(error)
                given = None
