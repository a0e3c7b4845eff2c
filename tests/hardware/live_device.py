"""A sensor for a live run of `online-prices`, from docs/protocol.md alone, with nothing but paho-mqtt.

Its arguments are the broker's port on loopback, the network's name, and the node's facts as JSON.
"""

import json
import math
import queue
import secrets
import sys
import time

import paho.mqtt.client as paho

FREE = -51200


def level(price):
    return max(FREE, math.ceil(256 * math.log(price))) if price > 0 else FREE


def price(level):
    return math.exp(level / 256) if level > FREE else 0.0


class Device:
    def __init__(self, port, network, facts):
        self.facts, self.id, self.root = facts, facts["id"], f"motefield/{network}"
        self.head = {"v": 1, "boot": secrets.token_hex(4)}
        self.start, self.round, self.stamp = None, 0, None
        self.beacons, self.held, self.receipts = {}, {}, {}
        self.counts = {"rate": facts["rate"], "taken": 0, "forwarded": 0}
        self.incoming = queue.Queue()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.will_set(
            f"{self.root}/from/{self.id}/status", json.dumps(self.head | {"state": "offline"}), retain=True
        )
        self.client.on_message = lambda *given: self.incoming.put(json.loads(given[2].payload))
        self.client.connect("127.0.0.1", port)
        self.client.subscribe([(f"{self.root}/orders/{self.id}", 0), (f"{self.root}/to/{self.id}/+", 0)])
        self.client.loop_start()
        self.publish(f"from/{self.id}/node/{self.id}", facts | {"algorithms": ["online-prices"]}, retain=True)

    def publish(self, topic, message, retain=False):
        self.client.publish(f"{self.root}/{topic}", json.dumps(self.head | message), retain=retain)

    def serve(self):
        played_at = beat_at = 0
        while True:
            try:
                self.take(self.incoming.get(timeout=0.01))
            except queue.Empty:
                if time.monotonic() > beat_at + 1:
                    beat_at = time.monotonic()
                    self.publish(
                        f"from/{self.id}/status", {"state": "idle", "round_deadline": 2}, retain=True
                    )
                if self.start and (
                    self.ahead > self.round or time.monotonic() > played_at + self.start["pace"]
                ):
                    played_at, self.round = time.monotonic(), max(self.round + 1, self.ahead)
                    self.play()

    def take(self, message):
        if message.get("order") == "start":
            self.start, self.ahead = message, max(self.round, message["task"]["round"])
        elif message.get("order") == "close":
            self.start = None
        elif self.start and "order" not in message:
            self.ahead = max(self.ahead, message["round"])
            for sender, receiver, beacon in message.get("control", ()):
                if receiver in ("", self.id):
                    self.beacons[sender] = beacon
            for sender, _, body in message.get("messages", ()):
                for key in body.get("accepted", ()):
                    self.held.pop(tuple(key), None)
                for reading in body.get("readings", ()):
                    key = reading["source"], reading["round"]
                    self.held[key] = [reading | {"path": [*reading["path"], self.id][:20]}, 0]
                    self.receipts.setdefault(sender, []).append(key)
                    self.counts["forwarded"] += 1

    def choose(self, energy_price):
        """Return the price of the cheapest path whose stamp is above its own, and its first hop."""
        energy, contacts, offers = self.start["physics"]["energy"], self.start["contacts"], []
        for other in self.start["links"][self.id]:
            stamp, path, theirs = self.beacons.get(other, (0, None, FREE))
            if path is not None and stamp > self.stamp and contacts[other].get("present", True):
                distance = math.dist(contacts[self.id]["position"], contacts[other]["position"])
                cost = energy["tx_fixed"] + energy["tx_amplifier"] * distance ** energy["path_loss_exponent"]
                offers.append((energy_price * cost + price(theirs) * energy["rx"] + price(path), other))
        return min(offers, default=(None, None))

    def play(self):
        start, task = self.start, self.start["task"]
        self.stamp = 256 * (self.round - 1) if self.stamp is None else self.stamp
        energy_price = 1 / self.facts["battery"]
        path_price, hop = self.choose(energy_price)
        if hop:
            self.stamp = max(self.stamp, self.beacons[hop][0] - 1)
        if self.round % task["every"] == 0 and not task.get("draining"):
            reading = {"source": self.id, "round": self.round, "path": [self.id], "payload": "hello"}
            self.held[self.id, self.round] = [
                reading | {"bits": self.facts["rate"] * task["every"] * start["pace"]},
                0,
            ]
            self.counts["taken"] += 1
        bodies = {other: {"accepted": keys} for other, keys in self.receipts.items()}
        for entry in self.held.values() if hop else ():
            if self.round >= entry[1] + 4:
                bodies.setdefault(hop, {}).setdefault("readings", []).append(entry[0])
                entry[1] = self.round
        self.receipts, head = {}, {"stage": start["stage"], "round": self.round}
        own = {
            "decision": {"shares": {hop: 1} if hop else {}},
            "live": self.counts | {"held": len(self.held)},
        }
        self.publish(f"from/{self.id}/report", head | {"revision": task["revision"], "nodes": {self.id: own}})
        beacon = [self.stamp, level(path_price) if hop else None, level(energy_price)]
        for peer in start["peers"].keys() - {self.id}:
            theirs = [other for other in bodies if start["contacts"].get(other, {}).get("host") == peer]
            messages = [[self.id, other, bodies[other]] for other in theirs]
            self.publish(
                f"to/{peer}/{self.id}", head | {"control": [[self.id, "", beacon]], "messages": messages}
            )


if __name__ == "__main__":
    Device(int(sys.argv[1]), sys.argv[2], json.loads(sys.argv[3])).serve()
