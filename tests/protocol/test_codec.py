"""Whatever is sent comes back whole, and whatever else comes is counted rather than raised."""

import orjson
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from motefield_protocol.codec import Reader, encode, least_packet_limit, split
from motefield_protocol.messages import Bundle, Command, Report

BUNDLE = TypeAdapter(Bundle)
SHAPES = [BUNDLE, TypeAdapter(Command), TypeAdapter(Report)]
TOPIC = "motefield/lab/to/h1/h2"

numbers = st.floats(allow_nan=False, allow_infinity=False)
texts = st.text(max_size=12) | st.text('a"\\\n\x00é😀', min_size=40, max_size=300)
values = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | numbers | texts,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
    max_leaves=6,
)
bundles = st.builds(
    Bundle,
    stage=st.text(min_size=1, max_size=64),
    boot=st.just("b"),
    round=st.integers(1, 2**53),
    last=st.booleans(),
    messages=st.lists(st.tuples(texts, texts, values), max_size=3),
    changes=st.dictionaries(texts, st.none() | st.tuples(numbers, numbers, numbers), max_size=2),
)
limits = st.integers(least_packet_limit(TOPIC), 400)


def read_all(reader, parts, topic=TOPIC):
    return [message for part in parts if (message := reader.read(BUNDLE, topic, part))]


@settings(max_examples=40)
@given(bundles, limits)
def test_a_message_comes_back_whole_from_parts_that_fit_the_limit(bundle, limit):
    parts, reader = split(encode(bundle), TOPIC, limit), Reader()
    assert max(map(len, parts)) + len(TOPIC) + 7 <= limit
    assert read_all(reader, parts) == [bundle]
    assert not reader.rejected


@settings(max_examples=40)
@given(bundles, limits, st.integers(0, 1000))
def test_with_a_part_missing_nothing_is_read_until_the_whole_is_sent_again(bundle, limit, lost):
    parts, reader = split(encode(bundle), TOPIC, limit), Reader()
    assert read_all(reader, [part for at, part in enumerate(parts) if at != lost % len(parts)]) == []
    assert read_all(reader, parts) == [bundle]


@settings(max_examples=40)
@given(bundles, bundles, limits, st.randoms(use_true_random=False))
def test_parts_on_two_topics_may_interleave(one, other, limit, rng):
    waiting = {"a": split(encode(one), TOPIC, limit), "b": split(encode(other), TOPIC, limit)}
    reader, read = Reader(), {"a": [], "b": []}
    while topics := [topic for topic, parts in waiting.items() if parts]:
        topic = rng.choice(topics)
        read[topic] += read_all(reader, [waiting[topic].pop(0)], topic)
    assert read == {"a": [one], "b": [other]}


keys = st.sampled_from(["v", "part", "parts", "text", "order", "stage", "round", "messages", "nodes"])
near_misses = st.dictionaries(keys, st.sampled_from([0, 1, 2, "start"]) | values).map(orjson.dumps)


@settings(max_examples=40)
@given(st.lists(st.binary(max_size=40) | near_misses, max_size=5), st.sampled_from(SHAPES))
def test_junk_is_counted_and_leaves_the_reader_as_it_was(payloads, shape):
    reader, bundle = Reader(), Bundle(stage="r.0", boot="b", round=1, messages=[("a", "", "x" * 300)])
    for payload in payloads:
        before = reader.rejected.total()
        assert reader.read(shape, TOPIC, payload) is None
        assert reader.rejected.total() == before + 1 or b'"parts"' in payload
    assert read_all(reader, split(encode(bundle), TOPIC, 200)) == [bundle]
