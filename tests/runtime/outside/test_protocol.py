import io
import struct
from urllib.parse import quote

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pfbench.runtime.outside import protocol
from pfbench.runtime.outside.protocol import ProtocolError, next_request, parse

seeded = settings(max_examples=80, derandomize=True, deadline=None, database=None)

names = st.text("abXY", min_size=1, max_size=3).map(lambda start: start + "_1")
# Each value comes with its spelling, which is made here without the code under test.
matrices = st.tuples(st.integers(0, 3), st.integers(0, 3)).flatmap(
    lambda shape: st.binary(min_size=(size := 8 * shape[0] * shape[1]), max_size=size).map(
        lambda bits: (f"{shape[0]}x{shape[1]}:{bits.hex()}", (shape, bits))
    )
)
values = st.one_of(
    matrices,
    st.floats(allow_nan=False).map(lambda x: (repr(x), ((1, 1), struct.pack(">d", x)))),
    st.text("a =%:+\n\r\0é≤𝛽@").map(lambda text: (f"text:{quote(text, safe='')}", text)),
    st.sampled_from([("true", True), ("false", False), ("none", None)]),
)
requests = st.tuples(names, st.dictionaries(names, values, max_size=4))
chatter = st.binary(max_size=40).map(lambda noise: b"." + noise.replace(b"\n@", b"\n."))


def line_of(verb, fields):
    words = [f"{name}={spelling}" for name, (spelling, _) in fields.items()]
    return " ".join(["@pfbench", verb, *words]).encode()


def comparable(value):
    return (value.shape, value.astype(">f8").tobytes()) if isinstance(value, np.ndarray) else value


@seeded
@given(st.lists(st.tuples(chatter, requests), max_size=3), st.sampled_from([b"\n", b"\r\n"]))
def test_requests_arrive_bit_for_bit_through_any_chatter(talk, end):
    stream = io.BytesIO(b"".join(noise + end + line_of(*request) + end for noise, request in talk))
    for noise, (verb, fields) in talk:
        heard = []
        request = next_request(stream, heard.append)
        assert b"".join(heard) == noise + end
        assert request.verb == verb
        found = {name: comparable(value) for name, value in request.fields.items()}
        assert found == {name: value for name, (_, value) in fields.items()}
        reply = protocol.reply(request.fields)
        assert int(reply[:12]) == len(reply) - 12 and reply.count(b"\n") == 1
        again = parse(b"@pfbench again" + reply[12:]).fields
        assert {name: comparable(value) for name, value in again.items()} == found
    assert next_request(stream, print) is None


@seeded
@given(requests, st.integers(0, 500), st.integers(0, 4), st.binary(max_size=4))
def test_a_damaged_line_is_a_request_or_a_short_protocol_error(request, place, lost, added):
    line = line_of(*request)
    place = 9 + place % (len(line) - 8)
    try:
        assert parse(line[:place] + added + line[place + lost :]).verb
    except ProtocolError as error:
        assert 0 < len(str(error)) < 1000 and "\n" not in str(error)


@seeded
@given(requests, st.integers(0, 500))
def test_a_line_that_is_cut_short_is_never_a_request(request, place):
    line = line_of(*request)
    with pytest.raises(ProtocolError, match="has no end"):
        next_request(io.BytesIO(line[: 9 + place % (len(line) - 8)]), print)


@pytest.mark.parametrize(
    ("line", "fault"),
    [
        (b"", "names no request"),
        (b"g 3", "is not name=value"),
        (b"g x=1 x=2", "twice"),
        (b"g x=1_000", "is not a number"),
        (b"g x=0,5", "is not a number"),
        (b"g x=1x2:3ff0000000000000", "needs 32 digits, and has 16"),
        (b"g x=999999999x999999999:00", "has 2"),
        (b"g x=1x1:3ff000000000000g", "not hexadecimal"),
    ],
)
def test_a_wrong_line_is_explained(line, fault):
    with pytest.raises(ProtocolError, match=fault):
        parse(protocol.MARK + line)


def test_long_lines(monkeypatch):
    x = np.random.default_rng(0).normal(size=(5000, 2))
    request = b"@pfbench g x=" + protocol.spelt(x) + b"\n"
    decoy = b"." * 2**16 + b"@pfbench result pf=1\n"  # the mark starts a piece, but not a line
    assert (next_request(io.BytesIO(decoy + request), len).fields["x"] == x).all()
    monkeypatch.setattr(protocol, "MAX_LINE", 100_000)
    with pytest.raises(ProtocolError, match="past 100,000 bytes"):
        next_request(io.BytesIO(request), len)
