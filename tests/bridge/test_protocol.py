"""Properties of the messages, with no daemon."""

import json
import pickle
import re
from contextlib import suppress
from pathlib import Path
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spinzoom_bridge.protocol import PROTOCOL, Code, DaemonError, decode, encode
from spinzoom_bridge.requests import Control, Form, Run, parse_request

TOKEN = "0123abcd"
RUN = {
    "protocol": PROTOCOL,
    "token": TOKEN,
    "command": "run",
    "job": "zoom",
    "dataset": str(Path("data", "1").absolute()),
}
DOCUMENT = Path(__file__).parents[2] / "docs" / "protocol.md"

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)
scalars = st.none() | st.booleans() | st.integers() | st.text()
values = st.recursive(
    scalars | st.floats(allow_nan=False, allow_infinity=False),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=6,
)
objects = st.dictionaries(st.text(), values, max_size=3)


def code_for(payload):
    with pytest.raises(DaemonError) as refusal:
        parse_request([b"", payload], TOKEN)
    return refusal.value.code


@seeded
@given(objects)
def test_a_message_is_one_line_of_ascii_and_comes_back_unchanged(message):
    payload = encode(message)
    assert payload.isascii() and b"\n" not in payload
    assert decode(payload) == message


@seeded
@given(objects, st.booleans(), st.floats(min_value=0.001, max_value=86_400))
def test_a_request_arrives_as_it_was_sent(options, unattended, time_limit_s):
    fields = {"options": options, "unattended": unattended, "time_limit_s": time_limit_s}
    request = parse_request([b"", encode(RUN | fields)], TOKEN)
    assert request.model_dump(include=set(fields)) == fields


@seeded
@given(values.filter(lambda token: token != TOKEN), objects)
def test_without_the_token_nothing_else_is_looked_at(token, rest):
    assert code_for(encode(RUN | rest | {"token": token})) == Code.TOKEN


@seeded
@given(st.sampled_from([*Run.model_fields, "protocol", "unknown"]), values)
def test_any_value_in_any_field_gives_a_request_or_a_short_refusal(name, value):
    try:
        assert isinstance(parse_request([b"", encode(RUN | {name: value})], TOKEN), Run)
    except DaemonError as error:
        assert error.code in (Code.MALFORMED, Code.PROTOCOL)
        assert len(error.message) < 300


@seeded
@given(st.integers(0, 120), st.integers(0, 5), st.binary(max_size=5))
def test_damaged_bytes_raise_only_our_error(at, removed, inserted):
    payload = encode(RUN)
    with suppress(DaemonError):
        request = parse_request([b"", payload[:at] + inserted + payload[at + removed :]], TOKEN)
        assert request.command == "run"


@pytest.mark.parametrize(
    "payload",
    [b"", b"[]", b"\xff\xfe", b"[" * 50_000, b'{"a":NaN}', b"9" * 50_000, pickle.dumps(RUN)],
    ids=["empty", "list", "not UTF-8", "deep", "NaN", "long number", "pickle"],
)
def test_what_is_not_a_json_object_is_malformed(payload):
    assert code_for(payload) == Code.MALFORMED


@pytest.mark.parametrize("protocol", [None, 0, 2, "1", True, 1.5])
def test_another_protocol_is_named_as_such(protocol):
    assert code_for(encode(RUN | {"protocol": protocol})) == Code.PROTOCOL


@pytest.mark.parametrize(
    "field",
    [{"dataset": "relative/1"}, {"dataset": RUN["dataset"] + "\0"}, {"time_limit_s": 1e9}],
)
def test_a_bad_field_is_named(field):
    with pytest.raises(DaemonError, match=next(iter(field))):
        parse_request([b"", encode(RUN | field)], TOKEN)


def test_the_document_names_every_command_field_and_code():
    models = (Control, Form, Run)
    commands = [
        name for each in models for name in get_args(each.model_fields["command"].annotation)
    ]
    names = {*commands, *Run.model_fields, *Code}
    text = DOCUMENT.read_text(encoding="utf-8")
    assert [name for name in names if f"`{name}`" not in text] == []


def test_the_requests_in_the_document_are_accepted():
    blocks = re.findall(r"```json\n(.*?)```", DOCUMENT.read_text(encoding="utf-8"), re.DOTALL)
    requests = [each for each in map(json.loads, blocks) if "command" in each]
    assert requests
    for request in requests:
        sent = request | {"dataset": RUN["dataset"]} if "dataset" in request else request
        assert parse_request([b"", encode(sent)], request["token"]).command == request["command"]
