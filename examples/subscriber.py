"""Prints where each car on a broker is.   python examples/subscriber.py [HOST [PORT]]"""

import asyncio
import json
import sys

import aiomqtt


async def main(host: str = "127.0.0.1", port: str = "1883") -> None:
    async with aiomqtt.Client(host, int(port)) as client:
        await client.subscribe("pathing/+/position")
        async for message in client.messages:
            if message.payload:  # an empty one clears the retained position
                car, at = message.topic.value.split("/")[1], json.loads(message.payload)
                print(f"{car}: {at['lat']}, {at['lon']} within {at['radius_m']} m, {at['state']}", flush=True)


asyncio.run(main(*sys.argv[1:]))
