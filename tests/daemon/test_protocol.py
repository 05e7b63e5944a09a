import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pathingd.obd.dialogue import Ask, CarFound, NoAdapterError, Pause, Reading, dialogue
from pathingd.obd.replies import ReplySplitter


def reply(data):
    return ReplySplitter().feed(data + b"\r\r>")[-1]


@pytest.mark.parametrize(
    ("data", "speeds"),
    [
        (b"7E8 03 41 0D 32", {"7E8": 50}),
        (b"7E803410D00AAAAAAAA", {"7E8": 0}),
        (b"010D\rSEARCHING...\r7E8 03 41\x00 0D 32 \xfc", {"7E8": 50}),
        (b"7EA03410D31\r\n7E803410D32", {"7EA": 49, "7E8": 50}),
        (b"18 DA F1 11 03 41 0D 32", {"18DAF111": 50}),
        (b"83 F1 10 41 0D 32 04", {"10": 50}),
        (b"83F110410D32", {"10": 50}),
        (b"48 6B 10 41 0D 32 43", {"10": 50}),
        (b"41 0D 32", {"": 50}),
        (b"83 F1 10 41 0D 33 04", {}),
        (b"7E8 03 7F 01 12", {}),
        (b"7E8 04 41 0C 1A F8", {}),
        (b"7E8 06 41 00 41 0D 32 11", {}),
        (b"7E8 03 41 0D", {}),
        (b"7E8 03 41 0D 3", {}),
        (b"NO DATA", {}),
        (b"CAN ERROR", {}),
    ],
)
def test_only_a_whole_speed_frame_is_a_speed(data, speeds):
    assert reply(data).speeds_kmh() == speeds


@given(st.lists(st.binary(max_size=12) | st.sampled_from([b"7E803410D32", b"\r", b">"])))
def test_how_the_bytes_are_cut_makes_no_difference(chunks):
    splitter = ReplySplitter()
    replies = [each for chunk in chunks for each in splitter.feed(chunk)]
    assert replies == ReplySplitter().feed(b"".join(chunks))
    assert all(0 <= speed <= 255 for each in replies for speed in each.speeds_kmh().values())


def converse(speed_replies, actions=200, **overrides):
    """Everything that the dialogue does with an adapter that answers speed requests from the list."""
    answers = {"ATZ": b"ELM327 v1.5", "0100": b"7E8064100BE3EB811", "ATDPN": b"A6"} | overrides
    talk, speeds, done, answer = dialogue(), iter(speed_replies), [], None
    for _ in range(actions):
        done.append(action := talk.send(answer))
        if isinstance(action, Ask):
            is_speed = action.command.startswith("010D") and action.command not in answers
            data = next(speeds, b"NO DATA") if is_speed else answers.get(action.command, b"OK")
            answer = data and reply(data)
    return done


def commands(done):
    return [action.command for action in done if isinstance(action, Ask)]


def readings(done):
    return [action.speed_kmh for action in done if isinstance(action, Reading)]


FIFTY = b"7E803410D32"


def test_missing_readings_are_unknown_and_only_read_requests_are_sent():
    done = converse([FIFTY, FIFTY, b"NO DATA", None, b"7E8037F0112", b"7E803410D00"])
    assert readings(done)[:5] == [50, None, None, None, 0]
    assert CarFound("answering", "6") in done
    assert all(re.fullmatch(r"AT(Z|E0|L0|S0|H1|SP0|DPN)|0100|010D1?", command) for command in commands(done))


def test_it_stays_with_one_control_unit():
    done = converse([b"7EA03410D31\r" + FIFTY, b"7EA03410D31", FIFTY], actions=20)
    assert readings(done)[:3] == [50, None, 50]
    assert "010D1" not in commands(done)


def test_it_falls_back_when_the_count_digit_is_refused():
    done = converse([FIFTY] * 100, **{"010D1": b"?"})
    assert commands(done).count("010D1") == 1
    assert set(readings(done)) == {50}


@pytest.mark.parametrize("message", [b"LV RESET", b"ERR94", b"ELM327 v1.5"])
def test_an_adapter_that_forgot_its_settings_is_set_up_again(message):
    assert commands(converse([FIFTY, FIFTY, message] + [FIFTY] * 100)).count("ATH1") == 2


def test_a_silent_car_is_asked_ever_less_often():
    done = converse([], **{"0100": b"SEARCHING...\rUNABLE TO CONNECT"})
    pauses_s = [action.seconds for action in done if isinstance(action, Pause)]
    assert (pauses_s, pauses_s[-1]) == (sorted(pauses_s), 60)
    assert "010D" not in commands(done)


def test_a_car_without_the_speed_pid_is_named():
    assert CarFound("no_speed", "6") in converse([])


def test_something_else_than_an_elm327_is_given_up():
    with pytest.raises(NoAdapterError, match="ATZ"):
        converse([], ATZ=None)
