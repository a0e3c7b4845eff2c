"""What bases and areas say to each other by radio. A base calls, and the areas that it names answer.

A call is a broadcast `{"from": site, "who": [area, …], "ask": question, "about": …}`, and an answer is
`{"to": the call's round, "answer": …}`.

| question | about | answer |
|---|---|---|
| `presence` | | 0 |
| `facts` | | its `Area` |
| `quote` | a site | its `Quote` for that site |
| `plan` | every base's site | 0, once it has chosen its base |

The emulated medium knows only distance, so the building's walls are put in here. An area discards a call from
a site that it cannot reach. A path loses as much either way, so the answer gets through if the base is still
at that site, and a base discards any answer to a call that it made from elsewhere.
"""

from collections.abc import Iterable, Sequence
from typing import Any, Final

from motefield_agents.kernel.algorithm import Decision
from motefield_agents.kernel.program import EVERYONE, Message, NodeView, Outbox
from motefield_agents.kernel.reliable import Repeater
from motefield_agents.problems.indoor.propagation import Area, Propagation, Site

PRESENCE: Final = "presence"
FACTS: Final = "facts"
QUOTE: Final = "quote"
PLAN: Final = "plan"


class Caller:
    """A base's radio. It repeats one call until all who are named have answered, or another replaces it."""

    def __init__(self, node: NodeView, model: Propagation, site: Site) -> None:
        self._node, self._model, self._repeater = node, model, Repeater()
        self._round = self._asked_in = 0
        self._question: tuple[str, Any] | None = None
        self.site, node.position = site, model.position_of(site)
        self.waiting: list[str] = []
        self.answers: dict[str, Any] = {}
        self.round_trip: int | None = None
        """The most rounds that an answer has taken."""

    def go_to(self, site: Site) -> None:
        if site != self.site:
            self.site, self._node.position = site, self._model.position_of(site)
            self.hang_up()

    def ask(self, areas: Iterable[str], question: str, about: Any = None) -> None:
        if (question, about) != self._question:
            self._question, self._asked_in = (question, about), self._round
        self.waiting, self.answers = list(areas), {}

    def hang_up(self) -> None:
        self._question, self.waiting, self.answers = None, [], {}

    def hear(self, round: int, answers: Sequence[Message]) -> None:
        self._round = round
        for sender, _, body in answers:
            if body["to"] >= self._asked_in and sender in self.waiting:
                self.waiting.remove(sender)
                self.answers[sender] = body["answer"]
                self.round_trip = max(self.round_trip or 0, round - body["to"])

    def outbox(self) -> Outbox:
        if not (self.waiting and self._question):
            return {}
        question, about = self._question
        call = {"from": self.site, "who": list(self.waiting), "ask": question}
        return self._repeater.due(self._round, {EVERYONE: call | {"about": about} if about else call})


class Answerer:
    """All that an area does: it answers calls, and reports to the cheapest base in the latest plan."""

    done = True

    def __init__(self, node: NodeView, model: Propagation) -> None:
        self._node, self._model = node, model
        self._area = Area.of(node).seen_from(node.physics.allowed_area)
        self._sites: dict[str, Site] = {}
        self._planned_in = 0

    def step(self, round: int, inbox: Sequence[Message]) -> Outbox:
        outbox = {}
        for base, sent, call in inbox:
            if not self._model.reaches(self._area, call["from"]):
                continue
            if call["ask"] == PLAN and sent >= self._planned_in:
                self._sites, self._planned_in = call["about"], sent
            if self._node.id in call["who"]:
                outbox[base] = {"to": sent, "answer": self._answer(call)}
        return outbox

    def _answer(self, call: Any) -> Any:
        if call["ask"] == QUOTE:
            return self._model.quote([self._area], call["about"])
        return list(self._area) if call["ask"] == FACTS else 0

    def decision(self) -> Decision:
        powers = sorted(
            (self._model.power(self._area, site), base)
            for base, site in self._sites.items()
            if base in self._node.neighbours and self._model.reaches(self._area, site)
        )
        details = {"fallbacks": {base: power for power, base in powers[1:]}}
        if not powers:
            return Decision(details=details)
        return Decision(shares={powers[0][1]: 1.0}, power=powers[0][0], details=details)
