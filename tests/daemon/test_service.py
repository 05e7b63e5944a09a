"""The service against real brokers that come and go."""

import asyncio
import json
import signal
import socket
import subprocess
from contextlib import asynccontextmanager

import aiomqtt
import pytest

from brokers import everything, heard_so_far, next_on, retained, run, serving, subscriber, until
from pathing import PathingError
from pathingd.base.clock import Clock
from pathingd.config import MqttConfig
from pathingd.mqtt import connection
from pathingd.mqtt.access import Access, access_to
from pathingd.mqtt.embedded import embedded_broker, free_port
from pathingd.mqtt.outbox import Outbox
from pathingd.mqtt.publisher import Publisher
from pathingd.service.service import serve
from pathingd.store.writer import StoreWriter
from pathingd.trips.tracked import TrackedJourney
from support import error_m, system_program


@asynccontextmanager
async def publishing(folder, **keys):
    sender = Publisher(
        access_to(MqttConfig(**keys)), "pathing/car/", Outbox(StoreWriter(folder, 10)), Clock(rate=100)
    )
    running = asyncio.create_task(sender.run(None))
    yield sender
    sender.close()
    await running


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("pathingd.service.service.GOODBYE_TIMEOUT_S", 0.1)
    monkeypatch.setattr(connection, "TIMEOUT_S", 0.5)


@pytest.mark.parametrize("broker", ["absent", "frozen"])
def test_a_broker_in_trouble_stalls_nothing_and_the_outbox_arrives_after_a_reboot(
    replay, trip, mosquitto, monkeypatch, impatient, broker
):
    port, taken, take = free_port(), [], TrackedJourney.take
    process = mosquitto(port) if broker == "frozen" else None

    def take_and_freeze(self, sample, silence):
        if process and len(taken) == 500:
            process.send_signal(signal.SIGSTOP)
        taken.append(sample)
        take(self, sample, silence)

    monkeypatch.setattr(TrackedJourney, "take", take_and_freeze)
    run(serve(replay(port), Clock(), asyncio.Event()))
    assert len(taken) == pytest.approx(5 * trip.samples[-1].time_s, abs=10)

    async def after_reboot():
        mosquitto(port := free_port())
        heard = []
        async with subscriber(port) as client, serving(replay(port, adapter={"url": "absent"})):
            async for message in client.messages:
                if message.qos == 1 and message.topic.value.endswith(("trip", "track")):
                    heard.append(json.loads(message.payload))
                    if heard[-1].get("event") == "end":
                        break
        async with subscriber(port) as client:
            return heard, await next_on(client, "position")

    heard, kept = run(after_reboot())
    times_s = [each["t"] for each in heard if "t" in each]
    assert (times_s == sorted(times_s), len(times_s) > 15) == (True, True)
    assert process or heard[0]["event"] == "start"
    assert (kept["state"], kept["distance_m"]) == ("parked", heard[-1]["distance_m"])


@pytest.mark.parametrize("trouble", ["restarted", "frozen"])
def test_the_outbox_arrives_in_order_and_only_the_latest_position_is_sent_again(
    tmp_path, mosquitto, impatient, trouble
):
    async def scenario():
        settings = f"allow_anonymous true\nuser root\npersistence true\npersistence_location {tmp_path}/"
        process, session = (
            mosquitto(port := free_port(), settings),
            {"identifier": "home", "clean_session": False},
        )
        async with subscriber(port, **session):
            pass
        async with publishing(tmp_path, url=f"mqtt://127.0.0.1:{port}") as sender:
            await until(lambda: sender.state == "connected")
            process.send_signal(signal.SIGSTOP if trouble == "frozen" else signal.SIGTERM)
            for number in range(30):
                sender.send_surely("track", number)
                sender.send_each("pathing/car/position", number, retain=True)
            await until(lambda: sender.problem)
            if trouble == "frozen":
                process.send_signal(signal.SIGCONT)
            else:
                process.wait()
                mosquitto(port, settings)
            await until(lambda: not sender.outbox)
        async with subscriber(port, **session) as client:
            heard = [await next_on(client, "track")]
            while heard[-1] < 29:
                heard.append(await next_on(client, "track"))
        # The retained message may overtake the queued ones, so it is asked for apart.
        return list(dict.fromkeys(heard)), (await retained(port))["pathing/car/position"]

    assert run(scenario()) == (list(range(30)), "29")


def test_a_refused_login_is_named_and_the_password_is_never_logged(tmp_path, mosquitto, caplog):
    subprocess.run(
        [system_program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "car", "s3cret pass"], check=True
    )
    mosquitto(port := free_port(), f"user root\npassword_file {tmp_path}/users")
    caplog.set_level("DEBUG")

    async def outcome(password):
        (tmp_path / "password").write_text(password, "utf-8-sig", newline="\r\n")
        keys = {
            "url": f"mqtt://127.0.0.1:{port}",
            "username": "car",
            "password_file": str(tmp_path / "password"),
        }
        async with publishing(tmp_path, **keys) as sender:
            sender.send_surely("trip", {})
            await until(lambda: sender.problem or not sender.outbox)
            return sender.problem, len(sender.outbox)

    problem, waiting = run(outcome("s3cret guess\n"))
    assert ("refused the login" in problem, waiting, run(outcome("s3cret pass\n"))) == (True, 1, (None, 0))
    assert "s3cret" not in caplog.text + problem


