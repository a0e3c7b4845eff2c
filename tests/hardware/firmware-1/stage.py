"""One stage of a run on the board: rounds of its program, and its reports."""

import math

from forwarding import Forwarding
from link import to_json
from peers import Peers
from routing import MinPower

_PROBLEMS = ("lifetime", "node-lifetimes", "rates", "fair-rates")
_ROUNDS_TO_A_REPORT = 20


def _is_position(value) -> bool:
    return len(value) == 3 and all(isinstance(number, (int, float)) for number in value)


class Stage:
    def __init__(self, node, start: dict) -> None:
        self.name, self.round = start["stage"], 0
        self.result = None
        self.ordered_to_fail = False
        self._node, self._start, self._id = node, start, node.facts["id"]
        self._task, self._contacts = start["task"], start["contacts"]
        self._horizon, self._max_rounds = int(start["horizon"]), int(start["max_rounds"])
        self._peers = Peers(node, start)
        self._positions = {
            id: one["position"] for id, one in self._contacts.items() if one.get("present", True)
        }
        self._alive = self._id in self._positions
        self._traffic = {"messages": 0, "bytes": 0, "joules": 0.0}
        self._inbox, self._quiet, self._least_quiet, self._last_active = [], 0, 0, 0
        self._disturbed = self._woken = False
        self._program = None
        self._error = self._objection()
        if not self._error and self._task["do"] != "adopt" and self._alive:
            self._program = self._new_program()

    def _objection(self):
        if self._start["problem"] not in _PROBLEMS:
            return f"the board {self._node.host} takes part only in {', '.join(_PROBLEMS)}"
        if self._task["do"] == "decide" and self._task["algorithm"] != "min-power":
            return f"the board {self._node.host} runs only min-power, or follows the central plan"
        return None

    def _new_program(self):
        facts, physics = self._node.facts, self._start["physics"]
        if self._task["do"] == "decide":
            return MinPower(facts, self._neighbours(), self._task.get("parameters", {}).get("repeats", 8))
        faults = [one["time"] for one in self._start.get("events", ()) if "time" in one]
        fails_at = min(faults) if faults else float("inf")
        rx = physics["energy"]["rx"]
        return Forwarding(facts, self._neighbours(), self._node.decision, rx, self._task["epoch"], fails_at)

    def _neighbours(self) -> dict:
        """Return the joules that a bit costs to each living node in range."""
        physics, here = self._start["physics"], self._contacts[self._id]["position"]
        energy, reach = physics["energy"], physics.get("radio", {}).get("range") or float("inf")
        costs = {}
        for other in self._start["links"][self._id]:
            if other in self._positions:
                distance = math.sqrt(sum((a - b) ** 2 for a, b in zip(here, self._positions[other])))
                if distance <= reach * (1 + 1e-6):  # a board's floats have seven digits
                    costs[other] = (
                        energy["tx_fixed"] + energy["tx_amplifier"] * distance ** energy["path_loss_exponent"]
                    )
        return costs

    def receive(self, peer: str, bundle: dict):
        """Take a bundle of this stage, or return why it is ignored."""
        if self.result:
            return self._peers.send_again(peer, False) if bundle.get("again") else None
        changes = bundle.get("changes", {})
        speakers = [sender for sender, _, _ in bundle.get("messages", ())] + list(changes.keys())
        if (
            not all(isinstance(number, int) for number in (bundle["round"], bundle.get("quiet", 0)))
            or not all(self._contacts[node]["host"] == peer for node in speakers)
            or not all(place is None or _is_position(place) for place in changes.values())
        ):
            return "malformed"
        return self._peers.receive(peer, bundle, self.round)

    def ready(self) -> bool:
        return not self.result and not (self.round and self._peers.awaited(self.round))

    def poll(self) -> None:
        try:
            if self._error or self._task["do"] == "adopt":
                self._end()
            elif not self.ready():
                self._peers.keep_asking()
            else:
                if self.round:
                    self._close_round()
                self._play_round()
        except Exception as error:  # whatever went wrong, the coordinator must hear and the board live on
            self._error, self._program = f"the board {self._node.host}, round {self.round}: {error!r}", None
            self._end()

    def _close_round(self) -> None:
        bundles, missing, lost = self._peers.close_round(self.round)
        quiet = [self._quiet] + [one.get("quiet", 0) for one in bundles if not one.get("last")]
        self._least_quiet = 0 if missing or lost else min(quiet)
        if missing:
            self._fell_behind()
        changes = {id: None for id, one in self._contacts.items() if one["host"] in lost} if lost else {}
        self._inbox = []
        for bundle in bundles:
            changes.update(bundle.get("changes", {}))
            self._inbox += [
                (one[0], one[2]) for one in bundle.get("messages", ()) if one[1] in ("", self._id)
            ]
        self._inbox.sort(key=lambda message: message[0])
        for other, position in changes.items():
            self._positions.pop(other, None)
            if position:
                self._positions[other] = position
        if changes and self._program:
            self._program.meet(self._neighbours())
            self._woken = True

    def _fell_behind(self) -> None:
        self._disturbed = self._woken = True
        if self._program:
            self._program.routes.ask_again()

    def _play_round(self) -> None:
        self.round += 1
        if self._peers.ahead_of(self.round):
            self._fell_behind()
        was_alive, outbox = self._alive, {}
        self._apply_events()
        program = self._program
        stepped = program and was_alive == self._alive and (self._inbox or self._woken or not program.done)
        if stepped:
            outbox, self._woken = program.step(self.round, self._inbox, self._node.link), False
            self._alive = self._alive and program.alive
            self._count(outbox, program.routes.neighbours)
        changes = {}
        if was_alive != self._alive:
            changes[self._id] = self._contacts[self._id]["position"] if self._alive else None
        if stepped or changes:
            self._last_active = self.round
        events_to_come = any(one.get("round", 0) > self.round for one in self._start.get("events", ()))
        self._quiet = 0 if stepped or changes or events_to_come else self._least_quiet + 1
        if self._quiet >= self._horizon or self.round == self._max_rounds:
            self._end()
            return
        self._peers.send(self.round, self._quiet, lambda peer: self._contents(peer, outbox, changes))
        if self._start.get("report_gap") and self.round % _ROUNDS_TO_A_REPORT == 1:
            self._node.link.send("report", "", self._report())

    def _apply_events(self) -> None:
        comings = [
            "fail" not in one for one in self._start.get("events", ()) if one.get("round") == self.round
        ]
        if self.ordered_to_fail:
            comings, self.ordered_to_fail, self._disturbed = [False], False, True
        for comes in comings:
            self._alive = comes
            if self._task["do"] == "decide":
                self._program = self._new_program() if comes else None
            elif self._program and self._program.alive:
                self._program.die(self._program.tally["clock"], True)

    def _contents(self, peer: str, outbox: dict, changes: dict) -> tuple:
        hearers = [other for other in self._start["links"][self._id] if self._contacts[other]["host"] == peer]
        if not hearers:
            return [], {}
        return [[self._id, to, body] for to, body in outbox.items() if to == "" or to in hearers], changes

    def _count(self, outbox: dict, neighbours: dict) -> None:
        """A broadcast is loud enough for the farthest neighbour, and received by all."""
        rx = self._start["physics"]["energy"]["rx"]
        for receiver, body in outbox.items():
            size = len(to_json(body))
            costs = [neighbours[receiver]] if receiver else list(neighbours.values())
            self._traffic["messages"] += 1
            self._traffic["bytes"] += size
            self._traffic["joules"] += 8 * size * (max(costs + [0.0]) + rx * len(costs))

    def _report(self) -> dict:
        node, own = self._node, {"alive": self._alive}
        if self._task["do"] == "operate":
            own.update(self._program.books() if self._program else {})
        elif self._alive and not self._error:
            planned = self._task.get("decisions", {}).get(self._id, {})
            own["decision"] = node.decision = self._program.decision() if self._program else planned
        report = {"v": 1, "stage": self.name, "boot": node.boot, "round": self.round}
        return dict(report, nodes={self._id: own}, traffic=self._traffic)

    def _end(self) -> None:
        if self._task["do"] != "adopt":
            self._peers.send(max(1, self.round), self._quiet, lambda peer: ([], {}), True)
        ending = {"last_active": self._last_active, "converged": not self._program or self._program.done}
        ending.update(lost_hosts=self._peers.lost, disturbed=self._disturbed, error=self._error)
        self.result = dict(self._report(), ending=ending)
        self.result["nodes"][self._id]["traffic"] = self._traffic
