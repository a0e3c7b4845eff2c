"""Whatever comes over the bus is counted and logged, and changes nothing."""

import json
import random

import pytest
from pydantic import TypeAdapter

from motefield_protocol import codec
from motefield_protocol.codec import MAX_MESSAGE_BYTES, Reader, encode, least_packet_limit, split
from motefield_protocol.messages import Bundle, Fragment
from support.deploy import DEADLINE, chatter, digest_in_memory, until

ROOT = "motefield/lab"
BUNDLE = TypeAdapter(Bundle)
JUNK = [
    b"\xff\x00",
    b"[" * 5000,
    b"null",
    b"{}",
    b'{"v":1}',
    b'{"v":1,"order":"start"}',
    b'{"v":1,"parts":"many"}',
    b'{"v":1,"part":0,"parts":1,"text":"{"}',
]


def test_bad_messages_are_counted_and_logged_and_leave_the_digest_unchanged(bench, caplog):
    cable, watcher = bench.cable(), bench.watcher(filters=[f"{ROOT}/orders/h1", f"{ROOT}/to/h1/h1"])
    spy = bench.watcher(filters=[f"{ROOT}/from/h1/report"])
    host, _ = bench.host("h1", among=2), bench.host("h2", among=2, url=cable.url)
    bench.coordinate(**chatter(5)).result(DEADLINE)
    old_start = next(payload for _, payload in watcher.heard if b'"start"' in payload)
    old_bundle, old_report = watcher.latest("/to/h1/h1"), spy.latest("/report")
    watcher.heard.clear()
    run = bench.coordinate(**chatter(80), pace=0.02, patience=DEADLINE)
    bundle = watcher.reached(10)
    cable.state = "stalled"  # holds the run while the messages go in
    for topic in ("orders/h1", "to/h1/h2", "from/h1/status", "from/h1/report", "requests"):
        for payload in JUNK:
            spy.publish(f"{ROOT}/{topic}", payload)
        spy.publish(f"{ROOT}/{topic}", bundle | {"v": 2})
    spy.publish(f"{ROOT}/to/h1/h2", b" " * (MAX_MESSAGE_BYTES + 1))
    spy.publish(f"{ROOT}/to/h1/h1", bundle | {"messages": [["n5", "", "in another host's name"]]})
    spy.publish(f"{ROOT}/orders/h1", next(payload for _, payload in watcher.heard if b'"start"' in payload))
    spy.publish(f"{ROOT}/orders/h1", old_start)
    spy.publish(f"{ROOT}/to/h1/h1", old_bundle)
    spy.publish(f"{ROOT}/from/h1/report", old_report)
    until(lambda: "oversized" in host.log)
    cable.state = "whole"
    result = run.result(DEADLINE)
    assert (result.digest, result.repeatable) == (digest_in_memory(80), True)
    counts = result.rejected
    assert (counts["malformed"], counts["wrong_version"], counts["oversized"]) == (5 * len(JUNK) + 1, 5, 1)
    assert counts["stale"] >= 3
    assert counts["duplicated"] >= 1
    assert all(f": {reason} (1 so far)" in host.log for reason in counts)
    assert "malformed (1 so far)" in caplog.text
    assert host.poll() is None
    assert "Traceback" not in host.log


@pytest.mark.parametrize("seed", range(20))
def test_any_message_survives_being_split_to_any_limit(seed):
    rng, topic = random.Random(seed), "motefield/lab/to/n1/h1"
    text = "".join(rng.choices('a"\\\n é😀', k=rng.randrange(400)))
    bundle = Bundle(stage="r.0", boot="b", round=1, messages=[("n1", "", text)])
    limit = least_packet_limit(topic) + rng.randrange(200)
    parts, reader = split(encode(bundle), topic, limit), Reader()
    assert max(map(len, parts)) + len(topic) + 7 <= limit
    assert [reader.read(BUNDLE, topic, part) for part in parts] == [None] * (len(parts) - 1) + [bundle]
    assert not reader.rejected


def test_a_message_that_lacks_a_part_is_dropped_and_its_resending_is_read():
    bundle = Bundle(stage="r.0", boot="b", round=1, messages=[("n1", "", "x" * 500)])
    parts, reader = split(encode(bundle), "t", 128), Reader()
    assert not any(reader.read(BUNDLE, "t", part) for part in [parts[0], *parts[2:]])
    assert reader.rejected["stale"] == len(parts) - 2
    assert [reader.read(BUNDLE, "t", part) for part in parts][-1] == bundle


def test_parts_that_are_never_finished_keep_no_later_message_out(monkeypatch):
    monkeypatch.setattr(codec, "MAX_MESSAGE_BYTES", 1000)
    reader, bundle = Reader(), Bundle(stage="r.0", boot="b", round=1, messages=[("n1", "", "x" * 300)])
    for number in range(50):
        reader.read(BUNDLE, f"t{number}", encode(Fragment(part=0, parts=2, text="x" * 99)))
    assert reader.rejected == {"oversized": 40}
    assert [reader.read(BUNDLE, "t", part) for part in split(encode(bundle), "t", 128)][-1] == bundle


def test_keys_of_a_later_release_are_ignored():
    later = {"v": 1, "stage": "r.0", "boot": "b", "round": 1, "colour": "red"}
    assert Reader().read(BUNDLE, "t", json.dumps(later).encode()) == Bundle(stage="r.0", boot="b", round=1)