def test_tls_checks_the_broker_and_shows_the_client_certificate(tmp_path, mosquitto, impatient):
    for name in ("broker", "car"):
        words = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} -days 2"
        words += f" -addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.pem"
        subprocess.run(
            [system_program("openssl"), *words.split()], cwd=tmp_path, check=True, capture_output=True
        )
    files = f"cafile {tmp_path}/car.pem\ncertfile {tmp_path}/broker.pem\nkeyfile {tmp_path}/broker.key"
    mosquitto(port := free_port(), f"user root\nallow_anonymous true\nrequire_certificate true\n{files}")

    async def problem(host="127.0.0.1", **files):
        keys = {key: str(tmp_path / name) for key, name in files.items()}
        async with publishing(tmp_path, url=f"mqtts://{host}:{port}", **keys) as sender:
            await until(lambda: sender.problem or sender.state == "connected")
            return sender.problem

    own = {"cert_file": "car.pem", "key_file": "car.key"}
    assert run(problem(ca_file="broker.pem", **own)) is None
    assert "is not trusted" in run(problem(**own))
    assert "is not trusted" in run(problem("localhost", ca_file="broker.pem", **own))
    assert "mqtt.cert_file" in run(problem(ca_file="broker.pem"))


def test_the_embedded_broker_with_a_password_lets_only_its_user_in():
    async def scenario():
        access, let_in = Access("127.0.0.1", free_port(), "car", "right"), []
        async with embedded_broker(access):
            for login in ((None, None), ("car", "wrong"), ("other", "right"), ("car", "right")):
                try:
                    async with aiomqtt.Client(
                        access.host, access.port, username=login[0], password=login[1], timeout=1
                    ):
                        let_in.append(login)
                except aiomqtt.MqttError:
                    pass
        return let_in

    assert run(scenario()) == [("car", "right")]


def test_a_busy_port_for_the_embedded_broker_names_the_fix():
    async def start(port):
        async with embedded_broker(Access("127.0.0.1", port)):
            pass

    with socket.create_server(("127.0.0.1", 0)) as busy, pytest.raises(PathingError, match=r"mqtt\.url"):
        run(start(busy.getsockname()[1]))


@pytest.mark.parametrize("broker", ["mosquitto", "embedded"])
def test_commands_are_obeyed_or_refused_with_the_reason(replay, trip, mosquitto, broker):
    goal = trip.fixes[-1]
    good = json.dumps({"lat": goal.lat, "lon": goal.lon})

    async def scenario(port):
        async with subscriber(port) as client:

            async def ask(payload, name="start", retain=False):
                await client.publish(f"pathing/car/set/{name}", payload, qos=1, retain=retain)
                return (await next_on(client, "reply"))["error"]

            await client.publish("pathing/car/set/start", good, qos=1, retain=True)
            async with serving(replay(port, adapter={"url": "absent"})):
                assert "retained" in (await next_on(client, "reply"))["error"]
                assert "retained" in await ask(good + " ", retain=True)
                assert "malformed" in await ask("{")
                assert "from any road" in await ask('{"lat": 1, "lon": 1}')
                assert "no such command" in await ask("1", "stop")
                assert await ask("1", "wake") is None
                assert "accuracy_m" in await ask(good, "fix")
                fix = {"lat": trip.start().lat, "lon": trip.start().lon, "accuracy_m": 20}
                assert "future" in await ask(json.dumps(fix | {"time": "2099-01-01T00:00:00Z"}), "fix")
                assert await ask(json.dumps(fix), "fix") is None
                await heard_so_far(client)
                await client.publish("pathing/car/set/start", good)
                return await next_on(client, "position")

    async def on_broker():
        if broker == "mosquitto":
            mosquitto(port := free_port())
            return await scenario(port)
        async with embedded_broker(access := Access("127.0.0.1", free_port())):
            return await scenario(access.port)

    assert error_m(run(on_broker()), goal) < 20


def test_behind_a_slow_adapter_a_moving_cars_position_repeats_every_second(replay, mosquitto, trip_file):
    trip_file.write_text("time_s,speed_kmh\n" + "".join(f"{second},30\n" for second in range(999)))

    async def scenario():
        mosquitto(port := free_port())
        async with (
            subscriber(port) as client,
            serving(replay(port, adapter={"rate_hz": 0.2, "replay_rate": 10}), rate=10),
        ):
            return [(await next_on(client, "position"))["seq"] for _ in range(15)]

    assert len(set(run(scenario()))) <= 8


def test_a_replayed_day_is_as_many_trips_as_it_holds(replay, mosquitto, trip_file):
    speeds = list(enumerate([0, 10, 20, 20, 20, 20, 20, 20, 10, 0]))
    trip_file.write_text(
        "time_s,speed_kmh\n" + "".join(f"{t + day_s},{v}\n" for day_s in (0, 900) for t, v in speeds)
    )
    mosquitto(port := free_port())
    heard, _ = run(everything(port, replay(port)))
    ends = [payload for topic, payload in heard if topic.endswith("/trip") and payload["ended"]]
    assert [each["distance_m"] > 15 for each in ends] == [True, True]
