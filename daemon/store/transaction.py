"""Keeps what the worker thread stores and publishes apart from the event loop, until a job is done."""

from collections import ChainMap

from ..base.messages import Message, Publish
from .records import Batch
from .writer import StoreWriter


class Transaction:
    """One job's changes. `facts` shows them over the store's facts. Only `commit` runs on the event loop."""

    def __init__(self, store: StoreWriter, publish: Publish) -> None:
        self.pending, self.facts = Batch(), ChainMap({}, store.facts)
        self.stored_route = store.stored_route
        self._store, self._publish = store, publish
        self._messages: list[tuple[str, Message]] = []
        self._is_save_due = False

    def remember(self, name: str, value: object) -> None:
        self.facts[name] = self.pending.facts[name] = value

    def publish(self, topic: str, message: Message) -> None:
        self._messages.append((topic, message))

    def save_soon(self) -> None:
        self._is_save_due = True

    def commit(self) -> Batch:
        """Hands all changes over at once, so that the store never holds half of a job, and returns them."""
        batch, messages, self.pending, self._messages = self.pending, self._messages, Batch(), []
        self._store.facts.update(batch.facts)
        self._store.pending.extend(batch)
        self.facts.maps[0].clear()
        for topic, message in messages:
            self._publish(topic, message)
        if self._is_save_due:
            self._is_save_due = False
            self._store.save_soon()
        return batch
