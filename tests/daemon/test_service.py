"""The service against real brokers that come and go."""

import asyncio
import json
import math
import signal
import socket

import aiomqtt
import pytest

from pathing import PathingError, Sample, Tracker
from pathingd.clock import Clock, SteppedClock
from pathingd.config import load_config
from pathingd.live import LiveTrip
from pathingd.mqtt import publisher
from pathingd.mqtt.address import BrokerAddress
from pathingd.mqtt.embedded import embedded_broker, free_port
from pathingd.service import serve
from support import config_file


@pytest.mark.parametrize("broker", ["absent", "frozen"])
def test_a_broker_in_trouble_does_not_stall_sampling(
    tmp_path, town_file, trip, trip_file, mosquitto, monkeypatch, broker
):
    port, taken, take = free_port(), [], LiveTrip.take
    process = mosquitto(port) if broker == "frozen" else None

    def take_and_freeze(self, sample):
        if process and len(taken) == 500:
            process.send_signal(signal.SIGSTOP)
        taken.append(sample)
        take(self, sample)

    monkeypatch.setattr(LiveTrip, "take", take_and_freeze)
    monkeypatch.setattr("pathingd.service.GOODBYE_TIMEOUT_S", 0.1)
    monkeypatch.setattr(publisher, "TIMEOUT_S", 0.5)
    adapter = f'url = "replay:{trip_file}"\nreplay_rate = inf'
    config = load_config(
        config_file(tmp_path, town_file, trip.start(), adapter, f'url = "mqtt://127.0.0.1:{port}"')
    )
    asyncio.run(asyncio.wait_for(serve(config, Clock(), asyncio.Event()), 60))
    assert len(taken) == pytest.approx(5 * trip.samples[-1].time_s, abs=10)


def test_a_restarted_broker_is_given_the_latest_position_again(mosquitto):
    async def scenario():
        port, clock = free_port(), Clock(rate=100)
        sender = publisher.Publisher(BrokerAddress("127.0.0.1", port), "car", clock)
        running = asyncio.create_task(sender.run())
        sender.publish("position", {"seq": 1})
        for seq in (1, 2):
            process = mosquitto(port)
            async with aiomqtt.Client("127.0.0.1", port) as client:
                await client.subscribe("pathing/car/position")
                assert json.loads((await anext(client.messages)).payload) == {"seq": seq}
            process.kill()
            process.wait()
            while sender.state == "connected":
                sender.publish("position", {"seq": 2})
                await clock.sleep(1)
        sender.close()
        await running

    asyncio.run(asyncio.wait_for(scenario(), 60))


@pytest.mark.parametrize(("speed_kmh", "seqs"), [(30, [0] * 5), (0, [0])])
def test_behind_a_slow_adapter_a_moving_cars_position_repeats_every_second(roads, trip, speed_kmh, seqs):
    async def scenario():
        clock, sent = SteppedClock(math.inf), []
        live = LiveTrip(Tracker(roads, trip.start()), lambda *message: sent.append(message), clock)
        live.take(Sample(0, speed_kmh))
        repeating = asyncio.create_task(live.repeat_position())
        while clock.monotonic() < 5:
            await asyncio.sleep(0)
        repeating.cancel()
        return [message["seq"] for topic, message in sent if topic == "position"]

    assert asyncio.run(scenario()) == seqs


def test_a_busy_port_for_the_embedded_broker_names_the_fix():
    async def start(port):
        async with embedded_broker(port):
            pass

    with socket.create_server(("127.0.0.1", 0)) as busy, pytest.raises(PathingError, match=r"mqtt\.url"):
        asyncio.run(start(busy.getsockname()[1]))


@pytest.mark.parametrize(("last_kmh", "is_parked"), [(0, True), (50, False)])
def test_a_car_that_falls_silent_is_parked_only_if_it_stood(roads, trip, last_kmh, is_parked):
    latest = {}
    live = LiveTrip(Tracker(roads, trip.start()), latest.__setitem__, SteppedClock(math.inf))
    for sample in (Sample(100, last_kmh), Sample(101, last_kmh), Sample(160, None)):
        live.take(sample)
    assert (latest["position"]["state"] == "parked", latest["position"]["t"]) == (is_parked, 60)
    assert latest["position"]["state"] != "tracking"
