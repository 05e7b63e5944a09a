"""Runs the service beside a subscriber."""

import asyncio
import json
from contextlib import asynccontextmanager

import aiomqtt

from pathingd.base.clock import Clock
from pathingd.service.service import serve


def run(scenario):
    return asyncio.run(asyncio.wait_for(scenario, 90))


async def until(condition):
    while not condition():
        await asyncio.sleep(0.005)


async def next_on(client, topic):
    async for message in client.messages:
        if message.topic.matches(f"pathing/+/{topic}"):
            return json.loads(message.payload)


@asynccontextmanager
async def subscriber(port, **options):
    async with aiomqtt.Client("127.0.0.1", port, **options) as client:
        await client.subscribe("#", qos=1)
        yield client


@asynccontextmanager
async def serving(config, rate=1):
    stop = asyncio.Event()
    running = asyncio.create_task(serve(config, Clock(rate), stop))
    yield
    stop.set()
    await running


async def everything(port, config):
    """All that one whole replay publishes, as (topic, payload), and what is retained afterwards."""
    async with subscriber(port) as client:
        await serve(config, Clock(), asyncio.Event())
        heard = await heard_so_far(client)
    return heard, await retained(port)


async def heard_so_far(client):
    await client.publish("end", "1", qos=1)
    heard = []
    async for message in client.messages:
        if message.topic.value == "end":
            return heard
        text = message.payload.decode()
        heard.append((message.topic.value, json.loads(text) if text.startswith("{") else text))


async def retained(port):
    async with subscriber(port) as client:
        return dict(await heard_so_far(client))
