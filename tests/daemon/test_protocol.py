from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pathingd.obd.dialogue import Dialogue
from pathingd.obd.finder import Finder
from pathingd.obd.plausibility import SpeedGate
from pathingd.obd.replies import ReplySplitter
from pathingd.obd.talk import Ask, NoAdapterError, Reading
from pathingd.obd.transcript import Transcript
from pathingd.obd.units import UnitChoice
from pathingd.obd.wake_policy import WakePolicy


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
        (b"80 F1 10 03 41 0D 32 04", {"10": 50}),
        (b"48 6B 10 41 0D 32 43", {"10": 50}),
        (b"41 0D 32", {"": 50}),
        (b"41 0D 32 00 00\r41 0D 00", {"": 50, "+": 0}),
        (b"7E8 04 62 F4 0D 32 55 55", {"7E8": 50}),
        (b"7E8 04 62 F4 0C 32", {}),
        (b"7E8 03 62 F4 0D 32", {}),
        (b"7E8 03 41 0D FF", {}),
        (b"7E8 04 62 F4 0D FE", {}),
        (b"83 F1 10 41 0D 33 04", {}),
        (b"48 6B 10 03 41 0D 32", {}),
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


def test_an_impossible_jump_is_unknown_but_a_lasting_change_gets_through():
    gate = SpeedGate()
    speeds = [50, 0, 51, 255, 45, *[0] * 6]
    admitted = [gate.admit(index / 5, speed) for index, speed in enumerate(speeds)]
    assert admitted == [50, None, 51, None, 45, None, None, None, None, 0, 0]


FRAGMENTS = [
    b"OK",
    b"?",
    b"ELM327",
    b"410D",
    b"4100BE3EB811",
    b"7E803",
    b"32",
    b"A6",
    b"12.4V",
    b"LV RESET",
    b"\r",
    b"\0",
]


@settings(max_examples=200)
@given(
    st.lists(st.lists(st.sampled_from(FRAGMENTS) | st.binary(max_size=3), max_size=4), min_size=1),
    st.randoms(),
)
def test_whatever_an_adapter_says_the_dialogue_sends_only_read_requests_and_invents_no_speed(replies, chance):
    sane = {"ATZ": b"ELM327", "0100": b"4100BE3EB811", "010D": b"410D32", "010D1": b"410D32"}
    talk, answer, offered = Dialogue(WakePolicy(0), lambda: 0, Finder()).talk(), None, {None}
    with suppress(NoAdapterError):
        for _ in range(150):
            if isinstance(action := talk.send(answer), Reading):
                assert action.speed_kmh in offered
            elif isinstance(action, Ask):
                assert action.command.startswith(("AT", "01", "22F40D"))
                data = (
                    b"".join(chance.choice(replies))
                    if chance.random() < 0.3
                    else sane.get(action.command, b"OK")
                )
                answer = next(
                    (each for each in ReplySplitter().feed(data + b">") if each.has(action.wanted)), None
                )
                offered |= set(answer.speeds_kmh().values() if answer else ())


@pytest.mark.parametrize(
    ("engine", "other", "believed"),
    [
        ([0] * 5, [45] * 5, [None, None, 45, 45, 45]),
        ([0, 3, 9, 4, 0, 0, 0, 0], [45] * 8, [None, 3, 9, 4, 0, 0, 0, 0]),
        ([20, 30, 30, 30, 30, 30, 30], [20, 30, 34, 40, 46, 52, 58], [20, 30, 30, None, None, 52, 58]),
        ([20, 30, 40, 50], [12, 19, 25, 31], [20, 30, 40, 50]),
    ],
    ids=["dead", "the other is stuck", "freezes", "the other is in mph"],
)
def test_the_unit_that_is_alive_is_followed(engine, other, believed):
    units = UnitChoice()
    speeds = enumerate(zip(engine, other, strict=True))
    assert [units.speed_kmh(second, {"7E8": one, "7EA": two}) for second, (one, two) in speeds] == believed


@pytest.mark.parametrize(
    "leftover",
    [
        b"7E8 10 14 49 02 01 31 44 34\r7E8 21 47 50 30 30 52 35 35\r7E8 22 42 31 32 33 34 35 36",
        b"014\r0: 49 02 01 31 44 34\r1: 47 50 30 30 52 35 35\r2: 42 31 32 33 34 35 36",
        b"486B1049020247503030\r486B104902033132\x003334",
        b"18DAF11021475030305235\r1D4GP00R55B123456",
    ],
)
def test_a_transcript_has_every_byte_but_no_vin(leftover):
    transcript = Transcript(lambda: 0)
    for command, heard in (("ATZ", leftover), ("010D", b"\xfc7E803410D32\r>")):
        transcript.note_sent(command)
        transcript.note_heard(heard)
    first, second = transcript.lines()
    assert not any(part in first.replace(" ", "") for part in ("475030", "313233", "GP00"))
    assert second.endswith(r"010D     \xfc7E803410D32\r>")
