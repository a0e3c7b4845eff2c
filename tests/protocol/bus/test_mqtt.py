"""One MQTT connection, on a real Mosquitto."""

import asyncio
import gc

import pytest

from motefield_protocol.bus.address import BrokerAddress
from motefield_protocol.bus.base import Subscriber
from motefield_protocol.bus.mqtt import MqttBus
from support.deploy import DEADLINE


@pytest.fixture
def bus(bench):
    return MqttBus(BrokerAddress.parse(bench.broker.url))


def subscriber(on_message=None):
    filters = ["#"] if on_message else []
    return Subscriber(name="test", filters=filters, on_message=on_message, on_connect=lambda _: None)


async def test_all_that_is_queued_leaves_in_order_before_the_connection_closes(bus):
    payloads = [b"first", bytes(8_000_000), *(b"%d" % number for number in range(1000))]
    heard = asyncio.Queue()
    async with bus.connect(subscriber(lambda _, payload: heard.put_nowait(payload))):
        async with bus.connect(subscriber()) as sender:
            for payload in payloads:
                sender.publish("topic", payload)
        async with asyncio.timeout(DEADLINE):
            assert [await heard.get() for _ in payloads] == payloads


async def test_a_backlog_is_read_in_a_few_turns_of_the_loop(bus, bench):
    heard = []
    async with bus.connect(subscriber(lambda topic, _: heard.append(topic))):
        sender = bench.watcher()
        for _ in range(100):
            sender.publish("topic", b"")  # it blocks our loop until the broker has dealt with it
        for _ in range(20):
            await asyncio.sleep(0)
        assert len(heard) > 50


async def test_a_message_leaves_nothing_for_the_garbage_collector(bus):
    heard = asyncio.Queue()
    async with bus.connect(subscriber(lambda _, payload: heard.put_nowait(payload))) as connection:
        gc.collect()
        gc.disable()
        try:
            for _ in range(500):
                connection.publish("topic", b"")
                await asyncio.wait_for(heard.get(), DEADLINE)
            assert gc.collect() < 500
        finally:
            gc.enable()


async def test_an_error_in_the_listener_reaches_the_owner(bus):
    with pytest.raises(ZeroDivisionError):
        async with bus.connect(subscriber(lambda *_: 1 / 0)) as connection:
            connection.publish("topic", b"")
            await asyncio.sleep(DEADLINE)
