"""A sensor written from docs/protocol.md alone, with paho-mqtt and nothing of Motefield's.

It takes the central plan, and operates at the edge of the network: it sends its own data and forwards none.
Run it as `python paho_device.py PORT NETWORK NODE_JSON`.
"""

import json
import math
import secrets
import sys
import time

import paho.mqtt.client as mqtt

port, network, facts = int(sys.argv[1]), sys.argv[2], json.loads(sys.argv[3])
me, root, boot = facts["id"], f"motefield/{network}", secrets.token_hex(4)
client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
status = {"boot": boot, "state": "idle", "round_deadline": 30}
orders, results, bundles, sent = [], {}, {}, {}
plan, beat_at = {}, 0.0


def publish(topic, message, retain=False):
    client.publish(f"{root}/{topic}", json.dumps({"v": 1} | message), retain=retain)


def announce():
    publish(f"from/{me}/status", status, retain=True)
    publish(f"from/{me}/node/{me}", facts | {"boot": boot}, retain=True)


def on_connect(*_):
    client.subscribe([(f"{root}/orders/{me}", 0), (f"{root}/to/{me}/+", 0)])
    announce()


def on_message(_client, _data, packet):
    message, sender = json.loads(packet.payload), packet.topic.rpartition("/")[2]
    if "order" not in message:
        bundles[message["stage"], message["round"], sender] = message
        if message.get("again") and message["stage"] in results:
            send_again(sender, waiting=False)
    elif message["order"] == "roll-call":
        announce()
    elif message["order"] == "close":
        status.update(state="idle", stage=None)
    elif message["order"] == "start" and message["stage"] in results:
        publish(f"from/{me}/report", results[message["stage"]])
    elif message["order"] == "start" and message["stage"] != status.get("stage"):
        status.update(state="running", stage=message["stage"])
        orders.append(message)


def listen():
    global beat_at
    client.loop(0.05)
    if time.monotonic() > beat_at:
        beat_at = time.monotonic() + 1
        publish(f"from/{me}/status", status, retain=True)


def send_again(peer, waiting):
    for bundle in sent.get(peer, [])[-2:]:
        publish(f"to/{peer}/{me}", bundle | {"again": waiting})


def trade(stage, round, peers, bundle_for):
    """Send this round's bundles, and return the peers' own."""
    for peer in peers:
        sent.setdefault(peer, []).append({"stage": stage, "boot": boot, "round": round} | bundle_for(peer))
        publish(f"to/{peer}/{me}", sent[peer][-1])
    resend_at = time.monotonic() + 0.5
    while not sent[peers[0]][-1].get("last") and any((stage, round, peer) not in bundles for peer in peers):
        listen()
        if time.monotonic() > resend_at:
            resend_at += 0.5
            for peer in peers:
                send_again(peer, waiting=True)
    return [bundles.get((stage, round, peer), {}) for peer in peers]


def operate(start):
    contacts, energy, epoch = start["contacts"], start["physics"]["energy"], start["task"]["epoch"]
    peers, shares = [peer for peer in start["peers"] if peer != me], plan["shares"]
    cost = sum(
        share * (energy["tx_fixed"] + energy["tx_amplifier"] * distance ** energy["path_loss_exponent"])
        for hop, share in shares.items()
        for distance in [math.dist(contacts[me]["position"], contacts[hop]["position"])]
    )
    death = facts["battery"] / (facts["rate"] * cost)
    clock, round, least_quiet, last_active = 0.0, 0, 0, 0
    while True:
        round += 1
        messages, changes, quiet = [], {}, least_quiet + 1
        if clock < death:
            until = min(death, epoch * min(round, 400) * (1 + 1 / 400) ** max(0, round - 400))
            messages = [
                [me, hop, {"data": [[0, facts["rate"] * shares[hop], clock, until]]}] for hop in shares
            ]
            clock, quiet, last_active = until, 0, round
            changes = {me: None} if clock == death else {}

        def bundle_for(peer, messages=messages, changes=changes, quiet=quiet):
            own = [message for message in messages if contacts[message[1]]["host"] == peer]
            return {"quiet": quiet, "messages": own, "changes": changes, "last": quiet >= start["horizon"]}

        theirs = trade(start["stage"], round, peers, bundle_for)
        if quiet >= start["horizon"]:
            tally = {"generated": facts["rate"] * death, "clock": death, "died_at": death}
            return round, {"alive": False, "battery": 0, "tally": tally}, last_active
        least_quiet = min(quiet, *(bundle.get("quiet", 0) for bundle in theirs))


def play(start):
    if start["task"]["do"] == "adopt":
        plan.update(start["task"]["decisions"][me])
        round, node, last_active = 0, {"decision": plan}, 0
    else:
        round, node, last_active = operate(start)
    report = {"stage": start["stage"], "boot": boot, "round": round, "nodes": {me: node}}
    results[start["stage"]] = report | {"ending": {"last_active": last_active}}
    status["state"] = "finished"
    publish(f"from/{me}/report", results[start["stage"]])


client.will_set(
    f"{root}/from/{me}/status", json.dumps({"v": 1, "boot": boot, "state": "offline"}), retain=True
)
client.on_connect, client.on_message = on_connect, on_message
client.connect("127.0.0.1", port)
while True:
    listen()
    if orders:
        play(orders.pop())
