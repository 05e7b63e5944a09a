"""One request and its reply. Deadlines are in real time, whatever the clock: they bound the link."""

import asyncio
from contextlib import suppress

from .dialogue import Ask
from .links.link import CHUNK_BYTES, Link
from .replies import Reply, ReplySplitter

# Trying every protocol in turn takes this long. It is allowed once the adapter says that it does.
SEARCH_TIMEOUT_S = 25.0


async def exchange(link: Link, ask: Ask) -> Reply | None:
    with suppress(TimeoutError):
        async with asyncio.timeout(0):  # whatever came unasked would be taken for the answer
            await link.reader.read(1 << 20)
    splitter, began_s = ReplySplitter(), asyncio.get_running_loop().time()
    try:
        async with asyncio.timeout(ask.timeout_s) as deadline:
            await link.write(ask.command.encode() + b"\r")
            while data := await link.reader.read(CHUNK_BYTES):
                if replies := [reply for reply in splitter.feed(data) if reply.has(ask.wanted)]:
                    return replies[-1]
                deadline.reschedule(began_s + (SEARCH_TIMEOUT_S if splitter.is_searching else ask.timeout_s))
    except TimeoutError:
        return None
    raise ConnectionError("it hung up")
