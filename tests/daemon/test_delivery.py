"""Brokers that drop messages silently, forget them, or are abused."""

import asyncio
import json
import signal
import socket
import ssl
from contextlib import suppress

import aiomqtt
import pytest

from brokers import heard_so_far, next_on, retained, run, serving, subscriber, until
from pathingd.base.clock import Clock
from pathingd.config import MqttConfig
from pathingd.mqtt import connection, publisher
from pathingd.mqtt.access import Access, access_to
from pathingd.mqtt.embedded import MAX_UNDELIVERED, embedded_broker, free_port
from pathingd.mqtt.outbox import Outbox
from pathingd.service.service import serve
from pathingd.store.writer import StoreWriter
from support import config_file


@pytest.fixture
def impatient(monkeypatch):
    for module in (connection, publisher):
        monkeypatch.setattr(module, "TIMEOUT_S", 1)
    monkeypatch.setattr(publisher, "ECHO_RETRY_S", 0.2)


@pytest.fixture
def guarded(mosquitto, tmp_path):
    """A broker whose ACL denies our topics, with its port, and a function that gives them free."""
    (acl := tmp_path / "acl").write_text("topic other/#\n")
    process = mosquitto(port := free_port(), f"user root\nallow_anonymous true\nacl_file {acl}")

    def allow():
        acl.write_text("topic #\n")
        process.send_signal(signal.SIGHUP)

    return port, allow


def test_doctor_sees_through_a_broker_that_only_acknowledges(
    guarded, impatient, pathingd, tmp_path, town_file, trip
):
    config = config_file(
        tmp_path, town_file, trip.start(), 'url = "elm"', f'url = "mqtt://127.0.0.1:{guarded[0]}"'
    )
    assert "FAIL  broker   no message comes back" in pathingd("doctor", "--config", config)[1]


def test_doctor_disturbs_no_running_daemon(replay, mosquitto):
    mosquitto(port := free_port())

    async def scenario():
        async with subscriber(port) as client, serving(replay(port, adapter={"url": "absent"})):
            await next_on(client, "health")
            before = (await retained(port)).keys()
            async with subscriber(port) as witness:
                await heard_so_far(witness)
                assert await connection.round_trip(Access("127.0.0.1", port), "pathing/car/", True)
                heard = {topic.rpartition("/")[2] for topic, _ in await heard_so_far(witness)}
            return heard - {"health"}, (await retained(port)).keys() - before

    assert run(scenario()) == ({"reply"}, set())


def test_the_outbox_is_kept_while_nothing_comes_back_and_arrives_once_it_does(guarded, impatient, tmp_path):
    port, allow = guarded

    async def scenario():
        store = StoreWriter(tmp_path, 10)
        sender = publisher.Publisher(Access("127.0.0.1", port), "pathing/car/", Outbox(store), Clock(100))
        sender.send_surely("trip", {"number": 1})
        running = asyncio.create_task(sender.run(None))
        await until(lambda: store.facts.get("outbox_tried"))
        assert ("ACL" in sender.problem, len(sender.outbox)) == (True, 1)
        async with subscriber(port) as client:
            allow()
            heard = await next_on(client, "trip")
        await until(lambda: not sender.outbox)
        sender.close()
        await running
        return heard, sender.problem

    assert run(scenario()) == ({"number": 1}, None)


def test_the_embedded_broker_keeps_the_outbox_for_whoever_comes_back_after_a_power_cut(replay, trip_file):
    trip_file.write_text("time_s,speed_kmh\n0,30\n5,30\n9,0\n")
    mqtt = {"url": None, "embedded_port": (port := free_port())}
    for _ in range(2):
        run(serve(replay(port, mqtt=mqtt), Clock(), asyncio.Event()))

    async def scenario():
        async with serving(replay(port, mqtt=mqtt, adapter={"url": "absent"})):
            while True:
                with suppress(aiomqtt.MqttError):
                    async with aiomqtt.Client("127.0.0.1", port) as client:
                        await client.subscribe("pathing/car/health")
                        while (await next_on(client, "health"))["broker"] != "connected":
                            pass
                        await client.subscribe("pathing/+/trip", qos=1)
                        return [(await next_on(client, "trip"))["event"] for _ in range(4)]

    assert run(scenario()) == ["start", "end"] * 2


def raw_client(port, *packets):
    """It connects, sends these, and never reads."""
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    client.connect(("127.0.0.1", port))
    client.sendall(b"\x10\x0f\x00\x04MQTT\x04\x02\x00\x00\x00\x03raw" + b"".join(packets))
    return client


@pytest.mark.parametrize("qos", [0, 1])
def test_a_stalled_subscriber_is_dropped_and_the_others_lose_nothing(qos):
    async def scenario():
        access, most_tasks = Access("127.0.0.1", free_port()), 0
        async with embedded_broker(access) as broker, connection.new_client(access, "healthy") as client:
            await client.subscribe("#")
            with raw_client(access.port, b"\x82\x06\x00\x01\x00\x01#" + bytes([qos])):
                await until(lambda: broker.is_heard("any", "healthy"))
                await until(lambda: len(broker.subscriptions["#"]) == 2)
                for number in range(2 * MAX_UNDELIVERED):
                    await client.publish("pathing/car/route", json.dumps([number, " " * 20_000]))
                    assert (await next_on(client, "route"))[0] == number
                    if number % 10 == 0:
                        most_tasks = max(most_tasks, len(asyncio.all_tasks()))
                # What was on its way when it was dropped waits a few seconds for an answer.
                await until(lambda: len(asyncio.all_tasks()) < 50)
                return most_tasks, broker.is_heard("any", "healthy")

    most_tasks, is_still_connected = run(scenario())
    assert (50 < most_tasks < MAX_UNDELIVERED + 50, is_still_connected) == (True, False)


def test_a_huge_message_is_refused_unread():
    async def scenario():
        access = Access("127.0.0.1", free_port())
        async with embedded_broker(access), subscriber(access.port) as client:
            with raw_client(access.port, b"\x30\x80\x80\x80\x60\x00\x01a") as sender:  # it announces 200 MB
                sender.setblocking(False)
                with suppress(ConnectionError):
                    while await asyncio.get_running_loop().sock_recv(sender, 99):
                        pass
            return await heard_so_far(client)

    assert run(scenario()) == []


def test_a_home_made_authority_is_not_held_to_the_strict_profile(monkeypatch):
    def strict(cafile):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)
    public, own = (
        access_to(MqttConfig(url="mqtts://broker", **keys)).tls for keys in ({}, {"ca_file": "ca.pem"})
    )
    assert [bool(each.verify_flags & ssl.VERIFY_X509_STRICT) for each in (public, own)] == [True, False]
    assert (own.verify_mode, own.check_hostname) == (ssl.CERT_REQUIRED, True)


def test_a_lost_connection_is_not_taken_for_a_refused_login():
    text = connection.explain(aiomqtt.MqttCodeError(4, "Could not publish"), Access("broker", 1))
    assert ("login" in text, "not currently connected" in text) == (False, True)
