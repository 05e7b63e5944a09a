"""One request and its reply. Deadlines are in real time, whatever the clock: they bound the link."""

import asyncio
from contextlib import suppress

from .links.link import CHUNK_BYTES, Link
from .replies import Reply, ReplySplitter
from .talk import SEARCH_TIMEOUT_S, Ask
from .transcript import Transcript


async def exchange(link: Link, ask: Ask, transcript: Transcript | None = None) -> Reply | None:
    with suppress(TimeoutError):
        async with asyncio.timeout(0):  # whatever came unasked would be taken for the answer
            unasked = await link.reader.read(1 << 20)
            if transcript:
                transcript.note_heard(unasked)
    if transcript:
        transcript.note_sent(ask.command)
    now_s = asyncio.get_running_loop().time
    splitter, search_ends_s = ReplySplitter(), now_s() + SEARCH_TIMEOUT_S
    try:
        async with asyncio.timeout(ask.timeout_s) as deadline:
            await link.write(ask.command.encode() + b"\r")
            while data := await link.reader.read(CHUNK_BYTES):
                if transcript:
                    transcript.note_heard(data)
                was_searching = splitter.is_searching
                if replies := [reply for reply in splitter.feed(data) if reply.has(ask.wanted)]:
                    return replies[-1]
                if splitter.is_searching:
                    deadline.reschedule(search_ends_s)
                elif was_searching:  # the answer has begun, and may come in pieces
                    deadline.reschedule(min(now_s(), search_ends_s) + ask.timeout_s)
    except TimeoutError:
        return None
    raise ConnectionError("it hung up")
