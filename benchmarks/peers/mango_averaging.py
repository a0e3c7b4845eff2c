"""The same averaging in mango. Run as: PORT AGENTS ROUNDS CONTAINERS OWN START; prints rounds a second.

Neighbours are an odd number of places apart, so with two containers every message crosses the broker.
One container would skip the broker, unless messages are retained. OWN is the one container that this
process runs, or `all`; START is the time at which every process begins.
"""

import asyncio
import logging
import socket
import sys
import time
from collections import defaultdict

import mango

WARM_UP_ROUNDS = 5
PADDING = "x" * 60


class Averager(mango.Agent):
    def __init__(self, value, neighbours, rounds, retain):
        super().__init__()
        self.value, self.neighbours, self.rounds, self.retain = value, neighbours, rounds, retain
        self.round = 1
        self.heard = defaultdict(list)
        self.finished = asyncio.get_running_loop().create_future()

    async def speak(self):
        body = {"round": self.round, "value": self.value, "pad": PADDING}
        for neighbour in self.neighbours:
            await self.send_message(body, neighbour, **({"retain": True} if self.retain else {}))

    def handle_message(self, content, meta):
        self.heard[content["round"]].append(content["value"])
        if len(self.heard[self.round]) == len(self.neighbours):
            self.schedule_instant_task(self.advance())

    async def advance(self):
        while len(self.heard[self.round]) == len(self.neighbours) and not self.finished.done():
            self.value = (self.value + sum(self.heard.pop(self.round))) / (1 + len(self.neighbours))
            self.round += 1
            if self.round == WARM_UP_ROUNDS:
                self.started = time.perf_counter()
            await self.speak()
            if self.round == self.rounds:
                self.finished.set_result(
                    (self.rounds - WARM_UP_ROUNDS) / (time.perf_counter() - self.started)
                )


async def main(port, count, rounds, container_count, own, start):
    def topic(container):
        return f"mango/{start}/{container}"

    mine = range(container_count) if own == "all" else [int(own)]
    containers = {
        at: mango.create_mqtt_container(("127.0.0.1", port), topic(at), inbox_topic=topic(at)) for at in mine
    }
    agents = []
    for at in range(count):
        if at % container_count in containers:
            others = [(at + offset) % count for offset in range(-7, 8, 2)]
            neighbours = [mango.addr(topic(other % container_count), f"n{other}") for other in others]
            agent = Averager(float(at), neighbours, rounds, retain=container_count == 1)
            agents.append(containers[at % container_count].register(agent, f"n{at}"))
    await asyncio.gather(*(container.start() for container in containers.values()))
    for container in containers.values():
        container.mqtt_client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        container.on_ready()
    await asyncio.sleep(start - time.time())
    for agent in agents:
        await agent.speak()
    print(min(await asyncio.gather(*(agent.finished for agent in agents))), flush=True)
    logging.disable()  # mango logs an error for each container that it shuts down
    await asyncio.sleep(0.5)  # the other process may still need our last messages
    await asyncio.gather(*(container.shutdown() for container in containers.values()))


if __name__ == "__main__":
    *numbers, own, start = sys.argv[1:]
    asyncio.run(main(*map(int, numbers), own, float(start)))
